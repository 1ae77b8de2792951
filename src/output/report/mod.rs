//! From values to figures and pages. Nothing here computes a statistic or touches a file.

mod anatomy;
mod answers;
mod card;
mod chart;
mod cluster_names;
mod description;
mod figures;
mod gallery;
mod group_page;
mod heat_map;
mod outlines;
mod page;
mod quality;
mod references;
mod regions_section;
mod registration_section;
mod removal_sections;
mod review;
mod scan_page;
mod sections;
mod slices;
mod study_figures;
mod summary_page;

pub(crate) use anatomy::Anatomy;
pub(crate) use card::Card;
pub(crate) use figures::{NamedSignal, selected_courses};
pub(crate) use gallery::Gallery;
pub(crate) use group_page::{GroupPageParts, group_page};
pub(crate) use outlines::outline_picture;
pub(crate) use page::way_to_top;
pub(crate) use regions_section::{RunRegions, with_regions};
pub(crate) use registration_section::{RegistrationSection, with_registration};
pub(crate) use removal_sections::{RemovalParts, with_new_removal};
pub(crate) use scan_page::{moved_to_top, scan_page};
pub(crate) use study_figures::summary_figure;
pub(crate) use summary_page::summary_page;
