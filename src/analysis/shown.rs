//! Which components get a map and a card, and in which order.

use super::Decomposition;
use crate::math::statistics::{autocorrelation, descending};
use crate::system::error::{Error, Result, nearest_name};

/// Shown where there are no signals to match.
const TOP_RANKED: usize = 5;

/// What the user wants to see.
#[derive(Clone, Copy)]
pub(crate) struct Shown<'a> {
    /// Whatever they match.
    pub named: &'a [String],
    pub all: bool,
}

/// The rows of the named components and of the `matched` ones; then, if there are no matches or all
/// are wanted, those of the others by rank.
pub(crate) fn choose_shown(found: &Decomposition, wanted: Shown, matched: &[usize]) -> Result<Vec<usize>> {
    let components = &found.components;
    let mut rows = Vec::new();
    for name in wanted.named {
        let Some(row) = components.names.iter().position(|known| known == name) else {
            let choices = nearest_name(name, components.names.iter().map(String::as_str));
            return Err(Error::settings(format!("there is no component `{name}` to show")).help(choices));
        };
        rows.push(row);
    }
    rows.extend(matched);
    if wanted.all || components.is_selection() {
        rows.extend(by_rank(found));
    } else if matched.is_empty() {
        rows.extend(by_rank(found).into_iter().take(TOP_RANKED));
    }

    let mut seen = vec![false; components.count()];
    components.missing.iter().for_each(|&row| seen[row] = true);
    rows.retain(|&row| !std::mem::replace(&mut seen[row], true));
    Ok(rows)
}

/// Components that have no order of their own go by autocorrelation.
fn by_rank(found: &Decomposition) -> Vec<usize> {
    let components = &found.components;
    if found.model.traits.ranked || components.is_selection() {
        return (0..components.count()).collect();
    }
    let autocorrelations: Vec<f64> = components.courses.rows().into_iter().map(autocorrelation).collect();
    descending(&autocorrelations)
}
