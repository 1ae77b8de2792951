//! Which components get a map and a card, and in which order.

use super::{Decomposition, WantedMaps};
use crate::math::statistics::{autocorrelation, descending};
use crate::system::{Error, Result, nearest_name};

/// This many components are shown where there are no signals to match.
const TOP_RANKED: usize = 5;

impl WantedMaps {
    /// The rows of the components that are shown, the most important first.
    pub(super) fn shown(&self, found: &Decomposition) -> Result<Vec<usize>> {
        choose_shown(found, &self.named, self.all, &matched_rows(found))
    }

    /// The rows of the components that should get a card in a report, the most important first.
    pub(super) fn for_cards(&self, found: &Decomposition) -> Result<Vec<usize>> {
        // The components of a tensor are too many to label.
        let is_labelled = self.for_labelling && found.components.dims.len() == 1;
        let mut rows = choose_shown(found, &self.named, self.all || is_labelled, &matched_rows(found))?;
        rows.truncate(self.max_cards);
        Ok(rows)
    }
}

fn matched_rows(found: &Decomposition) -> Vec<usize> {
    found.matches().iter().map(|best| best.row).collect()
}

/// The rows of the `named` components and of the `matched` ones. If nothing matches or `all` are wanted, the
/// others follow by rank.
pub(crate) fn choose_shown(
    found: &Decomposition,
    named: &[String],
    all: bool,
    matched: &[usize],
) -> Result<Vec<usize>> {
    let components = &found.components;
    let mut rows = Vec::new();
    for name in named {
        let Some(row) = components.names.iter().position(|known| known == name) else {
            let choices = nearest_name(name, components.names.iter().map(String::as_str));
            return Err(Error::settings(format!("there is no component `{name}` to show")).help(choices));
        };
        rows.push(row);
    }
    rows.extend(matched);
    if all || components.is_selection() {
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
