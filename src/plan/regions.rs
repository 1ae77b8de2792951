//! The stage that `[regions]` adds to a plan: the atlas, the band, and whether the atlas suits a run's space.

use std::path::Path;

use super::added_stage::REGIONS;
use super::{Plan, RunDescription, Source, Unit};
use crate::denoise::Band;
use crate::io::atlas::AtlasFile;
use crate::io::bids;
use crate::io::registration_target::named_space;
use crate::math::geometry::Geometry;
use crate::settings::{Regions, Settings};
use crate::system::{Error, Message, Result, Setting, Warnings, message};

/// Refuses the keys that would have no effect, and takes out those that are switched off.
pub(super) fn check(settings: &mut Settings) -> Result<()> {
    let Some(regions) = &mut settings.regions else { return Ok(()) };
    regions.low_pass.take_if(|period| *period == 0.0);
    regions.global_signal.take_if(|removes| !*removes);
    let Regions { atlas, atlas_names, low_pass, global_signal } = regions;
    if atlas.is_some() {
        return if settings.input.is_some() { Ok(()) } else { Err(REGIONS.needs_images()) };
    }
    REGIONS.refuse_given([
        (Setting::ATLAS_NAMES, atlas_names.is_some()),
        (Setting::REGIONAL_LOW_PASS, low_pass.is_some()),
        (Setting::GLOBAL_SIGNAL, global_signal.is_some()),
    ])?;
    settings.regions = None;
    Ok(())
}

/// What to do about an atlas that does not lie in the space of a scan.
pub(super) fn advice_on_space() -> Message {
    message!("give an atlas in the scans' space, or put raw scans in the atlas's with ", Setting::REGISTER_TO)
}

impl Plan {
    pub fn atlas_file(&self) -> Option<&Path> {
        self.settings.regions.as_ref()?.atlas.as_deref()
    }

    /// Reads its atlas, if it has one.
    pub fn atlas(&self) -> Result<Option<AtlasFile>> {
        let Some(Regions { atlas: Some(image), atlas_names, .. }) = &self.settings.regions else { return Ok(None) };
        AtlasFile::read(image, atlas_names.as_deref()).map(Some)
    }

    pub fn removes_global_signal(&self) -> bool {
        self.settings.regions.as_ref().is_some_and(|regions| regions.global_signal.is_some())
    }

    /// The cut-off period in seconds of the regions' low-pass.
    pub fn regional_low_pass(&self) -> Option<f64> {
        self.settings.regions.as_ref()?.low_pass
    }

    /// The band that the regions of a `run` keep. Its high-pass is that of the analysis.
    pub(super) fn regional_band(&self, run: &RunDescription) -> Result<Band> {
        Band::of_seconds(
            run.settings.high_pass_period(),
            self.regional_low_pass(),
            Setting::REGIONAL_LOW_PASS,
            run.facts.tr,
        )
    }

    /// Fails if none of these `units` could have the regions of the `atlas`, by their names and headers.
    pub fn require_regions_in_some(&self, atlas: &AtlasFile, units: &[&Unit]) -> Result<()> {
        let template = self.template()?.map(|template| template.image.geometry);
        let mut first_error = None;
        // A run that cannot be described fails by itself.
        for run in units.iter().filter_map(|unit| unit.describe(self).ok()) {
            let grid = run
                .facts
                .geometry
                .as_ref()
                .map(|own| template.as_ref().unwrap_or(own))
                .ok_or_else(|| REGIONS.needs_images());
            let checked = grid.and_then(|grid| self.doubts_about_space(atlas, &run.source, grid));
            match checked.and_then(|_| self.regional_band(&run)) {
                Ok(_) => return Ok(()),
                Err(error) => first_error = first_error.or(Some(run.source.blame(error))),
            }
        }
        first_error.map_or(Ok(()), Err)
    }

    /// What the names and the headers say against an `atlas` for the scan of `source`, whose regions are read on
    /// `grid`. It is an error if they rule the atlas out.
    pub(super) fn doubts_about_space(&self, atlas: &AtlasFile, source: &Source, grid: &Geometry) -> Result<Warnings> {
        let (name, image, mut doubts) = (&atlas.name, &atlas.atlas.image, Warnings::default());
        let refusal = |problem: String| Err(Error::data(problem).help(advice_on_space()));
        let template = self.template_file();
        let space = template.map_or_else(|| bids::standard_space_of(&source.stem()), named_space);
        match (&atlas.space, &space) {
            (Some(of_atlas), Some(of_scan)) if of_atlas == of_scan => {}
            (Some(of_atlas), Some(of_scan)) if is_mni(of_atlas) && is_mni(of_scan) => doubts.push(format!(
                "{name} is in the space {of_atlas} and the run in {of_scan}, so its regions can lie a few mm off"
            )),
            (Some(of_atlas), Some(of_scan)) => {
                return refusal(format!("{name} is in the space {of_atlas}, but the run is in {of_scan}"));
            }
            (Some(of_atlas), None) if template.is_none() && bids::is_in_another_space(&source.stem()) => {
                return refusal(format!("{name} is in the space {of_atlas}, but the run is in its participant's own"));
            }
            _ => {}
        }
        if image.on_grid(grid).labelled_voxels().next().is_none() {
            return refusal(format!("no region of {name} lies in the field of view"));
        }

        if !(image.geometry.same_grid(grid) || image.geometry.oriented && grid.oriented) {
            doubts.push(format!("{name} or the run does not state its orientation, so left and right may be swapped"));
        }
        Ok(doubts)
    }

    /// Whether the `atlas` seems to be in a standard space, and the scan of `source` on `grid` still in the scanner's.
    pub(super) fn seems_unregistered(&self, atlas: &AtlasFile, source: &Source, grid: &Geometry) -> bool {
        let atlas_grid = &atlas.atlas.image.geometry;
        let is_marked = bids::standard_space_of(&source.stem()).is_some() || grid.has_standard_code();
        let is_standard = self.template_file().is_some() || is_marked || is_regular(grid);
        (atlas.space.is_some() || is_regular(atlas_grid)) && !is_standard && !atlas_grid.same_grid(grid)
    }
}

/// Whether a space is one of the MNI's adult templates, which agree to a few mm.
fn is_mni(space: &str) -> bool {
    ["MNI152", "MNI305", "MNIColin27"].iter().any(|start| space.starts_with(start)) || space == "MNI"
}

/// Whether a grid lies along the world's axes and starts at round coordinates, as those of templates do. A scanner's
/// grid is tilted, or starts wherever the head happened to lie.
fn is_regular(grid: &Geometry) -> bool {
    const STEPS_PER_MM: f64 = 20.0;
    const TOLERANCE_MM: f64 = 1e-3;
    let is_round = |mm: f64| (mm - (mm * STEPS_PER_MM).round() / STEPS_PER_MM).abs() < TOLERANCE_MM;
    let follows_one_axis = |row: &[f64; 4]| row[..3].iter().filter(|mm| mm.abs() > TOLERANCE_MM).count() == 1;
    grid.affine_mm().iter().all(|row| follows_one_axis(row) && is_round(row[3]))
}
