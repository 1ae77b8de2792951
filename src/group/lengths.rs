//! How many components the runs of a group can carry, and which runs are too short to take part.
//!
//! Length is counted in dimensions in time, so that censoring and earlier filters count as lost volumes do.

use crate::reduce::{can_tell_apart, components_supported_by};

/// A run with fewer dimensions than this was aborted, if the others have several times as many.
const MIN_DIMENSIONS: usize = 20;
const TIMES_AS_MANY: usize = 3;

/// The dimensions that the group goes by: those of the run that is longer than a third of the others, so that no
/// single run decides. Of two runs, it is the shorter. `dimensions` has one number per run.
pub(super) fn usual_dimensions(dimensions: &[usize]) -> usize {
    let mut ascending = dimensions.to_vec();
    ascending.sort_unstable();
    let median = ascending[ascending.len() / 2];
    let aborted = ascending.partition_point(|&count| is_aborted(count, median));
    let others = if ascending.len() - aborted >= 2 { &ascending[aborted..] } else { &ascending[..] };
    others[others.len() / 3]
}

fn is_aborted(dimensions: usize, of_others: usize) -> bool {
    dimensions < MIN_DIMENSIONS && TIMES_AS_MANY * dimensions < of_others
}

/// Why a run of so many `dimensions` is left out of a group with the `usual` ones, if it is.
/// `counts` are the numbers of maps that dual regression will fit together.
pub(super) fn reason_to_leave_out(dimensions: usize, usual: usize, counts: &[usize]) -> Option<String> {
    // More maps than the usual run supports are no fault of this one.
    let most = counts.iter().copied().filter(|&count| count <= components_supported_by(usual)).max().unwrap_or(0);
    let length = format!("it has {dimensions} dimensions in time, where most runs have {usual} or more");
    if !can_tell_apart(most, dimensions) {
        return Some(format!(
            "{length}, and that is too few for {most} components: it is short, or heavily censored or filtered"
        ));
    }
    is_aborted(dimensions, usual).then(|| format!("{length}: it is too short"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn short_runs_are_left_out_unless_they_are_common() {
        let left_out = |dimensions: &[usize], wanted: usize| {
            let usual = usual_dimensions(dimensions);
            let counts = [wanted.min(components_supported_by(usual))];
            dimensions.iter().filter(|&&count| reason_to_leave_out(count, usual, &counts).is_some()).count()
        };
        assert_eq!(left_out(&[7, 116, 116], 30), 1);
        assert_eq!(left_out(&[30, 33, 116, 116, 116, 116], 30), 2);
        assert_eq!(left_out(&[30, 30, 30, 116, 116, 116], 30), 0);
        assert_eq!(left_out(&[28, 31, 32, 33, 36], 30), 0);
        assert_eq!(left_out(&[7, 9, 116, 116, 116], 30), 2);
        assert_eq!(left_out(&[12, 116, 116], 5), 1);
        assert_eq!(left_out(&[7, 116], 30), 0);
    }
}
