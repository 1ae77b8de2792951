//! What the files and pages that a plan asks for need of each analysis.

use super::{MethodPlan, Plan};
use crate::analysis::{AmplitudesOf, WantedMaps};
use crate::settings::Maps;

/// The page of a run has at most this many cards of components. Each adds 30 to 120 kB.
pub(crate) const MOST_CARDS: usize = 110;

impl Plan {
    pub fn reports(&self) -> bool {
        self.settings.output.report == Some(true)
    }

    /// Whether any file or page shows a map, or labels rest on maps.
    pub fn needs_maps(&self) -> bool {
        self.reports() || self.methods.iter().any(|method| method.writes_maps() || method.is_ica())
    }

    /// What its files and pages need of the maps of `method`.
    pub fn wanted_maps(&self, method: &MethodPlan) -> WantedMaps {
        let amplitudes = match (self.is_for_group(), method.options.uses_dual_regression()) {
            (true, true) => Some(AmplitudesOf::All),
            (true, false) => Some(AmplitudesOf::Named),
            (false, true) => Some(AmplitudesOf::Shown),
            (false, false) => None,
        };
        WantedMaps {
            measured: method.writes_maps() || self.reports() || method.is_ica(),
            on_demand: false,
            named: method.show.clone(),
            all: method.maps == Maps::All,
            in_one_image: method.melodic,
            most_cards: if self.reports() { MOST_CARDS } else { 0 },
            for_labelling: !self.is_for_group(),
            classified: method.is_ica(),
            amplitudes: amplitudes.filter(|_| method.maps != Maps::None),
        }
    }
}
