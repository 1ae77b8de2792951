//! From values to figures and pages. Nothing here computes a statistic or touches a file.

mod card;
mod chart;
mod description;
mod figures;
mod group_page;
mod page;
mod scan_page;
mod slices;
mod study_figures;
mod summary_page;

pub(crate) use card::Card;
pub(crate) use figures::selected_courses;
pub(crate) use group_page::{group_card, group_page};
pub(crate) use scan_page::{Gallery, scan_page};
pub(crate) use slices::Anatomy;
pub(crate) use study_figures::summary_figure;
pub(crate) use summary_page::summary_page;
