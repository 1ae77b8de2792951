//! The stage that `[registration]` adds to a plan: the template, the resolution, and where registered runs go.

use std::path::{Path, PathBuf};

use super::added_stage::REGISTRATION;
use super::layout::names;
use super::{Plan, Source, TargetImage, Unit, require_known_sides};
use crate::io::given::Given;
use crate::io::registration_target::space_label;
use crate::math::geometry::Geometry;
use crate::math::statistics::median_in_place;
use crate::settings::{Register, Registration, Settings};
use crate::system::{Error, Result, Setting, message};

/// The record and the files of one run in one space. The paths are relative to the output folder.
pub(crate) struct RegisteredPaths {
    pub record: String,
    pub scan: PathBuf,
    pub mask: PathBuf,
    pub transform: PathBuf,
    pub picture: PathBuf,
}

impl RegisteredPaths {
    fn in_folder(record: String, folder: &Path) -> Self {
        let [scan, mask, transform, picture] =
            [names::REGISTERED, names::REGISTERED_MASK, names::TRANSFORM, names::OUTLINES]
                .map(|name| folder.join(name));
        Self { record, scan, mask, transform, picture }
    }
}

/// Refuses the keys that would have no effect, and takes out those that are switched off.
pub(super) fn check(settings: &mut Settings) -> Result<()> {
    let Some(registration) = &mut settings.registration else { return Ok(()) };
    registration.trust_orientation = registration.trust_orientation.filter(|&trusts| trusts);
    let Registration { register_to, register_mask, resolution, trust_orientation } = registration;
    if register_to.is_some() {
        return if settings.input.is_some() { Ok(()) } else { Err(REGISTRATION.needs_images()) };
    }
    REGISTRATION.refuse_given([
        (Setting::REGISTER_MASK, register_mask.is_some()),
        (Setting::RESOLUTION, resolution.is_some() && settings.group.is_none()),
        (Setting::TRUST_ORIENTATION, trust_orientation.is_some() && settings.group.is_none()),
    ])
}

impl Plan {
    /// The template that its runs are registered to.
    pub fn template_file(&self) -> Option<&Path> {
        self.settings.registration.as_ref()?.register_to.as_deref()
    }

    /// Reads the headers of that template and its mask.
    pub fn template(&self) -> Result<Option<TargetImage>> {
        let Some((file, registration)) = self.template_file().zip(self.settings.registration.as_ref()) else {
            return Ok(None);
        };
        let mask = registration.register_mask.as_ref().and_then(Given::file).map(|mask| Given::File(mask.to_owned()));
        let template = TargetImage::open(&Given::File(file.to_owned()), mask.as_ref())?;
        self.require_known_sides(&template.image.geometry).map_err(|error| error.in_file(file))?;
        Ok(Some(template))
    }

    pub fn require_known_sides(&self, geometry: &Geometry) -> Result<()> {
        require_known_sides(geometry, self.trusts_orientation())
    }

    pub fn trusts_orientation(&self) -> bool {
        self.settings.registration.as_ref().is_some_and(|registration| registration.trust_orientation.is_some())
    }

    /// Fails if none of these `units` could be put in a template's space, by their headers.
    pub fn require_placeable(&self, units: &[&Unit]) -> Result<()> {
        let mut first_error = None;
        for (source, geometry) in units.iter().filter_map(|unit| self.geometry_of(unit)) {
            match geometry
                .ok_or_else(|| REGISTRATION.needs_images())
                .and_then(|geometry| self.require_known_sides(&geometry))
            {
                Ok(()) => return Ok(()),
                Err(error) => first_error = first_error.or(Some(source.blame(error))),
            }
        }
        first_error.map_or(Ok(()), Err)
    }

    /// When its group gets a space of the study's own.
    pub fn when_to_register_group(&self) -> Register {
        self.settings.group.as_ref().and_then(|group| group.register).unwrap_or_default()
    }

    /// The size in mm of the voxels of registered runs. The default is the same for all runs of a data set, whichever
    /// of them a process works on.
    pub fn resolution(&self) -> f64 {
        if let Some(mm) = self.settings.registration.as_ref().and_then(|registration| registration.resolution) {
            return mm;
        }
        let stated = self.settings.input.as_ref().and_then(|input| input.voxel_size);
        let geometries = self.units.iter().filter_map(|unit| self.geometry_of(unit)?.1);
        let cube_side = |geometry: Geometry| stated.unwrap_or(geometry.voxel_mm()).iter().product::<f64>().cbrt();
        let median = median_in_place(&mut Vec::from_iter(geometries.map(cube_side)));
        let steps_per_mm = if median >= 1.5 { 2.0 } else { 20.0 };
        (median * steps_per_mm).round().max(1.0) / steps_per_mm
    }

    /// The scan of a `unit` and its geometry, unless it cannot be read. Such a unit fails by itself.
    fn geometry_of<'a>(&self, unit: &'a Unit) -> Option<(&'a Source, Option<Geometry>)> {
        let (source, time_axis) = (unit.source()?, self.settings.input.as_ref()?.time_axis);
        Some((source, source.open(time_axis, self.seed(), 0).ok()?.geometry))
    }

    /// Where a `unit` goes in the space of the `template`.
    pub fn paths_in_template(&self, unit: &Unit, template: &Path) -> Result<RegisteredPaths> {
        let mut paths = RegisteredPaths::in_folder(names::registration_record(&unit.name), &self.subfolder(&unit.name));
        if let Some(scan) = unit.source().and_then(Source::path).filter(|_| self.bids_layout) {
            let desc = if self.cleaning.is_some() { names::BIDS_CLEAN } else { "preproc" };
            let in_space = names::in_bids_space(scan, &space_label(template));
            paths.scan = names::bids_derivative(&in_space, desc, "bold.nii.gz")?;
            paths.mask = names::bids_derivative(&in_space, "brain", "mask.nii.gz")?;
            if self.cleaning.is_some() && paths.scan == names::bids_derivative(scan, desc, "bold.nii.gz")? {
                return Err(Error::settings(
                    "this is in the template's space already, and its two versions would share a name",
                )
                .in_file(scan)
                .help(message!("leave out ", Setting::REGISTER_TO)));
            }
        }
        Ok(paths)
    }

    /// Where a `unit` goes if its group resamples it.
    pub fn paths_in_group(&self, unit: &Unit) -> RegisteredPaths {
        let folder = self.group_subfolder().join(names::GROUP_SPACE).join(&unit.name);
        RegisteredPaths::in_folder(self.group_name.resampling_record(&unit.name), &folder)
    }
}
