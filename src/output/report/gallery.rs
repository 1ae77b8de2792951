//! The cards of one run, gathered method by method.

use rayon::prelude::*;

use super::{Anatomy, Card};
use crate::analysis::{Labels, Map, MethodResult};
use crate::plan::MAX_CARDS;
use crate::system::Result;

/// This many cards are held back for each method that is still to come.
const MIN_CARDS_PER_METHOD: usize = 2;

pub(crate) struct Gallery<'a> {
    /// Maps are drawn over this. Videos and arrays have none.
    pub(super) anatomy: Option<Anatomy<'a>>,
    tr: Option<f64>,
    pub(super) cards: Vec<Card>,
    /// The number of components that have no card.
    pub(super) omitted: usize,
    /// The automatic labels of each method that has any.
    pub(super) labels: Vec<(String, Labels)>,
}

impl<'a> Gallery<'a> {
    pub fn new(anatomy: Option<Anatomy<'a>>, tr: Option<f64>) -> Self {
        Self { anatomy, tr, cards: Vec::new(), omitted: 0, labels: Vec::new() }
    }

    /// Draws the cards of one method, and leaves room for the `later_methods`.
    pub fn add(&mut self, label: &str, method: &MethodResult, later_methods: usize) -> Result<()> {
        let (found, measures) = (method.found, &method.measures);
        let room = MAX_CARDS.saturating_sub(self.cards.len() + MIN_CARDS_PER_METHOD * later_methods);
        let mut rows: Vec<usize> = measures.for_cards.iter().copied().take(room).collect();
        if rows.len() == found.components.count() && (found.model.traits.ranked || measures.labels.is_some()) {
            rows.sort_unstable();
        }
        let card_of = |row: usize| {
            let mut card = Card::of_run(label, found, row, self.tr);
            card.show_metrics(&measures.metrics[row]);
            if let Some(labels) = &measures.labels {
                card.show_verdict(&labels.verdicts[row]);
            }
            card
        };
        let with_map = |anatomy: &Anatomy, map: Map| {
            let mut card = card_of(map.row());
            card.show_map(anatomy, &map.grid.volume_of(&map.own_map()), map.peak_voxel());
            card
        };
        let cards = match &self.anatomy {
            Some(anatomy) => method.each_map(&rows, |map| Ok(with_map(anatomy, map)))?,
            None => rows.into_par_iter().map(card_of).collect(),
        };
        self.omitted += found.components.count() - cards.len();
        self.cards.extend(cards);
        self.labels.extend(measures.labels.clone().map(|labels| (label.to_owned(), labels)));
        Ok(())
    }
}
