//! Displacement fields as ITK stores them, so that ANTs and nitransforms can apply ours, and we can apply theirs.

use std::io::{self, Write};
use std::path::Path;

use super::image::{Image, ImageKind, write_image};
use crate::math::displacement_field::DisplacementField;
use crate::math::geometry::Geometry;
use crate::math::tensor::{Volumes, describe_shape};
use crate::system::{Error, Result};

/// ITK's x points left and its y back, where those of NIfTI point right and forward.
const SIGNS: [f32; 3] = [-1.0, -1.0, 1.0];

pub(crate) fn write(out: &mut dyn Write, gzip: bool, field: &DisplacementField) -> io::Result<()> {
    let kind = ImageKind::vectors().described_as("displacement field in mm, as ITK has it");
    write_image(out, gzip, &field.geometry, kind, |axis, values: &mut [f32]| {
        values.iter_mut().zip(&field.vectors).for_each(|(value, vector)| *value = SIGNS[axis] * vector[axis]);
        Ok(())
    })
}

pub(crate) fn read(path: &Path) -> Result<DisplacementField> {
    let image = Image::open(path, 0).map_err(|error| if path.is_file() { error.help(EXPECTED) } else { error })?;
    if !image.header.holds_vectors {
        return Err(no_field(&image).in_file(path));
    }
    of_volumes(&image, &image.header.geometry).map_err(|error| error.unless_placed(path.display()))
}

/// The field whose three `components` are as ITK has them.
pub(crate) fn of_volumes(components: &dyn Volumes, geometry: &Geometry) -> Result<DisplacementField> {
    if components.count() != SIGNS.len() {
        return Err(no_field(components));
    }
    let mut vectors = vec![[0.0; 3]; geometry.voxels()];
    for (axis, sign) in SIGNS.into_iter().enumerate() {
        vectors.iter_mut().zip(components.volume(axis)?).for_each(|(vector, mm)| vector[axis] = sign * mm as f32);
    }
    if !vectors.as_flattened().iter().all(|mm| mm.is_finite()) {
        return Err(Error::data("the displacement field has NaN or infinite values").help("register the image again"));
    }
    Ok(DisplacementField { geometry: geometry.clone(), vectors })
}

fn no_field(image: &dyn Volumes) -> Error {
    let shape = describe_shape(&[image.shape(), &[image.count()]].concat());
    Error::data(format!("this image of {shape} values is no displacement field of ITK's")).help(EXPECTED)
}

const EXPECTED: &str = "give the transform that `voxsep register` wrote, or another NIfTI field of X x Y x Z x 1 x 3 \
    with the vector intent. FSL's warps, .mat and .h5 files follow other conventions";
