//! Bringing the regions of analysed runs up to date: their tables, and their part of each run's page.

use std::path::Path;

use rayon::prelude::*;

use super::Progress;
use crate::io::atlas::AtlasFile;
use crate::io::fingerprint::Fingerprint;
use crate::io::transform;
use crate::output::report::{self, RunRegions};
use crate::output::results::{Folder, Record, RegionsOfRun, UnitFiles, input_files, outdated, records, region_files};
use crate::parcels::RegionImage;
use crate::plan::layout::names;
use crate::plan::{Plan, RegionalResult, RegionalRun, ResampledRun, Unit};
use crate::system::lanes::{Lanes, Resources};
use crate::system::{Error, Result, interrupt};

/// A kept scan, its survey, and the page.
const BYTES_PER_RUN: f64 = (400 << 20) as f64;

/// Leaves a current record of the regions of each of the `units` that has results, if the plan has an atlas.
pub(super) fn complete(
    plan: &Plan,
    units: &[&Unit],
    folder: &Folder,
    resources: Resources,
    progress: &dyn Progress,
) -> Result<Vec<RegionsOfRun>> {
    let Some(atlas) = plan.atlas()?.filter(|_| !units.is_empty()) else { return Ok(Vec::new()) };
    atlas.warnings.iter().for_each(|warning| progress.warning(warning.clone()));
    let files = Fingerprint::of(&atlas.files, None)?.digest().to_string();
    let identity = records::identity_of(&(files, &atlas.name, plan.regional_low_pass(), plan.removes_global_signal()));
    let stage = Stage { plan, folder, atlas: &atlas, identity };

    progress.begin(units.len());
    let of_units = Lanes::new(resources, units.len(), BYTES_PER_RUN).map(units, |unit, (): &mut ()| {
        progress.stage("measuring the regions");
        let run = stage.complete(unit)?;
        run.iter().for_each(|run| announce(run, progress));
        progress.unit_done();
        Ok(run)
    })?;
    Ok(of_units.into_iter().flatten().collect())
}

/// Tells the user of the warnings or the error of one `run`.
pub(super) fn announce(run: &RegionsOfRun, progress: &dyn Progress) {
    let place = format!("{}: regions", run.input);
    run.warnings.at(&place).into_iter().for_each(|warning| progress.warning(warning));
    if let Err(cause) = &run.figures {
        progress.error(&Error::data(cause).at(place));
    }
}

struct Stage<'a> {
    plan: &'a Plan,
    folder: &'a Folder,
    atlas: &'a AtlasFile,
    /// A hash of the atlas and the settings.
    identity: String,
}

impl Stage<'_> {
    /// Returns `None` for a run that has no analysis, or that could not be registered. Those have their own errors.
    fn complete(&self, unit: &Unit) -> Result<Option<RegionsOfRun>> {
        let Self { plan, folder, atlas, .. } = *self;
        interrupt::check()?;
        // Outdated results keep their regions, under the same mark.
        let Some(mut analysis) = records::read(folder, &unit.name).filter(|record| record.kept.is_none()) else {
            return Ok(None);
        };
        let registered = records::registered(folder, [unit]).pop().and_then(|run| run.written);
        if !analysis.is_usable(plan) || (plan.template_file().is_some() && registered.is_none()) {
            return records::remove(folder, &names::regions_record(&unit.name)).map(|()| None);
        }
        let earlier = records::reusable(folder, &self.fresh_record(&analysis)).and_then(|record| record.regions);
        // A failure is tried again, as that of an analysis is.
        if let Some(earlier) = earlier.filter(|run| run.figures.is_ok()) {
            return Ok(Some(earlier));
        }

        let result = self.measure(unit, registered.as_ref());
        interrupt::check()?;
        let run = RegionsOfRun::new(&unit.name, &atlas.name, result.as_ref());
        let staged = UnitFiles::new(folder, &plan.subfolder(&unit.name))?;
        if let Ok(result) = &result {
            region_files::write(staged.files(), plan, atlas, result)?;
        }
        self.add_to_page(unit, &mut analysis, &run, result.as_ref().ok())?;
        staged.commit(&mut Record { regions: Some(run.clone()), ..self.fresh_record(&analysis) })?;
        Ok(Some(run))
    }

    /// The page of the `analysis` counts, because one that has been written anew lacks its regions.
    fn fresh_record(&self, analysis: &Record) -> Record {
        let of_run = records::fingerprint_for_group(self.folder, &analysis.input).digest().to_string();
        let made_from = (&self.identity, &analysis.experiment, of_run, analysis.checksum_of_page());
        Record::of_step(names::regions_record(&analysis.input), records::identity_of(&made_from))
    }

    fn measure(&self, unit: &Unit, registered: Option<&ResampledRun>) -> Result<RegionalResult> {
        let Self { plan, folder, atlas, .. } = *self;
        let member = unit.as_member(folder.root(), None, registered)?;
        let mask_file = registered.map_or_else(|| plan.subfolder(&unit.name).join(names::MASK), |run| run.mask.clone());
        let mask = input_files::read_mask(&folder.path(&mask_file))?;
        RegionalRun { source: member.source().expect("a run"), mask: mask.as_deref(), noise: None }.measure(plan, atlas)
    }

    /// Puts the matrix and the names of the clusters on the page of an `analysis`, and notes that in its record.
    fn add_to_page(
        &self,
        unit: &Unit,
        analysis: &mut Record,
        run: &RegionsOfRun,
        result: Option<&RegionalResult>,
    ) -> Result<()> {
        let Self { plan, folder, atlas, .. } = *self;
        let Some(path) = analysis.page().cloned() else { return Ok(()) };
        let page = outdated::without_banner(&String::from_utf8_lossy(&folder.read(&path)?));
        let on_own_grid = result.map(|_| self.atlas_on_own_grid(unit)).transpose()?;
        let regions = RunRegions { atlas, run, measured: result.zip(on_own_grid.as_ref()) };
        let staged = UnitFiles::new(folder, Path::new(""))?;
        staged.files().write_text(path, || report::with_regions(&page, plan, analysis, regions))?;
        staged.commit_beside(analysis, |_| true)
    }

    /// The maps of a run lie in its own space, so an atlas in a template's is taken back there.
    fn atlas_on_own_grid(&self, unit: &Unit) -> Result<RegionImage> {
        let (plan, image) = (self.plan, &self.atlas.atlas.image);
        let geometry =
            unit.source().expect("a run").open(None, plan.seed(), 0)?.geometry.expect("a run that has regions");
        let Some(template) = plan.template_file() else { return Ok(image.on_grid(&geometry)) };
        let field = transform::read(&self.folder.path(&plan.paths_in_template(unit, template)?.transform))?;
        let positions: Vec<[f64; 3]> = field.inverse_on(&geometry).targets().collect();
        Ok(image.at_positions(&geometry, |voxel| positions[voxel]))
    }
}
