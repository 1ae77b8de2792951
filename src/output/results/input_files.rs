//! The files that belong to an input rather than to one of its methods.

use std::path::Path;

use super::UnitFiles;
use crate::analysis::Analysis;
use crate::io::csv_output::{CsvTable, number, write_courses};
use crate::math::geometry::Geometry;
use crate::plan::Source;
use crate::plan::layout::{InputFile, names};
use crate::reduce::ModeSpectra;
use crate::settings::FORMAT;
use crate::system::error::Result;

/// `folder` is where they will lie. `group_grid` is that of the group, if the run was analysed for one.
pub(crate) fn write(
    files: &UnitFiles,
    analysis: &Analysis,
    source: &Source,
    folder: &Path,
    group_grid: Option<&Geometry>,
) -> Result<()> {
    if let Source::Stored(location) = source {
        let (skipped_volumes, survey) = (analysis.options.skipped_volumes, analysis.scan.raw_survey());
        let input = InputFile {
            format: FORMAT,
            location: location.clone(),
            skipped_volumes,
            censored_volumes: analysis.scan.censored.iter().map(|t| skipped_volumes + t + 1).collect(),
            tr: analysis.options.tr,
            checksum: InputFile::checksum_text(survey.checksum),
            series_checksum: Some(InputFile::checksum_text(survey.series_checksum)),
            group_grid: group_grid.cloned(),
            written_to: Some(folder.to_owned()),
        };
        files.write(names::INPUT, |out| Ok(serde_json::to_writer_pretty(out, &input)?))?;
    }
    if !analysis.spectra.modes.is_empty() {
        write_eigenvalues(files, &analysis.spectra)?;
    }
    if let Some(signals) = &analysis.scan.signals {
        files.write(names::SIGNALS, |out| write_courses(out, &signals.names, signals.least_delayed().view()))?;
    }
    Ok(())
}

fn write_eigenvalues(files: &UnitFiles, spectra: &ModeSpectra) -> Result<()> {
    files.write(names::EIGENVALUES, |out| {
        let mut csv = CsvTable::new(out, ["mode", "index", "eigenvalue"])?;
        for (mode, eigen) in spectra.modes.iter().enumerate() {
            for (index, &value) in eigen.values.iter().enumerate() {
                csv.row([(mode + 1).to_string(), (index + 1).to_string(), number(value)])?;
            }
        }
        csv.finish()
    })
}
