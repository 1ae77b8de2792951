//! The figures by which a component is judged.

use ndarray::{ArrayView2, Axis, concatenate, s};

use super::correlate_rows;
use crate::statistics::{autocorrelation, kurtosis, power_spectra};

/// The haemodynamic response has little power above this.
pub(crate) const HIGH_FREQUENCY_HZ: f64 = 0.1;

#[derive(Clone, Debug, Default)]
pub(crate) struct Metrics {
    pub kurtosis: f64,
    pub autocorrelation: f64,
    /// Unknown without a TR that reaches such frequencies.
    pub high_frequency_share: Option<f64>,
    /// The largest |r| with a motion parameter or its change from one volume to the next.
    pub motion_correlation: Option<f64>,
    pub map: Option<MapMetrics>,
}

#[derive(Clone, Debug)]
pub(crate) struct MapMetrics {
    pub variance_explained: f64,
    pub edge_share: Option<f64>,
    pub peak_z: f64,
    pub peak_mm: [f64; 3],
}

impl Metrics {
    /// What the centred `courses` alone tell.
    pub fn of_courses(courses: ArrayView2<f64>, tr: Option<f64>, motion: Option<ArrayView2<f64>>) -> Vec<Self> {
        let with_motion = motion.map(|motion| {
            let changes = &motion - &concatenate![Axis(1), motion.slice(s![.., ..1]), motion.slice(s![.., ..-1])];
            correlate_rows(courses, concatenate![Axis(0), motion, changes].view())
        });
        let tr = tr.filter(|tr| 0.5 / tr > HIGH_FREQUENCY_HZ);
        let spectra =
            tr.map(|tr| (power_spectra(courses), (HIGH_FREQUENCY_HZ * tr * courses.ncols() as f64 + 1e-9) as usize));
        let metrics = |(row, course)| Self {
            kurtosis: kurtosis(course),
            autocorrelation: autocorrelation(course),
            high_frequency_share: spectra
                .as_ref()
                .map(|(power, low)| power.row(row).iter().skip(*low).sum::<f64>() / power.row(row).sum()),
            motion_correlation: with_motion.as_ref().map(|r| r.row(row).fold(0.0, |most: f64, r| most.max(r.abs()))),
            map: None,
        };
        courses.rows().into_iter().enumerate().map(metrics).collect()
    }
}
