//! Naming a group's components after the maps of a template that they resemble.

use std::path::{Path, PathBuf};

use ndarray::{Array2, ArrayView1, Axis};

use super::SharedSpace;
use crate::io::template::Template;
use crate::math::geometry::Geometry;
use crate::math::linalg::position_of_peak;
use crate::math::statistics::unit_rows;
use crate::plan::{MethodPlan, Plan};
use crate::system::{Error, Result};

/// The map of the template that one component matches best.
#[derive(Clone)]
pub(crate) struct TemplateMatch {
    /// The map's label in an atlas, or else its volume, counted from 1.
    pub number: usize,
    /// The map's name in the table beside the template. It is empty if there is no such table.
    pub name: String,
    /// The correlation between the two maps, over the group's voxels.
    pub correlation: f64,
}

/// A template with the names of its maps.
pub(crate) struct NamedTemplate {
    template: Template,
    names: Vec<String>,
    /// Every file that was read.
    pub files: Vec<PathBuf>,
}

/// Names components after a template that has been put on the voxels of a group.
pub(crate) struct Namer<'a> {
    named: &'a NamedTemplate,
    /// Maps x the shared voxels, centred and of unit length.
    maps: Array2<f32>,
    pub warnings: Vec<String>,
}

impl NamedTemplate {
    /// The template under `[group]`, or else the first one that the plan has as a method.
    pub fn of(plan: &Plan) -> Result<Option<Self>> {
        let given = plan.settings.group.as_ref().and_then(|group| group.template.as_ref());
        let mut applied =
            plan.methods.iter().filter_map(|method| method.saved.as_ref()).filter(|saved| saved.is_template());
        given.or(applied.next().map(|saved| &saved.files[0])).map(|path| Self::read(path)).transpose()
    }

    fn read(path: &Path) -> Result<Self> {
        let template = Template::read(path)?;
        let names_file = Template::names_file(path);
        let names = match &names_file {
            Some(file) => template.read_names(file)?,
            None => vec![String::new(); template.weights.nrows()],
        };
        Ok(Self { files: template.files.iter().cloned().chain(names_file).collect(), template, names })
    }

    /// Only a correlation is taken, so the nearest voxels of a template on another grid are good enough.
    pub fn at_voxels(&self, geometry: &Geometry, space: &SharedSpace) -> Result<Namer<'_>> {
        let template = &self.template;
        let nearest = geometry.nearest_voxels_in(&template.geometry);
        let column_of = |&voxel: &usize| template.voxels.binary_search(&nearest[voxel]?).ok();
        let columns: Vec<Option<usize>> = space.voxels.iter().map(column_of).collect();
        if columns.iter().all(Option::is_none) {
            return Err(Error::data("no map of this template lies inside the group's mask")
                .in_file(&self.files[0])
                .help("give a template in the space of the scans"));
        }
        let mut maps = Array2::zeros((template.weights.nrows(), columns.len()));
        for (mut row, weights) in maps.rows_mut().into_iter().zip(template.weights.rows()) {
            let sampled: Vec<f32> = columns.iter().map(|column| column.map_or(0.0, |column| weights[column])).collect();
            row.assign(&at_unit_length(&sampled).row(0));
        }
        let mut warnings = Vec::from_iter(template.remark.clone());
        if geometry.voxels_in(&template.geometry).is_none() {
            warnings.push(format!(
                "{} is on another grid, so its nearest voxels name the components; it has to be in the space of the scans",
                self.files[0].display()
            ));
        }
        Ok(Namer { named: self, maps, warnings })
    }
}

impl Namer<'_> {
    /// `map` is that of the component in `row` of `method`, over the shared voxels. Where the method applies this very
    /// template, the component is named after the map that it came from.
    pub fn name(&self, method: &MethodPlan, row: usize, map: &[f32]) -> TemplateMatch {
        let NamedTemplate { template, names, files } = self.named;
        let correlations = self.maps.dot(&at_unit_length(map).row(0));
        let is_own_template = method.saved.as_ref().is_some_and(|saved| saved.files[0] == files[0]);
        let best = if is_own_template { row } else { position_of_peak(&correlations) };
        TemplateMatch {
            number: template.number(best),
            name: names[best].clone(),
            correlation: correlations[best].into(),
        }
    }
}

impl TemplateMatch {
    /// The name to show, such as `default mode`, or `map 4` where the maps have no names.
    pub fn title(&self) -> String {
        if self.name.is_empty() { format!("map {}", self.number) } else { self.name.clone() }
    }
}

/// A map as one row of a matrix, centred and scaled to unit length.
fn at_unit_length(map: &[f32]) -> Array2<f32> {
    unit_rows(ArrayView1::from(map).mapv(f64::from).insert_axis(Axis(0)).view()).mapv(|value| value as f32)
}
