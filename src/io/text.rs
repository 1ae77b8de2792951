//! Text files in the encodings and line ends that editors and spreadsheets use.

use std::path::Path;

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{Encoding, ISO_8859_2, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1250, WINDOWS_1252};
use serde::de::DeserializeOwned;

use super::{foreign, store};
use crate::system::{Error, Result};

const MAX_BYTES: u64 = 128 << 20;
const ENCODINGS: [&Encoding; 6] = [UTF_8, UTF_16LE, UTF_16BE, WINDOWS_1252, WINDOWS_1250, ISO_8859_2];

/// The text of a file, gzipped or not, with `\n` line ends and no byte-order mark.
pub(crate) fn read(path: &Path) -> Result<String> {
    let too_large = || {
        Error::data(format!("a text file may have at most {} MiB", MAX_BYTES >> 20))
            .in_file(path)
            .help("check that this is the right file")
    };
    if path.metadata().is_ok_and(|file| file.len() > MAX_BYTES) {
        return Err(too_large());
    }
    let bytes = store::first_bytes(path, MAX_BYTES + 1)?;
    if bytes.len() as u64 > MAX_BYTES {
        return Err(too_large());
    }
    decode(&bytes).map_err(|error| error.in_file(path))
}

pub(crate) fn read_json<T: DeserializeOwned>(path: &Path) -> Result<T> {
    parse_json(read(path)?.as_bytes()).map_err(|error| error.in_file(path))
}

pub(crate) fn parse_json<T: DeserializeOwned>(json: &[u8]) -> Result<T> {
    serde_json::from_slice(json).map_err(|cause| {
        Error::data(format!("this is not the expected JSON: {cause}")).help("repair or replace the file")
    })
}

pub(crate) fn decode(bytes: &[u8]) -> Result<String> {
    if let Some(error) = foreign::recognise(bytes) {
        return Err(error);
    }
    let (text, encoding, is_malformed) = unmarked_encoding(bytes).decode(bytes);
    if is_malformed || text.contains('\0') || !ENCODINGS.contains(&encoding) {
        return Err(
            Error::data("this is not text in UTF-8, UTF-16 or Windows-1252 throughout").help("save it as UTF-8 text")
        );
    }
    let text = text.trim_start_matches('\u{feff}').trim_end_matches('\x1a');
    Ok(text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace('\r', "\n"))
}

/// The encoding of a text, unless a byte-order mark overrules it.
fn unmarked_encoding(bytes: &[u8]) -> &'static Encoding {
    match bytes {
        // The detector knows UTF-16 only by its mark, and voxsep has always read it without one too.
        [1..=255, 0, _, 0, ..] => UTF_16LE,
        [0, 1..=255, 0, ..] => UTF_16BE,
        // The detector would say the same, but takes far longer over a large table.
        _ if str::from_utf8(bytes).is_ok() => UTF_8,
        _ => {
            let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
            detector.feed(bytes, true);
            // A few accents say little. Naming a Western country settles such cases for Windows-1252.
            detector.guess(Some(b"uk"), Utf8Detection::Allow)
        }
    }
}
