//! The JSON sidecars of a scan, as one set of fields.

use std::path::{Path, PathBuf};

use serde_json::{Map, Value};

use super::{bids, text};
use crate::system::{Error, Result};

/// The key under which the sidecar of a scan says what voxsep has removed from it.
pub(crate) const DENOISING: &str = "Denoising";
/// The key under which it says how voxsep has realigned the scan.
pub(crate) const REALIGNMENT: &str = "Realignment";
/// The field in which a scan that voxsep has resampled says how.
pub(crate) const REGISTRATION: &str = "Registration";

#[derive(Clone, Debug, Default)]
pub(crate) struct Sidecar {
    /// The most specific last.
    pub files: Vec<PathBuf>,
    contents: Vec<Value>,
}

impl Sidecar {
    /// A scan that is no file has no sidecars.
    pub fn of(scan: Option<&Path>) -> Result<Self> {
        let files = scan.map_or(Ok(Vec::new()), bids::sidecars)?;
        let contents = files.iter().map(|path| text::read_json(path)).collect::<Result<_>>()?;
        Ok(Self { files, contents })
    }

    /// The value that applies, and the file that has it.
    fn find(&self, key: &str) -> Option<(&Value, &Path)> {
        let most_specific_first = self.contents.iter().zip(&self.files).rev();
        for (fields, path) in most_specific_first {
            if let Some(value) = fields.get(key).filter(|value| !value.is_null()) {
                return Some((value, path));
            }
        }
        None
    }

    pub fn value(&self, key: &str) -> Option<&Value> {
        self.find(key).map(|(value, _)| value)
    }

    pub fn has(&self, key: &str) -> bool {
        self.find(key).is_some()
    }

    /// Whether these sidecars, or the name of their scan with this `stem`, say that it holds the phase.
    pub fn marks_a_phase(&self, stem: &str) -> bool {
        let is_named_so = stem.split('_').any(|entity| ["part-phase", "rec-phase"].contains(&entity));
        let has_suffix = stem.starts_with("sub-") && stem.ends_with("_phase");
        let image_type = self.value("ImageType").and_then(Value::as_array);
        is_named_so || has_suffix || image_type.into_iter().flatten().any(|word| word == "P" || word == "PHASE")
    }

    /// All fields that apply.
    pub fn fields(&self) -> Map<String, Value> {
        let all = self.contents.iter().filter_map(Value::as_object).flatten();
        all.filter(|(_, value)| !value.is_null()).map(|(key, value)| (key.clone(), value.clone())).collect()
    }

    /// The file that has `key`.
    pub fn file_of(&self, key: &str) -> &Path {
        self.find(key).map_or(Path::new(""), |(_, path)| path)
    }

    pub fn seconds(&self, key: &str) -> Result<Option<f64>> {
        let Some((value, path)) = self.find(key) else { return Ok(None) };
        number(value, key, path).map(Some)
    }

    pub fn list_of_seconds(&self, key: &str) -> Result<Option<Vec<f64>>> {
        let Some((value, path)) = self.find(key) else { return Ok(None) };
        // MATLAB writes a list of one as a number.
        let items = value.as_array().map_or(std::slice::from_ref(value), Vec::as_slice);
        items.iter().map(|item| number(item, key, path)).collect::<Result<_>>().map(Some)
    }
}

fn number(value: &Value, key: &str, path: &Path) -> Result<f64> {
    let number = value.as_f64().or_else(|| value.as_str()?.trim().parse().ok());
    match number {
        Some(seconds) if seconds.is_finite() => Ok(seconds),
        _ => Err(Error::data(format!("{key} has {value}")).in_file(path).help("give a number of seconds")),
    }
}
