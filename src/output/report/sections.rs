//! Replacing some sections of a finished page.
//!
//! Each stands between two comments, so that a later stage can replace it without drawing the maps of all methods again.

use std::ops::Range;

/// The `page` with these `sections` as some newly rendered `parts` have them. A page may lack a section, as that of a
/// run without figures of quality lacks the carpet.
pub(super) fn replace_sections(mut page: String, sections: &[&str], parts: &str) -> String {
    for section in sections {
        if let Some((old, new)) = place_of(section, &page).zip(place_of(section, parts)) {
            page.replace_range(old, &parts[new]);
        }
    }
    page
}

/// Where a `section` lies in some `html`, with its two comments.
pub(super) fn place_of(section: &str, html: &str) -> Option<Range<usize>> {
    let (start, end) = (format!("<!--{section}-->"), format!("<!--/{section}-->"));
    Some(html.find(&start)?..html.find(&end)? + end.len())
}
