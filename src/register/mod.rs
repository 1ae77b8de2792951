//! Registration from functional images alone: between runs, between people, and to a template.
//!
//! A [`Head`] is a mean image without its coil's bias, with its brain and its field of view. A [`Target`] is a head
//! that others are fitted to: first by an affine transform, and then by a smooth deformation. The result is a
//! [`Warp`], with the [`Assessment`] of how well it fits. Each file explains its own step.

mod alignment;
mod assessment;
mod average;
mod deform;
mod freedom;
mod head;
mod interior;
mod level;
mod linear;
mod outlines;
mod person;
mod smooth_head;
mod study_space;
mod target;
mod warp;

pub(crate) use alignment::Alignment;
pub(crate) use assessment::{Assessment, Verdict};
pub(crate) use freedom::Freedom;
pub(crate) use head::{Head, NoHead, has_skull};
pub(crate) use outlines::{Outlines, Pixel};
pub(crate) use person::{HeadOfRuns, assessment_of_run};
pub(crate) use study_space::{MAX_HEADS_IN_AVERAGE, study_space};
pub(crate) use target::{Fit, Target};
pub(crate) use warp::Warp;
