//! The first volumes that a run drops, and the two ways of counting volumes that follow from that.
//!
//! Arrays and time courses count the kept volumes from 0. Files, tables and messages count all stored volumes.

use serde::{Deserialize, Serialize};

/// The number of volumes that are dropped from the start of the file.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
#[serde(transparent)]
pub(crate) struct Skip(pub usize);

impl Skip {
    /// The index in the file of the kept volume `t`. It also turns a number of kept volumes into that of stored ones.
    pub fn to_stored(self, t: usize) -> usize {
        self.0 + t
    }

    /// The inverse of [`Self::to_stored`], unless that volume is skipped.
    pub fn to_kept(self, stored: usize) -> Option<usize> {
        stored.checked_sub(self.0)
    }

    /// Of some volumes of the file, those that are kept.
    pub fn kept_among(self, stored: impl IntoIterator<Item = usize>) -> Vec<usize> {
        stored.into_iter().filter_map(|t| self.to_kept(t)).collect()
    }

    /// The indices in the file of the skipped volumes, and of these kept ones.
    pub fn together_with(self, kept: &[usize]) -> Vec<usize> {
        (0..self.0).chain(kept.iter().map(|&t| self.to_stored(t))).collect()
    }

    /// What users call the kept volume `t`. They count the file's volumes from 1.
    pub fn number_of(self, t: usize) -> usize {
        self.to_stored(t) + 1
    }

    /// Some kept volumes in words, such as `volumes 3, 7 to 12`.
    pub fn describe(self, kept: &[usize]) -> String {
        let mut parts = Vec::new();
        for stretch in kept.chunk_by(|a, b| a + 1 == *b) {
            let numbers: Vec<String> = stretch.iter().map(|&t| self.number_of(t).to_string()).collect();
            parts.push(match &numbers[..] {
                [first, _, _, _, .., last] => format!("{first} to {last}"),
                _ => numbers.join(", "),
            });
        }
        format!("{} {}", if kept.len() == 1 { "volume" } else { "volumes" }, parts.join(", "))
    }
}
