//! The folder `corrected_labels`, where results keep their reviews: a table for each run and fit.
//!
//! These files are not in the journal, so they outlast even `--overwrite`. What is replaced or dropped moves to `earlier`.

use std::fs;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use xxhash_rust::xxh3::xxh3_64;

use crate::analysis::Review;
use crate::io::labels::{LabelFile, review_rows};
use crate::io::{atomic, paths};
use crate::plan::layout::names;
use crate::system::{Error, Result};

const EARLIER: &str = "earlier";
const KEY_LENGTH: usize = 16;

pub(crate) struct ReviewStore {
    folder: PathBuf,
    /// The input and the key of each review that was there when the folder was last listed.
    listed: Vec<(String, String)>,
}

impl ReviewStore {
    /// Opens the store of the results in `root`. It need not exist.
    pub fn open(root: &Path) -> Self {
        let mut store = Self { folder: root.join(names::REVIEWS), listed: Vec::new() };
        store.list_again();
        store
    }

    /// Notes which reviews are there now. A study has many, so the folder is not listed for each run.
    pub fn list_again(&mut self) {
        let input_and_key = |file: &PathBuf| {
            let name = paths::file_name(file);
            let (input, key) = name.strip_suffix(".csv")?.rsplit_once('_')?;
            (key.len() == KEY_LENGTH && u64::from_str_radix(key, 16).is_ok()).then(|| (input.into(), key.into()))
        };
        self.listed = paths::list(&self.folder).unwrap_or_default().iter().filter_map(input_and_key).collect();
    }

    fn path(&self, input: &str, fit: &str) -> PathBuf {
        self.folder.join(format!("{input}_{fit}.csv"))
    }

    /// The review of this `fit` of an `input`, which has `count` components.
    pub fn read(&self, input: &str, fit: &str, count: usize) -> Result<Option<Review>> {
        let path = self.path(input, fit);
        if !path.exists() {
            return Ok(None);
        }
        let file = LabelFile::read(&path, &[])?;
        let labels = file.all_labels(count).map_err(|error| error.in_file(&path))?;
        Ok(Some(Review { labels, time: file.time.unwrap_or(SystemTime::UNIX_EPOCH) }))
    }

    /// The inputs that have a review of this `fit`.
    pub fn inputs_with(&self, fit: &str) -> impl Iterator<Item = &str> {
        self.listed.iter().filter(move |(_, key)| key == fit).map(|(input, _)| input.as_str())
    }

    /// The files of all reviews of an `input`, whichever fits they are of.
    pub fn files_of(&self, input: &str) -> Vec<PathBuf> {
        let files = self.listed.iter().filter(|(name, _)| name == input).map(|(_, key)| self.path(input, key));
        files.filter(|file| file.exists()).collect()
    }

    /// Stores a `review`, unless it is there already.
    pub fn write(&self, input: &str, fit: &str, review: &Review) -> Result<()> {
        let (path, mut table) = (self.path(input, fit), Vec::new());
        let rows = review_rows(fit, input, &review.labels, review.time);
        rows.write_csv(&mut table).map_err(|cause| Error::writing(&path, &cause))?;
        match fs::read(&path) {
            Ok(stored) if stored == table => return Ok(()),
            Ok(_) => self.keep_copy(&path, &paths::file_name(&path))?,
            Err(_) => {}
        }
        atomic::write(&path, |out| out.write_all(&table))
    }

    /// Moves the review in `file` out of the way.
    pub fn retire(&self, file: &Path) -> Result<()> {
        self.keep_copy(file, &paths::file_name(file))?;
        fs::remove_file(file).map_err(|cause| Error::writing(file, &cause))
    }

    /// Keeps the present content of a `file` under a name that ends with `name`.
    pub fn keep_copy(&self, file: &Path, name: &str) -> Result<()> {
        let content = fs::read(file).map_err(|cause| Error::reading(file, &cause))?;
        let copy = self.folder.join(EARLIER).join(format!("{:08x}_{name}", xxh3_64(&content) as u32));
        if !copy.exists() {
            atomic::write(&copy, |out| out.write_all(&content))?;
        }
        Ok(())
    }
}
