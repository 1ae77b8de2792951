//! From a prepared run to the series that is separated: cleaned in memory, or streamed as it is.

use super::Progress;
use super::fit::{Context, Data, Fitter};
use super::plan::Plan;
use super::prepare::Prepared;
use crate::error::Result;
use crate::preprocess::Crop;
use crate::tensor::{Sink, Survey, Volumes, VoxelMatrix};

pub(super) struct Loaded {
    /// The survey of the raw scan and the cleaned voxels, if there is preprocessing.
    cleaned: Option<(Survey, VoxelMatrix)>,
    pub crop: Crop,
}

impl Loaded {
    pub fn new(prepared: &mut Prepared, progress: &dyn Progress) -> Result<Self> {
        let source = Watched { source: &*prepared.scan.volumes, progress };
        let Some(recipe) = &prepared.recipe else {
            return Ok(Self { cleaned: None, crop: Crop::whole(source.shape()) });
        };
        let clean = |survey: Survey| {
            recipe.apply(&source, &survey).map(|(matrix, crop)| Self { cleaned: Some((survey, matrix)), crop })
        };
        let loaded =
            Survey::of(&source, false, false).and_then(clean).map_err(|error| error.unless_placed(&prepared.files[0]));
        prepared.scan.volumes.release();
        loaded
    }

    pub fn data<'a>(&'a self, raw: &'a dyn Volumes) -> Data<'a> {
        self.cleaned.as_ref().map_or(Data::Streamed(raw), |(_, matrix)| Data::Loaded(matrix))
    }

    pub fn fitter<'a>(&'a self, raw: &'a dyn Volumes, plan: &Plan, prepared: &'a Prepared) -> Result<Fitter<'a>> {
        let context = Context { crop: &self.crop, filter: &prepared.filter, tr: prepared.timing.tr, seed: plan.seed() };
        Fitter::new(self.data(raw), &plan.methods, context).map_err(|error| error.unless_placed(&prepared.files[0]))
    }

    /// The survey of the raw scan, on its full grid.
    pub fn survey<'a>(&'a self, fitter: &'a Fitter) -> &'a Survey {
        self.cleaned.as_ref().map_or(&fitter.survey, |(survey, _)| survey)
    }
}

/// A source that reports how far each pass over it has come.
pub(super) struct Watched<'a> {
    pub source: &'a dyn Volumes,
    pub progress: &'a dyn Progress,
}

impl Volumes for Watched<'_> {
    fn shape(&self) -> &[usize] {
        self.source.shape()
    }

    fn count(&self) -> usize {
        self.source.count()
    }

    fn read(&self, t: usize, scratch: &mut Vec<u8>, sink: Sink) -> Result<()> {
        self.progress.volume(t, self.count());
        self.source.read(t, scratch, sink)
    }
}
