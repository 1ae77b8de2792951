//! The marks on results that are kept although they are outdated. Each lies where a user would meet those results.

use std::fs;
use std::path::{Path, PathBuf};

use super::{Folder, Record};
use crate::io::{paths, text};
use crate::plan::layout::names;
use crate::system::Result;

const BODY: &str = "<body>\n";
/// The banner has its own style, because it also goes on the pages of earlier versions.
const BANNER_START: &str = "<p id=\"outdated\" role=\"alert\" style=\"position: sticky; top: 0; z-index: 9; \
                            margin: 0 0 8px; padding: 8px 14px; background: #a32500; color: #fff\">";
const BANNER_END: &str = "</p>\n";

/// The notes that mark `kept`: one in its `subfolder`, and one beside a cleaned or registered scan that lies elsewhere.
pub(super) fn notes_of(folder: &Folder, kept: &Record, subfolder: &Path) -> Vec<PathBuf> {
    let registered = registered_scan(folder, &kept.input);
    let elsewhere = kept.cleaned_scan().into_iter().chain(&registered).filter(|scan| !scan.starts_with(subfolder));
    [subfolder.join(names::OUTDATED)].into_iter().chain(elsewhere.map(|scan| note_beside(scan))).collect()
}

fn note_beside(file: &Path) -> PathBuf {
    file.with_file_name(format!("{}_{}", paths::stem(file), names::OUTDATED))
}

fn registered_scan(folder: &Folder, run: &str) -> Option<PathBuf> {
    let record: Record = text::read_json(&names::record_of(&names::registration_record(run), folder.root())).ok()?;
    Some(record.registration?.written?.scan)
}

/// The notes beside a run's registered scan and its regions, which stand from its new analysis until those follow it.
pub(crate) struct LaterStageNotes(Vec<PathBuf>);

impl LaterStageNotes {
    pub fn of(folder: &Folder, run: &str, subfolder: &Path) -> Self {
        let files = registered_scan(folder, run).into_iter().chain([subfolder.join(names::PARCELS)]);
        Self(files.filter(|file| folder.path(file).exists()).map(|file| note_beside(&file)).collect())
    }

    pub fn write(&self, folder: &Folder) -> Result<()> {
        let text =
            "This file is outdated: its run has been redone or relabelled. Run the command again to finish it.\n";
        self.0.iter().try_for_each(|note| folder.write_text(note, text))
    }

    pub fn remove(&self, folder: &Folder) -> Result<()> {
        // Asking the journal about a file that it lacks would read all of it again.
        folder.remove(self.0.iter().filter(|note| folder.path(note).exists()))
    }
}

/// Writes the notes, and puts a banner on the page.
pub(super) fn mark(folder: &Folder, kept: &Record, subfolder: &Path, cause: &str) -> Result<()> {
    let text = format!("These results are kept from an earlier run, and left out of the tables.\n\n{cause}\n");
    notes_of(folder, kept, subfolder).iter().try_for_each(|note| folder.write_text(note, &text))?;
    let cause = minijinja::HtmlEscape(cause);
    let banner = format!("{BODY}{BANNER_START}<strong>These results are outdated:</strong> {cause}{BANNER_END}");
    rewrite_page(folder, kept, |page| without_banner(page).replacen(BODY, &banner, 1))
}

pub(super) fn unmark(folder: &Folder, kept: &Record, subfolder: &Path) -> Result<()> {
    // The notes go last, because they show that there is something to do.
    if folder.path(&subfolder.join(names::OUTDATED)).exists() {
        rewrite_page(folder, kept, without_banner)?;
        folder.remove(notes_of(folder, kept, subfolder).iter().rev())?;
    }
    Ok(())
}

/// The `page` as it was written.
pub(crate) fn without_banner(page: &str) -> String {
    let around =
        page.split_once(BANNER_START).and_then(|(before, rest)| Some([before, rest.split_once(BANNER_END)?.1]));
    around.map_or_else(|| page.to_owned(), |parts| parts.concat())
}

fn rewrite_page(folder: &Folder, record: &Record, change: impl FnOnce(&str) -> String) -> Result<()> {
    let Some(path) = record.page() else { return Ok(()) };
    let Ok(page) = fs::read_to_string(folder.path(path)) else { return Ok(()) };
    let changed = change(&page);
    if changed == page { Ok(()) } else { folder.write_text(path, &changed) }
}
