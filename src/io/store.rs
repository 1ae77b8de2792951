//! Equal records of bytes in a plain or gzipped file, read from several threads.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{self, BufRead, BufReader, Read};
use std::ops::Deref;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use flate2::bufread::GzDecoder;

use crate::system::parallel::lock;
use crate::system::{Error, Result, memory};

const GZIP_MAGIC: [u8; 2] = [0x1f, 0x8b];
/// Deflate cannot expand its input by more than this.
const MAX_INFLATION: f64 = 1032.0;

/// Where the records lie in the (inflated) file.
#[derive(Clone, Copy)]
pub(super) struct Layout {
    pub offset: u64,
    pub record_bytes: usize,
    pub records: usize,
}

pub(super) struct Store {
    path: PathBuf,
    layout: Layout,
    access: Access,
}

enum Access {
    Plain(File),
    /// `kept` has a slot per record if they fit the budget, so that the file is inflated once.
    /// Otherwise it is empty, and each pass inflates the file again.
    Gzip {
        stream: Box<Mutex<Stream>>,
        kept: Vec<Slot>,
    },
}

type Slot = Mutex<Option<Arc<Vec<u8>>>>;

/// The bytes of one record.
pub(super) enum Record<'a> {
    Borrowed(&'a [u8]),
    Kept(Arc<Vec<u8>>),
}

impl Deref for Record<'_> {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        match self {
            Self::Borrowed(bytes) => bytes,
            Self::Kept(bytes) => bytes,
        }
    }
}

#[derive(Default)]
struct Stream {
    reader: Option<Members>,
    next: usize,
    /// Records that one thread inflated on the way to its own, waiting for the thread that wants them.
    passed: BTreeMap<usize, Vec<u8>>,
}

/// The first `count` bytes of a file, inflated if it is gzipped; fewer if it is shorter.
pub(super) fn first_bytes(path: &Path, count: u64) -> Result<Vec<u8>> {
    let read = || {
        let mut bytes = Vec::new();
        let (file, gzipped) = open(path)?;
        if gzipped {
            Members::new(file).take(count).read_to_end(&mut bytes)
        } else {
            file.take(count).read_to_end(&mut bytes)
        }?;
        Ok(bytes)
    };
    read().map_err(|cause| Error::reading(path, &cause))
}

fn open(path: &Path) -> io::Result<(BufReader<File>, bool)> {
    // Opening a pipe would wait for ever, and it could not be read twice.
    if !path.metadata()?.is_file() {
        return Err(io::Error::other("this is a folder or a device, not a file"));
    }
    let mut file = BufReader::with_capacity(1 << 17, File::open(path)?);
    let gzipped = file.fill_buf()?.starts_with(&GZIP_MAGIC);
    Ok((file, gzipped))
}

impl Store {
    /// Checks that the file can hold the records. A gzipped one is kept in memory if it fits `keep_bytes`.
    pub fn open(path: &Path, layout: Layout, keep_bytes: u64) -> Result<Self> {
        let reading = |cause| Error::reading(path, &cause);
        let (file, gzipped) = open(path).map_err(reading)?;
        let length = file.get_ref().metadata().map_err(reading)?.len();
        let data_bytes = layout.record_bytes as f64 * layout.records as f64;
        let needed = layout.offset as f64 + data_bytes;
        if needed > length as f64 * if gzipped { MAX_INFLATION } else { 1.0 } {
            let problem = format!("the file is truncated: its header promises {needed} bytes, and it has {length}");
            return Err(Error::data(problem).in_file(path).help("copy or download the file again"));
        }
        let slots = if data_bytes <= keep_bytes as f64 { layout.records } else { 0 };
        let access = if gzipped {
            Access::Gzip { stream: Box::default(), kept: (0..slots).map(|_| Slot::default()).collect() }
        } else {
            Access::Plain(file.into_inner())
        };
        Ok(Self { path: path.to_owned(), layout, access })
    }

    pub fn record<'a>(&'a self, index: usize, scratch: &'a mut Vec<u8>) -> Result<Record<'a>> {
        let Layout { offset, record_bytes, .. } = self.layout;
        let reading = |cause| Error::reading(&self.path, &cause);
        match &self.access {
            Access::Gzip { stream, kept } if !kept.is_empty() => {
                return self.keep_to(stream, kept, index).map(Record::Kept).map_err(reading);
            }
            Access::Gzip { stream, .. } => self.stream_to(&mut lock(stream), index, scratch).map_err(reading)?,
            Access::Plain(file) => {
                scratch.resize(record_bytes, 0);
                read_at(file, scratch, offset + index as u64 * record_bytes as u64).map_err(reading)?;
            }
        }
        Ok(Record::Borrowed(scratch))
    }

    /// Frees a record that was kept. Asking for it again inflates the file again.
    pub fn release(&self, index: usize) {
        let Access::Gzip { kept, .. } = &self.access else { return };
        if let Some(record) = kept.get(index).and_then(|slot| lock(slot).take()).and_then(Arc::into_inner) {
            memory::give_back(record);
        }
    }

    fn keep_to(&self, stream: &Mutex<Stream>, kept: &[Slot], index: usize) -> io::Result<Arc<Vec<u8>>> {
        loop {
            if let Some(record) = lock(&kept[index]).clone() {
                return Ok(record);
            }
            // Filling touches the pages now, while another thread has the stream.
            let mut record = vec![u8::MAX; self.layout.record_bytes];
            let mut stream = lock(stream);
            if lock(&kept[index]).is_none() {
                if index < stream.next {
                    *stream = Stream::default();
                }
                let inflated = self.inflate_next(&mut stream, &mut record)?;
                *lock(&kept[inflated]) = Some(Arc::new(record));
            }
        }
    }

    fn stream_to(&self, stream: &mut Stream, index: usize, record: &mut Vec<u8>) -> io::Result<()> {
        if let Some(passed) = stream.passed.remove(&index) {
            *record = passed;
            return Ok(());
        }
        if index < stream.next {
            *stream = Stream::default();
        }
        loop {
            record.resize(self.layout.record_bytes, 0);
            match self.inflate_next(stream, record)? {
                inflated if inflated == index => return Ok(()),
                inflated => stream.passed.insert(inflated, std::mem::take(record)),
            };
        }
    }

    /// Returns the index of the record that it read.
    fn inflate_next(&self, stream: &mut Stream, record: &mut [u8]) -> io::Result<usize> {
        // Taken out, so that after an error the next caller starts afresh and meets the same error.
        let (reader, index) = (stream.reader.take(), std::mem::take(&mut stream.next));
        let mut reader = match reader {
            Some(reader) => reader,
            None => {
                let mut reader = Members::new(open(&self.path)?.0);
                io::copy(&mut reader.by_ref().take(self.layout.offset), &mut io::sink())?;
                reader
            }
        };
        reader.read_exact(record)?;
        if index + 1 == self.layout.records {
            // The checksum follows the data.
            io::copy(&mut reader, &mut io::sink())?;
        }
        (stream.reader, stream.next) = (Some(reader), index + 1);
        Ok(index)
    }
}

/// All members of a gzip file. Unlike flate2's reader for that, it allows padding after the last.
struct Members(Option<GzDecoder<BufReader<File>>>);

impl Members {
    fn new(file: BufReader<File>) -> Self {
        Self(Some(GzDecoder::new(file)))
    }
}

impl Read for Members {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while let Some(member) = &mut self.0 {
            let count = member.read(buffer)?;
            if count > 0 || buffer.is_empty() {
                return Ok(count);
            }
            let more = member.get_mut().fill_buf()?.first() == Some(&GZIP_MAGIC[0]);
            self.0 = self.0.take().filter(|_| more).map(|member| GzDecoder::new(member.into_inner()));
        }
        Ok(0)
    }
}

#[cfg(unix)]
pub(super) fn read_at(file: &File, buffer: &mut [u8], offset: u64) -> io::Result<()> {
    std::os::unix::fs::FileExt::read_exact_at(file, buffer, offset)
}

#[cfg(not(unix))]
pub(super) fn read_at(mut file: &File, buffer: &mut [u8], offset: u64) -> io::Result<()> {
    static ONE_READER: Mutex<()> = Mutex::new(());
    let _turn = ONE_READER.lock();
    io::Seek::seek(&mut file, io::SeekFrom::Start(offset))?;
    file.read_exact(buffer)
}

#[cfg(test)]
mod tests {
    use std::io::Write;

    use super::*;

    #[test]
    fn a_kept_file_is_inflated_once_until_a_record_is_released() {
        let folder = tempfile::tempdir().unwrap();
        let (path, moved) = (folder.path().join("records.gz"), folder.path().join("moved"));
        let mut encoder = flate2::write::GzEncoder::new(File::create(&path).unwrap(), flate2::Compression::fast());
        encoder.write_all(b"-aabbcc").unwrap();
        encoder.finish().unwrap();
        let store = Store::open(&path, Layout { offset: 1, record_bytes: 2, records: 3 }, 6).unwrap();
        let read = |index| store.record(index, &mut Vec::new()).map(|record| record.to_vec());

        assert_eq!(read(2).unwrap(), b"cc");
        std::fs::rename(&path, &moved).unwrap();
        assert_eq!(read(1).unwrap(), b"bb");
        store.release(1);
        assert!(read(1).is_err());
        std::fs::rename(&moved, &path).unwrap();
        assert_eq!(read(1).unwrap(), b"bb");
    }
}
