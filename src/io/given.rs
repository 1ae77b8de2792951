//! An input is a file, or a value that a program holds.

use std::fmt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::paths;

/// A scan, a table or a mask as the user gave it.
#[derive(Debug, PartialEq)]
pub(crate) enum Given<T> {
    /// In the settings, this may also be a pattern or a keyword such as `auto`.
    File(PathBuf),
    Value(Value<T>),
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Value<T> {
    /// Messages call the value this, and so does its file if it is saved.
    pub name: String,
    pub content: Arc<T>,
}

impl<T> Given<T> {
    pub fn value(name: &str, content: T) -> Self {
        Self::Value(Value { name: paths::safe_name(name), content: Arc::new(content) })
    }

    pub fn file(&self) -> Option<&Path> {
        match self {
            Self::File(path) => Some(path),
            Self::Value(_) => None,
        }
    }

    pub fn file_mut(&mut self) -> Option<&mut PathBuf> {
        match self {
            Self::File(path) => Some(path),
            Self::Value(_) => None,
        }
    }

    pub fn held(&self) -> Option<&Value<T>> {
        match self {
            Self::File(_) => None,
            Self::Value(value) => Some(value),
        }
    }

    pub fn keyword(word: &str) -> Self {
        Self::File(word.into())
    }

    pub fn is_keyword(&self, word: &str) -> bool {
        self.file() == Some(Path::new(word))
    }

    /// The name of the file or the value, without folders and extensions.
    pub fn stem(&self) -> String {
        match self {
            Self::File(path) => paths::stem(path),
            Self::Value(value) => value.stem().to_owned(),
        }
    }
}

impl<T> Value<T> {
    pub fn stem(&self) -> &str {
        paths::without_extensions(&self.name)
    }

    /// The name of its file when it is saved, with this `extension` unless the name has its own.
    pub fn file_name(&self, extension: &str) -> String {
        if self.stem() == self.name { format!("{}.{extension}", self.name) } else { self.name.clone() }
    }
}

// Deriving `Clone` would require it of the content, which is only shared.
impl<T> Clone for Value<T> {
    fn clone(&self) -> Self {
        Self { name: self.name.clone(), content: self.content.clone() }
    }
}

impl<T> Clone for Given<T> {
    fn clone(&self) -> Self {
        match self {
            Self::File(path) => Self::File(path.clone()),
            Self::Value(value) => Self::Value(value.clone()),
        }
    }
}

impl<T> fmt::Display for Given<T> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::File(path) => path.display().fmt(formatter),
            Self::Value(value) => value.name.fmt(formatter),
        }
    }
}

/// Text settings can only show the name of a value. Saving a result first puts each value in a file.
impl<T> Serialize for Given<T> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self {
            Self::File(path) => path.serialize(serializer),
            Self::Value(value) => value.name.serialize(serializer),
        }
    }
}

impl<'de, T> Deserialize<'de> for Given<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        PathBuf::deserialize(deserializer).map(Self::File)
    }
}
