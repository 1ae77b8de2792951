//! A group's table of connectivity, from the stored correlations of its runs. One participant is in memory at a time.

use ndarray::Array2;

use crate::group::{ConnectivitySums, GroupConnectivity, GroupFacts, ParticipantRuns};
use crate::io::atlas::AtlasFile;
use crate::output::results::{Files, Folder, RegionsOfRun, records, region_files};
use crate::parcels::MeanConnectivity;
use crate::plan::Plan;
use crate::system::{Result, Warnings};

/// Writes the table to `files`, with a row for each participant and task of the `facts`. `folder` is the output folder.
pub(super) fn write(
    files: Files,
    plan: &Plan,
    atlas: &AtlasFile,
    facts: &GroupFacts,
    folder: &Folder,
) -> Result<GroupConnectivity> {
    let (regions, mut about_runs) = (&atlas.atlas.regions, Warnings::default());
    let mut mean_of = |row: &ParticipantRuns| -> Result<Array2<f64>> {
        let mut mean = MeanConnectivity::new(regions.len());
        for member in row.runs.iter().map(|&run| &facts.runs.members[run]) {
            let Some(RegionsOfRun { figures: Ok(figures), .. }) = records::with_regions(folder, [&member.unit]).pop()
            else {
                about_runs.push(format!("{} has no regions, and so no part in the group's connectivity", member.name));
                continue;
            };
            let correlations =
                region_files::read_connectivity(&folder.path(&plan.subfolder(member.name)), regions.len())?;
            mean.add_run(correlations.view(), figures.freedom);
        }
        Ok(mean.correlations())
    };

    let (mut sums, mut failure) = (ConnectivitySums::new(&atlas.atlas), None);
    let rows = facts.participants.iter().map_while(|row| {
        let correlations = mean_of(row).map_err(|error| failure = Some(error)).ok()?;
        sums.add(row.task, correlations.view(), facts.displacement_of(&row.runs));
        Some((row.participant, row.task, correlations))
    });
    region_files::write_group(files, plan, atlas, rows)?;
    failure.map_or(Ok(()), Err)?;

    let mut connectivity = sums.finish(plan.seed());
    connectivity.warnings.extend(about_runs);
    Ok(connectivity)
}
