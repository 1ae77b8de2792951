//! How far the runs of a group lie from each other, by a rigid fit of each mean image to the first.

use super::freedom::Freedom;
use super::head::Head;
use super::linear::LinearFit;
use super::target::Target;
use crate::math::affine::{Affine, IDENTITY};
use crate::math::grid::Grid;
use crate::math::statistics::FWHM_PER_DEVIATION;
use crate::preprocess::DEFAULT_SMOOTHING_MM;

/// A run that lies further from the others, for an adult, is not aligned with them.
const MAX_OFFSET_MM: f64 = 1.5;
/// A head has moved if moving it back explains this share of the mismatch. Noise can seem to turn a round phantom.
const MIN_EXPLAINED: f64 = 0.1;
/// A fit that keeps less than this share in view has only slid away from a part that does not match.
const MIN_KEPT_IN_VIEW: f64 = 0.7;
/// Two images with more mismatch than this do not show a head in the same place.
const UNRELATED: f64 = 0.5;

/// The runs that have been added so far. Only the first one's image is kept.
#[derive(Default)]
pub(crate) struct Alignment {
    reference: Option<Target>,
    places: Vec<Place>,
}

enum Place {
    /// The run shows no head to go by.
    Unknown,
    /// Its head is nowhere near that of the reference.
    Elsewhere,
    /// The map from the reference's head to its own.
    Near(Affine),
}

#[derive(Clone, Copy)]
pub(crate) struct Offset {
    /// How far the run's brain lies from that of the most typical run, if that could be measured.
    pub mm: Option<f64>,
    /// `None` if the run shows no head to go by.
    pub is_aligned: Option<bool>,
    /// The size of the head, as a share of an adult's.
    scale: f64,
}

impl Offset {
    /// The correlation of the finest detail that the usual smoothing leaves, with the same detail at this offset.
    pub fn overlap(&self) -> f64 {
        let deviation = self.scale * DEFAULT_SMOOTHING_MM / FWHM_PER_DEVIATION;
        (-(self.mm.unwrap_or(0.0) / (2.0 * deviation)).powi(2)).exp()
    }
}

impl Alignment {
    /// Adds the `mean` image of a run, which is NaN or 0 where it has no data.
    pub fn add(&mut self, mean: &[f64], grid: Option<&Grid>) {
        let head = grid.and_then(|grid| Head::roughly(mean, grid).ok());
        let place = match (head, &self.reference) {
            (None, _) => Place::Unknown,
            (Some(head), Some(reference)) => match reference.fit_nearby(&head) {
                Some((in_place, fit)) if has_moved(&in_place, &fit) => Place::Near(fit.affine),
                Some(_) => Place::Near(IDENTITY),
                None => Place::Elsewhere,
            },
            (Some(head), None) => {
                // An image that is the same everywhere does not even fit itself.
                let first = Target::new(head, Freedom::SameHead);
                self.reference = first.fit_nearby(&first.head).map(|_| first);
                self.reference.as_ref().map_or(Place::Unknown, |_| Place::Near(IDENTITY))
            }
        };
        self.places.push(place);
    }

    /// Whether the last run lies so far from the first that no place could be close to both.
    pub fn is_last_far_from_first(&self) -> bool {
        match (self.places.last(), &self.reference) {
            (Some(Place::Near(map)), Some(first)) => {
                first.distance(map, &IDENTITY) > 2.0 * first.head.scale * MAX_OFFSET_MM
            }
            (place, _) => matches!(place, Some(Place::Elsewhere)),
        }
    }

    /// The offset of each run, in the order in which they were added.
    pub fn offsets(&self) -> Vec<Offset> {
        let offset_of = |place: &Place, typical: Option<(&Target, &Affine)>| match (place, typical) {
            (Place::Near(map), Some((reference, typical))) => {
                let (mm, scale) = (reference.distance(map, typical), reference.head.scale);
                Offset { mm: Some(mm), is_aligned: Some(mm <= scale * MAX_OFFSET_MM), scale }
            }
            (Place::Elsewhere, _) => Offset { mm: None, is_aligned: Some(false), scale: 1.0 },
            _ => Offset { mm: None, is_aligned: None, scale: 1.0 },
        };
        let typical = self.most_typical();
        self.places.iter().map(|place| offset_of(place, typical)).collect()
    }

    /// The reference, and the map of the run that lies closest to all others.
    fn most_typical(&self) -> Option<(&Target, &Affine)> {
        let reference = self.reference.as_ref()?;
        let maps =
            || self.places.iter().filter_map(|place| if let Place::Near(map) = place { Some(map) } else { None });
        let with_total = |map| (maps().map(|other| reference.distance(map, other)).sum::<f64>(), map);
        maps().map(with_total).min_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, map)| (reference, map))
    }
}

fn has_moved(in_place: &LinearFit, fit: &LinearFit) -> bool {
    let keeps_view = fit.in_view > MIN_KEPT_IN_VIEW * in_place.in_view;
    let is_plainly_elsewhere = in_place.mismatch > UNRELATED && fit.mismatch < UNRELATED / 2.0;
    is_plainly_elsewhere || (keeps_view && fit.mismatch < (1.0 - MIN_EXPLAINED) * in_place.mismatch)
}
