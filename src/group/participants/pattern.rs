//! A user's pattern that reads the participant off a run's path, such as `{participant}/{task}_run*.nii`.

use std::path::Path;

use super::RunIdentity;
use crate::io::paths;
use crate::system::{Error, Result};

const HELP: &str = "write a part of the path with {participant} in it, and perhaps {session}, {task} and *, such as \
                    \"{participant}/{task}_run*.nii.gz\"";

#[derive(Clone, Copy, PartialEq)]
enum Piece<'a> {
    Text(&'a str),
    /// `*`
    Anything,
    Participant,
    Session,
    Task,
}

pub(super) struct Pattern<'a> {
    text: &'a str,
    pieces: Vec<Piece<'a>>,
}

impl<'a> Pattern<'a> {
    pub fn parse(text: &'a str) -> Result<Self> {
        const MARKS: [(&str, Piece); 4] = [
            ("*", Piece::Anything),
            ("{participant}", Piece::Participant),
            ("{session}", Piece::Session),
            ("{task}", Piece::Task),
        ];
        let refuse = |problem: &str| Error::settings(format!("the participant pattern {text:?} {problem}")).help(HELP);
        let (mut pieces, mut rest) = (Vec::new(), text.trim_start_matches("./").trim_matches('/'));
        while !rest.is_empty() {
            let plain_length = rest.find(['*', '{']).unwrap_or(rest.len());
            let (written, piece) = match MARKS.into_iter().find(|(mark, _)| rest.starts_with(mark)) {
                Some(mark) => mark,
                None if plain_length > 0 => (&rest[..plain_length], Piece::Text(&rest[..plain_length])),
                None => return Err(refuse("has something unknown in braces")),
            };
            pieces.push(piece);
            rest = &rest[written.len()..];
        }
        if !pieces.contains(&Piece::Participant) {
            return Err(refuse("has no {participant}"));
        }
        Ok(Self { text, pieces })
    }

    /// The pattern stands for whole folders or names, as near to the end of the path as it fits. It may leave out
    /// the file's extensions.
    pub fn identify(&self, path: &Path) -> Result<RunIdentity> {
        let without_extensions = super::parts_of(path);
        let mut with_extensions = without_extensions.clone();
        with_extensions.pop();
        with_extensions.push(paths::file_name(path));
        for start in (0..with_extensions.len()).rev() {
            for parts in [&without_extensions, &with_extensions] {
                if let Some(values) = values_in(&self.pieces, &parts[start..].join("/")) {
                    return Ok(self.identity_of(&values));
                }
            }
        }
        Err(Error::settings(format!("the participant pattern {:?} does not fit this path", self.text))
            .in_file(path)
            .help(HELP))
    }

    /// Where a mark occurs twice, as for a site and a number within it, its values are joined.
    fn identity_of(&self, values: &[String]) -> RunIdentity {
        let joined = |wanted: Piece| {
            let matching = self.pieces.iter().zip(values).filter(|(piece, _)| **piece == wanted);
            let mut texts: Vec<&str> = matching.map(|(_, value)| value.as_str()).collect();
            texts.dedup();
            texts.join("_")
        };
        RunIdentity {
            participant: joined(Piece::Participant),
            session: joined(Piece::Session),
            task: joined(Piece::Task),
        }
    }
}

/// What each of `pieces` stands for at the start of `path`. Marks take as little as they can, within one folder or name.
fn values_in(pieces: &[Piece], path: &str) -> Option<Vec<String>> {
    let Some((piece, later)) = pieces.split_first() else {
        return (path.is_empty() || path.starts_with('/')).then(Vec::new);
    };
    let name = path.split('/').next().unwrap_or_default();
    let lengths = match piece {
        Piece::Text(text) => path.starts_with(text).then_some(text.len()..=text.len())?,
        Piece::Anything => 0..=name.len(),
        _ => 1..=name.len(),
    };
    for length in lengths.filter(|&length| path.is_char_boundary(length)) {
        if let Some(mut values) = values_in(later, &path[length..]) {
            values.insert(0, path[..length].to_owned());
            return Some(values);
        }
    }
    None
}
