//! Blind source separation of fMRI and other tensor-valued time series, after Virta and
//! Nordhausen (2017), "Blind source separation of tensor-valued time series".
//!
//! Choose a [`Method`], set its options on a [`Separation`], and fit an [`ndarray`] array whose
//! last axis is time. The resulting [`Model`] turns series into components and back.
//!
//! ```
//! use voxsep::{Method, Separation};
//!
//! let scan = voxsep::read_series("data-sim/sample/bold.nii.gz")?;
//! let model = Separation::new(Method::Tsobi).dims([4, 4, 3]).fit(&scan)?;
//! let components = model.transform(&scan)?;
//! assert_eq!(components.shape(), [4, 4, 3, 100]);
//! # Ok::<(), voxsep::Error>(())
//! ```
//!
//! For real scans, [`Experiment`] adds preprocessing, the `recommended` method, maps and p-values.
#![warn(missing_docs)]

// Each group uses only the groups below it; `docs/architecture.md` follows a scan through them.
mod api;
mod cli;

mod execute;

mod output;

mod group;

mod plan;

mod settings;

mod analysis;

mod io;

mod parcels;
mod register;

mod denoise;
mod evaluate;
mod preprocess;
mod reduce;
mod separate;
mod simulate;

mod math;

mod system;

#[doc(hidden)]
pub use api::events_have_header;
pub use api::{
    BestMatch, Courses, Denoised, Denoising, Event, Experiment, Findings, Input, Model, Registered, Registration, Run,
    Scan, Separation, Simulation, Transform, Workers,
};
#[doc(hidden)]
pub use cli::{command_line, command_line_of_script};
pub use evaluate::{correlations, minimum_distance_index};
pub use io::image::ScanDatatype;
pub use io::motion_units::MotionUnits;
pub use io::open::read_series;
pub use io::slices::{SliceAxis, SliceOrder};
pub use io::table::{Column, DataTable};
/// The version of `ndarray` that this crate's functions take and return.
pub use ndarray;
pub use reduce::Reduction;
pub use separate::local::Ranking;
pub use separate::{Method, Standardization, TgjadeForm};
pub use settings::{AnalysisOptions, Clock};
#[doc(hidden)]
pub use system::allocator::Allocator;
pub use system::{Error, ErrorKind, Result, Setting};
