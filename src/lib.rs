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
#![warn(missing_docs)]

mod cli;
mod denoise;
mod error;
mod evaluate;
mod experiment;
mod hrf;
mod io;
mod linalg;
mod memory;
mod model;
mod parallel;
mod preprocess;
mod reduce;
mod report;
mod separate;
mod separation;
mod simulate;
mod statistics;
mod tensor;

#[doc(hidden)]
pub use cli::command_line;
pub use error::{Error, ErrorKind, Result};
pub use evaluate::{correlations, minimum_distance_index};
pub use io::scan::read_series;
pub use model::Model;
/// The version of `ndarray` that this crate's functions take and return.
pub use ndarray;
pub use reduce::Reduction;
pub use separate::{Method, Standardization, TgjadeForm};
pub use separation::Separation;
