//! A gzip file whose pieces are compressed in parallel. They form one member, since some readers stop after the first.

use std::io::{self, Write};

use flate2::write::DeflateEncoder;
use flate2::{Compression, Crc};

/// Deflate, with no name and no time, from an unknown system (RFC 1952).
pub(super) const HEADER: [u8; 10] = [0x1f, 0x8b, 8, 0, 0, 0, 0, 0, 0, 255];
const EMPTY_LAST_BLOCK: [u8; 2] = [3, 0];

/// A piece is judged by this many samples of this size, which are spread evenly over it.
const SAMPLES: usize = 16;
const SAMPLE_BYTES: usize = 1024;
/// A piece is stored as it is if compressing would leave more than this share of its samples.
const MAX_COMPRESSED_SHARE: f64 = 0.9;

pub(super) struct Piece {
    pub bytes: Vec<u8>,
    /// The checksum of the bytes before they were deflated.
    pub crc: Crc,
}

impl Piece {
    /// Compresses the bytes, or without `gzip` keeps them as they are.
    pub fn new(bytes: Vec<u8>, gzip: bool) -> io::Result<Self> {
        let mut crc = Crc::new();
        if !gzip {
            return Ok(Self { bytes, crc });
        }
        crc.update(&bytes);
        let level = if is_worth_compressing(&bytes)? { Compression::fast() } else { Compression::none() };
        Ok(Self { bytes: deflated(&bytes, level)?, crc })
    }
}

/// Ends a file whose pieces together have this checksum.
pub(super) fn write_end(out: &mut dyn Write, crc: &Crc) -> io::Result<()> {
    out.write_all(&EMPTY_LAST_BLOCK)?;
    out.write_all(&crc.sum().to_le_bytes())?;
    out.write_all(&crc.amount().to_le_bytes())
}

/// A realigned or cleaned volume is noise in floating point. Fast compression is slow on that, and makes it larger.
fn is_worth_compressing(bytes: &[u8]) -> io::Result<bool> {
    let stride = bytes.len() / SAMPLES;
    // In a small piece, the trial would cost as much as it could save.
    if stride < 8 * SAMPLE_BYTES {
        return Ok(true);
    }
    let samples: Vec<&[u8]> = bytes.chunks_exact(stride).map(|part| &part[stride / 2..][..SAMPLE_BYTES]).collect();
    let samples = samples.concat();
    Ok((deflated(&samples, Compression::fast())?.len() as f64) < MAX_COMPRESSED_SHARE * samples.len() as f64)
}

fn deflated(bytes: &[u8], level: Compression) -> io::Result<Vec<u8>> {
    let mut encoder = DeflateEncoder::new(Vec::new(), level);
    encoder.write_all(bytes)?;
    encoder.flush_finish()
}

#[cfg(test)]
mod tests {
    use std::io::Read;

    use rand::RngExt;

    use super::*;

    #[test]
    fn noise_is_stored_and_a_masked_map_is_compressed_in_one_readable_file() {
        let mut random = crate::simulate::stream(1, "", 1);
        let noise: Vec<u8> = (0..100_001).flat_map(|_| random.random_range(500.0..1500.0_f32).to_le_bytes()).collect();
        let masked: Vec<u8> = (0..noise.len()).map(|at| if at % 320 < 100 { noise[at] } else { 0 }).collect();
        let pieces = [&noise, &masked].map(|bytes| Piece::new(bytes.clone(), true).unwrap());
        assert!(pieces[0].bytes.len() < noise.len() + 200 && pieces[1].bytes.len() < masked.len() / 2);

        let (mut file, mut crc) = (HEADER.to_vec(), Crc::new());
        for piece in &pieces {
            file.extend(&piece.bytes);
            crc.combine(&piece.crc);
        }
        write_end(&mut file, &crc).unwrap();
        let mut read = Vec::new();
        flate2::read::GzDecoder::new(&file[..]).read_to_end(&mut read).unwrap();
        assert!(read == [noise, masked].concat());
    }
}
