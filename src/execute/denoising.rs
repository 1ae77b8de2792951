//! A scan less some of the components that were found in it.

use std::collections::BTreeSet;
use std::io::{self, Write};

use crate::analysis::Preparation;
use crate::denoise::{Noise, Removal};
use crate::io::image::{ImageKind, write_image};
use crate::io::scan::Scan;
use crate::math::geometry::Geometry;
use crate::math::tensor::{Censored, Skipped, Survey, SurveyOptions};
use crate::preprocess::realign::{Overview, Realigned, Space};
use crate::system::error::{Error, Result, nearest_name};
use crate::system::message::{Message, message};
use crate::system::setting::Setting;

/// A scan that is known to be the one that was analysed.
pub(crate) struct AnalysedScan {
    after_skipping: Skipped<'static>,
    /// These count within `after_skipping`.
    censored: Vec<usize>,
    survey: Survey,
    geometry: Geometry,
    kind: ImageKind,
}

impl AnalysedScan {
    /// Replays the `preparation` of a run on `scan`, and checks that this gives the `count` volumes that were analysed.
    /// Errors call the scan `name`.
    pub fn recognise(mut scan: Scan, preparation: &Preparation, count: usize, name: &str) -> Result<Self> {
        if let Some(grid) = &preparation.group_grid {
            scan = scan.in_axis_order_of(grid);
        }
        let geometry =
            scan.geometry.ok_or_else(|| Error::data("only NIfTI and Analyze images can be denoised").in_input(name))?;
        let another_scan = || {
            Error::data("this is not the scan that the components were found in").in_input(name).help(message!(
                "name that one with ",
                Setting::SCAN,
                ", or analyse this one"
            ))
        };
        let skip = preparation.skipped_volumes;
        if scan.volumes.count() != skip + count {
            return Err(another_scan());
        }
        let kind = ImageKind::series(scan.volumes.count(), preparation.tr).acquired(scan.acquisition);
        let (mut source, mut stored_checksums) = (scan.volumes, None);
        if let Some(realignment) = &preparation.realignment {
            let overview = Overview::of(source.as_ref(), geometry.shape).map_err(|error| error.unless_placed(name))?;
            if realignment.movement.poses.len() != source.count() {
                return Err(another_scan());
            }
            stored_checksums = Some(overview.checksums);
            source =
                Box::new(Realigned::new(source, Space::new(&geometry, realignment.voxel_mm), overview, realignment));
        }
        let after_skipping = Skipped { source, skip };
        let censored = preparation.censored_indices();
        let survey = Survey::of(&Censored::new(&after_skipping, &censored)?, SurveyOptions::default())
            .map_err(|error| error.unless_placed(name))?;
        if !preparation.recognises(stored_checksums.unwrap_or(survey.checksums)) {
            return Err(another_scan());
        }
        Ok(Self { after_skipping, censored, survey, geometry, kind })
    }

    pub fn fit(&self, removal: Removal) -> Result<Noise> {
        removal.fit(self.survey.centre(&Censored::new(&self.after_skipping, &self.censored)?))
    }

    /// Writes the scan less the `noise` as NIfTI. It is realigned if the analysis was. Nothing is removed from
    /// skipped and censored volumes.
    pub fn write_without(&self, noise: &Noise, out: &mut dyn Write, gzip: bool) -> io::Result<()> {
        let Skipped { source, skip } = &self.after_skipping;
        write_image(out, gzip, &self.geometry, self.kind, |t, out| {
            let mut values = source.volume(t).map_err(io::Error::other)?;
            if t >= *skip && !self.censored.contains(&(t - skip)) {
                noise.subtract(t - skip, &mut values);
            }
            out.iter_mut().zip(values).for_each(|(out, value)| *out = value as f32);
            Ok(())
        })
    }
}

/// The rows of the `wanted` components, each given by its name or its number from 1, in ascending order.
pub(crate) fn rows_named(wanted: &[impl AsRef<str>], names: &[String]) -> Result<Vec<usize>> {
    let mut rows = BTreeSet::new();
    for wanted in wanted.iter().map(|wanted| wanted.as_ref().trim()) {
        let Some(row) = (0..names.len()).find(|&row| names[row] == wanted || wanted.parse() == Ok(row + 1)) else {
            return Err(Error::settings(format!("there is no component `{wanted}`"))
                .help(nearest_name(wanted, names.iter().map(String::as_str))));
        };
        rows.insert(row);
    }
    Ok(rows.into_iter().collect())
}

/// A warning if the usual fit would have added variance, and so was not used.
pub(crate) fn warning_about(noise: &Noise) -> Option<Message> {
    let problem = format!(
        "these components nearly repeat others that are kept, and subtracting their fit would make the scan {:.3} \
         times as variable; only the part that the kept ones lack is removed",
        noise.variance_avoided? / noise.variance_before
    );
    Some(message!(problem, ". Remove the repeats too, or use ", Setting::FULL))
}
