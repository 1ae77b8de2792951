//! The library's public face: a thin layer over `analysis` for arrays, and over `execute` for whole experiments.

mod denoising;
mod experiment;
mod findings;
mod listener;
mod model;
mod parts;
mod registration;
mod run;
mod scan;
mod separation;
mod simulation;
mod workers;

pub use denoising::{Denoised, Denoising};
pub use experiment::Experiment;
pub use findings::Findings;
pub use model::Model;
pub use parts::{BestMatch, Courses};
pub use registration::{Registered, Registration, Transform};
pub use run::{Input, Run, events_have_header};
pub use scan::Scan;
pub use separation::Separation;
pub use simulation::{Event, Simulation};
pub use workers::Workers;
