//! What one cell of a table says.

pub(crate) fn is_missing(cell: &str) -> bool {
    ["", "n/a", "na", "nan", "#n/a", "null"].iter().any(|mark| cell.eq_ignore_ascii_case(mark))
}

/// A finite number, with a decimal point or a decimal comma, or True or False.
pub(super) fn number(cell: &str) -> Option<f64> {
    if let Some(value) = ["false", "true"].iter().position(|word| cell.eq_ignore_ascii_case(word)) {
        return Some(value as f64);
    }
    let plain = cell.parse().ok().or_else(|| {
        let digits_around_comma = !cell.starts_with(',') && !cell.ends_with(',');
        digits_around_comma.then(|| cell.replacen(',', ".", 1).replace('\u{2212}', "-").parse().ok())?
    });
    plain.filter(|value: &f64| value.is_finite())
}

pub(crate) fn is_number(cell: &str) -> bool {
    number(cell).is_some()
}

/// Whether `mark` may group thousands, as in "1,234".
pub(super) fn may_be_grouped(cell: &str, mark: char) -> bool {
    let grouped =
        |(head, tail): (&str, &str)| (1..=3).contains(&head.len()) && !head.starts_with('0') && tail.len() == 3;
    cell.trim_start_matches(['-', '+']).split_once(mark).is_some_and(grouped)
}

/// A column's name in lower case, with underscores, and without a unit of seconds.
pub(crate) fn normalized(name: &str) -> String {
    let name = name.to_lowercase();
    let bare = ["(s)", "[s]", "(sec)", "(seconds)"].iter().find_map(|unit| name.strip_suffix(unit)).unwrap_or(&name);
    bare.trim().replace([' ', '-', '\u{a0}'], "_")
}
