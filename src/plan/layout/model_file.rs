//! `model.json`: a fitted model in the coordinates of the scan.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use ndarray::{Array2, Ix2};
use serde::{Deserialize, Serialize};

use super::names;
use crate::analysis::{Basis, MethodName, Model, Preparation, PreparationRequest, VoxelBasis};
use crate::io::npy::ArrayFile;
use crate::io::template::Template;
use crate::io::{paths, text};
use crate::math::geometry::Geometry;
use crate::separate::{DualRegression, Traits, Unmixing};
use crate::settings::{FORMAT, Preprocess, Smoothing, check_format};
use crate::system::{Error, Result};

const TEMPLATE_METHOD: &str = "dual-regression";

/// A matrix as a list of rows.
type Rows = Vec<Vec<f64>>;

#[derive(Serialize, Deserialize)]
pub(crate) struct ModelFile {
    format: u32,
    /// The bases are empty here if they are in binary files.
    bases: Vec<Rows>,
    unmixing: Vec<Rows>,
    /// The inverses of `unmixing`.
    mixing: Vec<Rows>,
    method: String,
    converged: bool,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub smoothing: Vec<f64>,
    shape: Vec<usize>,
    pub geometry: Option<Geometry>,
    preprocess: Option<Preprocess>,
    #[serde(skip_serializing_if = "Option::is_none")]
    preparation: Option<Preparation>,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    cleaned: bool,
    /// Version 0.1 wrote none.
    traits: Option<Traits>,
    #[serde(skip_serializing_if = "Option::is_none")]
    selected: Option<Vec<usize>>,
    /// Only the library keeps it. An experiment centres each run by its own.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub mean: Option<Vec<f64>>,
}

/// The data that a model was fitted on, which those that it is applied to should resemble.
#[derive(Clone, Debug, Default)]
pub(crate) struct FittedOn {
    pub geometry: Option<Geometry>,
    pub preprocess: Option<Preprocess>,
    /// The record of the run. A joint model has none, and neither has one of version 0.1 or 0.2.
    pub preparation: Option<Preparation>,
    /// Whether the runs had been cleaned.
    pub cleaned: bool,
}

impl FittedOn {
    /// A run that the model is applied to is smoothed by the width that was chosen then, and may be the same run.
    pub fn pass_choices_to(&self, request: &mut PreparationRequest) {
        let was_chosen = self.preprocess.as_ref().and_then(Preprocess::smoothing_width) == Some(Smoothing::AUTO);
        if let Some(width) = request.recipe.as_mut().and_then(|recipe| recipe.smoothing.as_mut()).filter(|_| was_chosen)
        {
            width.mm = width.mm.or(self.preparation.as_ref().and_then(Preparation::smoothing_mm));
        }
        request.model_run.clone_from(&self.preparation);
    }
}

impl ModelFile {
    /// `inline_bases` are the model's basis as matrices, or none if that goes to binary files.
    pub fn new(model: &Model, inline_bases: &[Array2<f64>], fitted_on: FittedOn) -> Self {
        Self {
            format: FORMAT,
            bases: to_rows(inline_bases),
            unmixing: to_rows(&model.unmixing.matrices),
            mixing: to_rows(&model.unmixing.inverses),
            method: model.method.clone(),
            converged: model.unmixing.converged(),
            smoothing: model.smoothing.clone(),
            shape: model.shape.clone(),
            geometry: fitted_on.geometry,
            preprocess: fitted_on.preprocess,
            preparation: fitted_on.preparation,
            cleaned: fitted_on.cleaned,
            traits: Some(model.traits.clone()),
            selected: model.selected.clone(),
            mean: None,
        }
    }

    pub fn parse(json: &[u8]) -> Result<Self> {
        // The version is read by itself, so that a newer layout is reported as that.
        #[derive(Deserialize)]
        struct Version {
            format: u32,
        }
        check_format(text::parse_json::<Version>(json)?.format)?;
        text::parse_json(json)
    }

    pub fn inconsistent() -> Error {
        Error::data("the matrices of this model do not fit together").help("use the file as voxsep wrote it")
    }

    /// The model, if this file holds its bases itself.
    pub fn into_inline_model(self) -> Option<Model> {
        let bases = from_rows(&self.bases).filter(|bases| !bases.is_empty())?;
        self.into_model(Basis::Matrices(bases))
    }

    /// The model with this `basis`, unless its parts do not fit together.
    fn into_model(self, basis: Basis) -> Option<Model> {
        let unmixing = Unmixing {
            matrices: from_rows(&self.unmixing)?,
            inverses: from_rows(&self.mixing)?,
            rotation_converged: self.converged,
            ..Unmixing::identity(&[])
        };
        let traits = self.traits.unwrap_or_else(|| traits_in_version_0_1(&self.method));
        let Self { method, shape, smoothing, selected, .. } = self;
        let model = Model { method, shape, basis, unmixing, smoothing, traits, selected };
        model.is_consistent().then_some(model)
    }
}

fn traits_in_version_0_1(method: &str) -> Traits {
    let is_recommended = method == MethodName::Recommended.to_string();
    Traits { ranked: is_recommended, seeks_slow_courses: is_recommended, ..Traits::default() }
}

fn to_rows(matrices: &[Array2<f64>]) -> Vec<Rows> {
    let rows_of = |matrix: &Array2<f64>| matrix.rows().into_iter().map(|row| row.to_vec()).collect();
    matrices.iter().map(rows_of).collect()
}

fn from_rows(matrices: &[Rows]) -> Option<Vec<Array2<f64>>> {
    let matrix_of = |rows: &Rows| Array2::from_shape_vec((rows.len(), rows.first()?.len()), rows.concat()).ok();
    matrices.iter().map(matrix_of).collect()
}

/// A model read back and checked.
#[derive(Clone, Debug)]
pub(crate) struct SavedModel {
    pub model: Arc<Model>,
    pub fitted_on: FittedOn,
    /// The JSON, then any binary files.
    pub files: Vec<PathBuf>,
    /// How a template was taken, if that is a guess.
    pub remark: Option<String>,
}

impl SavedModel {
    /// Reads a `model.json`, or an image of maps for dual regression.
    pub fn read(path: &Path) -> Result<Self> {
        if is_image(path) {
            return Self::read_template(path);
        }
        let file = ModelFile::parse(text::read(path)?.as_bytes()).map_err(|error| error.in_file(path))?;
        let fitted_on = FittedOn {
            geometry: file.geometry.clone(),
            preprocess: file.preprocess.clone(),
            preparation: file.preparation.clone(),
            cleaned: file.cleaned,
        };

        let mut files = vec![path.to_owned()];
        let model = if file.bases.is_empty() {
            files.extend([names::LARGE_BASIS, names::BASIS_VOXELS].map(|name| path.with_file_name(name)));
            read_large_basis(&files[1], &files[2])?.and_then(|basis| file.into_model(basis))
        } else {
            file.into_inline_model()
        };
        let model = model.ok_or_else(|| ModelFile::inconsistent().in_file(path))?;
        Ok(Self { model: Arc::new(model), fitted_on, files, remark: None })
    }

    /// Whether it is the user's image of maps.
    pub fn is_template(&self) -> bool {
        is_image(&self.files[0])
    }

    fn read_template(path: &Path) -> Result<Self> {
        let Template { geometry, voxels, weights, labels, remark, files } = Template::read(path)?;
        let dual_regression = Some(DualRegression::OverTheMask);
        let model = Model {
            method: TEMPLATE_METHOD.into(),
            shape: geometry.shape.to_vec(),
            unmixing: Unmixing::identity(&[weights.nrows()]),
            basis: Basis::AtVoxels(VoxelBasis::Known { voxels, weights: Arc::new(weights) }),
            smoothing: Vec::new(),
            traits: Traits { ranked: true, dual_regression, parcels: !labels.is_empty(), labels, ..Traits::default() },
            selected: None,
        };
        let fitted_on = FittedOn { geometry: Some(geometry), ..FittedOn::default() };
        Ok(Self { model: Arc::new(model), fitted_on, files, remark })
    }
}

fn is_image(path: &Path) -> bool {
    let name = paths::file_name(path).to_lowercase();
    [".nii", ".hdr", ".img"].iter().any(|ending| name.trim_end_matches(".gz").ends_with(ending))
}

/// Reads a basis from its two `.npy` files. Returns `None` unless they hold a matrix and a list of indices.
fn read_large_basis(weights: &Path, voxels: &Path) -> Result<Option<Basis>> {
    let weights = ArrayFile::open(weights)?.load()?;
    let voxels = ArrayFile::open(voxels)?.load()?;
    let Ok(weights) = weights.into_dimensionality::<Ix2>() else { return Ok(None) };
    if !voxels.iter().all(|&voxel| voxel >= 0.0) {
        return Ok(None);
    }
    Ok(Some(Basis::AtVoxels(VoxelBasis::Known {
        voxels: voxels.iter().map(|&voxel| voxel as usize).collect(),
        weights: Arc::new(weights.mapv(|weight| weight as f32)),
    })))
}
