//! Reading TOML, with errors that show the line and suggest the fix.

use std::path::Path;

use serde::de::DeserializeOwned;

use crate::io::text;
use crate::system::{Error, Result, nearest_name};

const WINDOWS_PATH: &str =
    "a backslash starts an escape in double quotes: write paths with / or in single quotes, as 'C:\\data\\scan.nii'";

pub(crate) fn read_toml<T: DeserializeOwned>(path: &Path) -> Result<T> {
    parse_toml(&text::read(path)?, &path.to_string_lossy())
}

/// Errors call the text `name`.
pub(super) fn parse_toml<T: DeserializeOwned>(text: &str, name: &str) -> Result<T> {
    let place = |line: usize| format!("{name}, line {line}");
    if let Some((number, line)) = (1..).zip(text.lines()).find(|(_, line)| has_unintended_escape(line)) {
        return Err(Error::settings(format!("this text holds a control character\n    {}", line.trim()))
            .in_input(place(number))
            .help(WINDOWS_PATH));
    }
    toml::from_str(text).map_err(|cause| {
        let start = cause.span().map_or(0, |span| span.start.min(text.len()));
        let number = text.as_bytes()[..start].iter().filter(|&&byte| byte == b'\n').count();
        let line: String = text.lines().nth(number).unwrap_or_default().trim().chars().take(200).collect();
        let (problem, help) = explain(cause.message(), &line);
        Error::settings(format!("{problem}\n    {line}")).in_input(place(number + 1)).help(help)
    })
}

/// "data\new\bold.nii" is valid TOML, but its author did not mean a newline and a backspace.
fn has_unintended_escape(line: &str) -> bool {
    const ESCAPES: [&str; 6] = ["\\b", "\\t", "\\n", "\\f", "\\r", "\\e"];
    let outside_single_quotes: String = line.split('\'').step_by(2).collect();
    let code = outside_single_quotes.replace("\\\\", "");
    let before_comment = code.split('#').next().unwrap_or_default();
    let mut in_double_quotes = before_comment.split('"').skip(1).step_by(2);
    in_double_quotes.any(|string| ESCAPES.iter().any(|escape| string.contains(escape)))
}

fn explain(message: &str, line: &str) -> (String, String) {
    // Serde quotes the unknown name and then the valid ones in backticks.
    let mut quoted = message.split('`').skip(1).step_by(2);
    for (start, kind) in [("unknown field", "key"), ("unknown variant", "value"), ("unknown method", "method")] {
        if message.starts_with(start) {
            let wrong = quoted.next().unwrap_or_default();
            return (format!("unknown {kind} `{wrong}`"), nearest_name(wrong, quoted));
        }
    }
    let help = if line.contains('\\') {
        WINDOWS_PATH
    } else if line.contains(['“', '”', '‘', '’', '\u{a0}']) {
        "use straight quotes and ordinary spaces; word processors replace them"
    } else {
        "texts need quotes, numbers a decimal point and lists brackets; `voxsep init` writes an example"
    };
    (message.trim().replace("usize", "a whole number from 0").replace("f64", "a number"), help.into())
}
