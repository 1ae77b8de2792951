//! The table of confounds that voxsep measures in a raw run. Its columns have fMRIPrep's names.

use std::iter::repeat_n;

use ndarray::{Array1, Array2, ArrayView1, s};

use super::{Corrections, HeadMotion};
use crate::evaluate::measured_displacement;
use crate::io::confounds::ConfoundTable;
use crate::io::motion::{DISPLACEMENT_NAME, MOTION_PARAMETERS, PARAMETER_NAMES};
use crate::io::table::Columns;
use crate::math::cosines::unit_cosines;
use crate::math::statistics::{DEVIATION_PER_MAD, median_in_place};
use crate::preprocess::{BrainTraces, DEFAULT_HIGH_PASS_SECONDS, Skip, last_cosine_of};
use crate::system::{Result, Warnings};

/// A first volume is not yet steady if it is brighter than the median of so many first volumes...
const FIRST_VOLUMES: usize = 50;
/// ...by this many robust standard deviations, and by this share.
const UNSTEADY_DEVIATIONS: f64 = 3.5;
const UNSTEADY_SHARE: f64 = 0.01;

/// What the table is made from.
pub(super) struct Measurements<'a> {
    pub traces: BrainTraces,
    pub motion: Option<&'a HeadMotion>,
    pub corrections: &'a Corrections,
    pub tr: Option<f64>,
}

impl Measurements<'_> {
    /// A value for each stored volume in each column. A change has no first value, and is NaN there.
    pub fn table(&self) -> Columns {
        let BrainTraces { global_signal, dvars, standardized_dvars } = &self.traces;
        let count = global_signal.len();
        let mut table = Columns { names: Vec::new(), values: Array2::zeros((0, count)) };
        add_with_expansions(&mut table, "global_signal", global_signal.view());
        table.push("std_dvars", standardized_dvars.view());
        table.push("dvars", dvars.view());

        let (parameters, displacement) = self.motion_of_stored_volumes();
        if let Some(mut displacement) = displacement {
            displacement[0] = f64::NAN;
            table.push(DISPLACEMENT_NAME, displacement.view());
        }
        for (number, cosine) in self.cosines().rows().into_iter().enumerate() {
            table.push(format!("cosine{number:02}"), cosine);
        }
        let (unsteady, flag) =
            (self.unsteady_volumes(), |volume| Array1::from_shape_fn(count, |t| f64::from(t == volume)));
        for volume in 0..unsteady {
            table.push(format!("non_steady_state_outlier{volume:02}"), flag(volume).view());
        }
        // A cleaned scan still has its censored volumes, so a later GLM needs a regressor for each.
        for (number, volume) in self.corrections.unanalysed().into_iter().filter(|&t| t >= unsteady).enumerate() {
            table.push(format!("motion_outlier{number:02}"), flag(volume).view());
        }
        for (name, parameter) in PARAMETER_NAMES.into_iter().zip(parameters.rows()) {
            add_with_expansions(&mut table, name, parameter);
        }
        table
    }

    /// The parameters and the framewise displacement. A user's table has been read without its skipped volumes, so
    /// the head stands still in those.
    fn motion_of_stored_volumes(&self) -> (Array2<f64>, Option<Array1<f64>>) {
        let (Skip(skip), count) = (self.corrections.skip, self.traces.global_signal.len());
        match self.motion {
            Some(HeadMotion { measured: Some(movement), is_given: false, .. }) => {
                (movement.parameters(), Some(measured_displacement(movement)))
            }
            Some(HeadMotion { parameters, displacement: Some(mm), .. }) => (
                Array2::from_shape_fn((parameters.nrows(), count), |(row, t)| {
                    parameters[[row, t.saturating_sub(skip)]]
                }),
                Some(repeat_n(0.0, skip).chain(mm.iter().copied()).collect()),
            ),
            _ => (Array2::zeros((0, count)), None),
        }
    }

    /// The cosines of the default high-pass over the kept volumes. They are 0 in the skipped ones.
    fn cosines(&self) -> Array2<f64> {
        let (Skip(skip), count) = (self.corrections.skip, self.traces.global_signal.len());
        let kept = count - skip;
        let last = self.tr.map_or(0, |tr| last_cosine_of(DEFAULT_HIGH_PASS_SECONDS / tr, kept)).min(kept - 1);
        let mut cosines = Array2::zeros((last, count));
        cosines.slice_mut(s![.., skip..]).assign(&unit_cosines(&Vec::from_iter(1..=last), kept));
        cosines
    }

    /// The number of first volumes that are skipped, odd or too bright.
    fn unsteady_volumes(&self) -> usize {
        let signal = &self.traces.global_signal;
        let mut first: Vec<f64> = signal.iter().copied().take(FIRST_VOLUMES).collect();
        let median = median_in_place(&mut first);
        first.iter_mut().for_each(|value| *value = (*value - median).abs());
        let deviation = f64::from(DEVIATION_PER_MAD) * median_in_place(&mut first);
        let limit = median + (UNSTEADY_DEVIATIONS * deviation).max(UNSTEADY_SHARE * median);
        let known = self.corrections.skip.together_with(&self.corrections.odd_volumes());
        (0..signal.len()).take_while(|t| known.contains(t) || signal[*t] > limit).count()
    }
}

/// Adds a `course`, its change from the volume before, and the squares of both.
fn add_with_expansions(table: &mut Columns, name: &str, course: ArrayView1<f64>) {
    let change = Array1::from_shape_fn(course.len(), |t| if t == 0 { f64::NAN } else { course[t] - course[t - 1] });
    table.push(name, course);
    table.push(format!("{name}_derivative1"), change.view());
    table.push(format!("{name}_power2"), course.pow2().view());
    table.push(format!("{name}_derivative1_power2"), change.pow2().view());
}

/// The columns of a `table` that the `patterns` choose, for the volumes after the `skip`.
pub(super) fn choose(table: &Columns, patterns: &[String], skip: Skip, warnings: &mut Warnings) -> Result<Columns> {
    ConfoundTable::of_columns("the confounds that voxsep measures", table, skip)?.matching(patterns, warnings)
}

/// Fails if one of the `patterns` names a column that no run of so many stored `volumes` has. It takes no pass.
pub(crate) fn check_choice_of_confounds(patterns: &[String], volumes: usize, tr: Option<f64>) -> Result<()> {
    let zeros = || Array1::zeros(volumes);
    let motion =
        HeadMotion { parameters: Array2::zeros((MOTION_PARAMETERS, volumes)), ..HeadMotion::of_displacement(zeros()) };
    let traces = BrainTraces { global_signal: zeros(), dvars: zeros(), standardized_dvars: zeros() };
    let table = Measurements { traces, motion: Some(&motion), corrections: &Corrections::default(), tr }.table();
    let is_certain = |pattern: &&String| {
        !["non_steady_state_outlier", "motion_outlier"].iter().any(|flag| pattern.starts_with(flag))
    };
    choose(&table, &Vec::from_iter(patterns.iter().filter(is_certain).cloned()), Skip(0), &mut Warnings::default())
        .map(drop)
}
