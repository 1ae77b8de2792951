//! The one error type: what went wrong, where, and how to fix it.

use std::fmt::Display;
use std::io;
use std::path::Path;

use super::message::{Message, message};
use super::setting::Setting;

/// The result of every fallible function of this crate.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// The broad cause of an [`Error`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// An option is invalid, or does not suit the data.
    Settings,
    /// The data are malformed or degenerate.
    Data,
    /// The work would not fit in memory.
    Memory,
    /// A file could not be read or written.
    Io,
    /// [`Workers::stop`](crate::Workers::stop) ended the work.
    Interrupted,
}

/// An error with its cause and, where one is known, the remedy.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{}", self.to_message())]
pub struct Error {
    kind: ErrorKind,
    message: Message,
    help: Option<Message>,
    /// Whether the message names the input that is to blame.
    placed: bool,
}

impl Error {
    /// The broad cause.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    /// The text of the error, with each setting that it mentions called what `name` calls it.
    ///
    /// ```
    /// let error = voxsep::Experiment::analysis("input = { bold = 'scan.nii', tr = -1 }")?.analyze().err().unwrap();
    /// assert!(error.to_string().starts_with("`tr` under [input] is -1"));
    /// assert!(error.naming_settings(|setting| setting.name().to_uppercase()).starts_with("TR is -1"));
    /// # Ok::<(), voxsep::Error>(())
    /// ```
    pub fn naming_settings(&self, name: impl Fn(&Setting) -> String) -> String {
        self.to_message().naming_settings(name)
    }

    /// The cause, and the remedy on a line of its own.
    pub(crate) fn to_message(&self) -> Message {
        match &self.help {
            Some(help) => message!(&self.message, "\n  help: ", help),
            None => self.message.clone(),
        }
    }

    /// The cause and the remedy, for a table or the middle of a sentence.
    pub(crate) fn in_one_line(&self) -> Message {
        match &self.help {
            Some(help) => message!(&self.message, "; ", help),
            None => self.message.clone(),
        }
    }

    pub(crate) fn new(kind: ErrorKind, message: impl Into<Message>) -> Self {
        Self { kind, message: message.into(), help: None, placed: false }
    }

    pub(crate) fn settings(message: impl Into<Message>) -> Self {
        Self::new(ErrorKind::Settings, message)
    }

    pub(crate) fn data(message: impl Into<Message>) -> Self {
        Self::new(ErrorKind::Data, message)
    }

    pub(crate) fn reading(path: &Path, cause: &io::Error) -> Self {
        use io::ErrorKind::*;
        let damaged = "copy or download the file again";
        match cause.kind() {
            NotFound if path.is_symlink() => Self::new(ErrorKind::Io, "the link points to a file that is not there")
                .help("in a DataLad or git-annex data set, fetch the content with `datalad get` or `git annex get`"),
            NotFound => Self::new(ErrorKind::Io, "no such file")
                .help("check the path; paths in an experiment file are relative to that file"),
            UnexpectedEof => Self::data("the file is truncated").help(damaged),
            InvalidInput | InvalidData => Self::data(format!("the file is damaged ({cause})")).help(damaged),
            _ => Self::new(ErrorKind::Io, format!("cannot read: {cause}")),
        }
        .in_file(path)
    }

    pub(crate) fn writing(path: &Path, cause: &io::Error) -> Self {
        Self::new(ErrorKind::Io, format!("cannot write: {cause}"))
            .in_file(path)
            .help("check the free space and permissions there, or choose another place")
    }

    pub(crate) fn help(mut self, help: impl Into<Message>) -> Self {
        self.help = Some(help.into());
        self
    }

    /// Starts the message with `place`, unless it already does.
    pub(crate) fn at(mut self, place: impl Display) -> Self {
        let place = place.to_string();
        let named = self.message.to_string().strip_prefix(&place).is_some_and(|rest| rest.starts_with([':', ',']));
        if !named {
            self.message = self.message.at(place);
        }
        self
    }

    pub(crate) fn in_file(self, path: &Path) -> Self {
        self.in_input(path.display())
    }

    pub(crate) fn in_line(self, path: &Path, line: usize) -> Self {
        self.in_input(format_args!("{}, line {line}", path.display()))
    }

    /// Blames an `input`, which is a file or a value.
    pub(crate) fn in_input(self, input: impl Display) -> Self {
        Self { placed: true, ..self.at(input) }
    }

    /// Whether the message already names the input that is to blame.
    pub(crate) fn is_placed(&self) -> bool {
        self.placed
    }

    /// Blames an `input`, unless the message already names one.
    pub(crate) fn unless_placed(self, input: impl Display) -> Self {
        if self.placed { self } else { self.in_input(input) }
    }
}

/// Help for a misspelt name: the closest valid one, and the whole choice.
pub(crate) fn nearest_name<'a>(wrong: &str, valid: impl Iterator<Item = &'a str> + Clone) -> String {
    let wrong = wrong.to_lowercase();
    let likeness = |name: &str| strsim::jaro_winkler(&wrong, &name.to_lowercase());
    let nearest = valid.clone().max_by(|a, b| likeness(a).total_cmp(&likeness(b))).unwrap_or_default();
    let (choices, more) =
        (valid.clone().take(30).collect::<Vec<_>>().join(", "), if valid.count() > 30 { ", ..." } else { "" });
    format!("did you mean `{nearest}`? The choices are: {choices}{more}")
}
