//! Naming the clusters on a finished page after the regions of an atlas.
//!
//! A run's regions are known only after its page has been drawn, and perhaps days later. The page holds each map for its
//! viewer, so the clusters are found in that again.

use super::anatomy::Anatomy;
use crate::evaluate::clusters;
use crate::parcels::{Region, RegionImage};

/// `review.html` has these cells in each table of clusters.
const HEADING: [&str; 2] = ["<th class=\"regions\">", "</th>"];
const CELL: [&str; 2] = ["<td class=\"regions\">", "</td>"];
const MAX_REGIONS: usize = 3;

/// The `page` with the regions of each cluster. The `image` has them on the grid of its maps. Without one, any earlier
/// names are taken out.
pub(super) fn with_named_clusters(page: &str, regions: &[Region], image: Option<&RegionImage>) -> String {
    let Some(image) = image else {
        return with_cells(&with_cells(page, HEADING, |_| String::new()), CELL, |_| String::new());
    };
    let layout = Anatomy::new(&image.geometry, image.geometry.voxel_mm(), &[]);
    let with_names = |card: &str| {
        let Some(z) = last_attribute(card, "data-map").and_then(|packed| layout.unpacked_map(packed)) else {
            return card.to_owned();
        };
        let found = clusters(&z, &image.geometry.shape);
        let names_after = |row: &str| {
            let peak = layout.voxel_at(serde_json::from_str(last_attribute(row, "data-place")?).ok()?);
            let cluster = found.iter().find(|cluster| cluster.voxels.contains(&peak))?;
            Some(in_words(&image.shares_of(&cluster.voxels), regions))
        };
        with_cells(&with_cells(card, HEADING, |_| "regions".into()), CELL, |row| names_after(row).unwrap_or_default())
    };
    page.split_inclusive("</section>").map(with_names).collect()
}

fn in_words(shares: &[(usize, f64)], regions: &[Region]) -> String {
    let in_words =
        |&(region, share): &(usize, f64)| format!("{} {:.0}%", regions[region].name, (100.0 * share).max(1.0));
    let named = Vec::from_iter(shares.iter().take(MAX_REGIONS).map(in_words)).join(", ");
    match shares.len() {
        0 => "outside the atlas".into(),
        1..=MAX_REGIONS => named,
        count => format!("{named} and {} more", count - MAX_REGIONS),
    }
}

/// Gives each cell between the tags `open` and `close` the text that follows from the HTML since the cell before.
fn with_cells(html: &str, [open, close]: [&str; 2], text_after: impl Fn(&str) -> String) -> String {
    let (mut filled, mut rest) = (String::new(), html);
    while let Some((before, inside)) = rest.split_once(open)
        && let Some((_, after)) = inside.split_once(close)
    {
        filled += &format!("{before}{open}{}{close}", minijinja::HtmlEscape(&text_after(before)));
        rest = after;
    }
    filled + rest
}

fn last_attribute<'a>(html: &'a str, name: &str) -> Option<&'a str> {
    Some(html.rsplit_once(&format!(" {name}=\""))?.1.split_once('"')?.0)
}
