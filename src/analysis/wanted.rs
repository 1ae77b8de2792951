//! What the files and pages of a run need of its maps.

/// A method with more components gets map metrics only for those that are shown.
pub(crate) const MAX_MEASURED_MAPS: usize = 500;

/// What is wanted of the maps of one method.
#[derive(Clone, Debug, Default, serde::Serialize, serde::Deserialize)]
pub(crate) struct WantedMaps {
    /// Without this, no map is computed unless it is asked for, and the metrics are those of the time courses alone.
    pub measured: bool,
    /// Whether a program may ask for maps later.
    pub on_demand: bool,
    /// These components are shown whatever they match.
    pub named: Vec<String>,
    /// Whether all components are shown.
    pub all: bool,
    /// Whether the maps of all components go into one image.
    pub in_one_image: bool,
    /// The most components that a report may have cards for.
    pub max_cards: usize,
    /// Whether a user will label the components, and so needs a card for each.
    pub for_labelling: bool,
    /// Whether voxsep labels the components as signal or noise. That needs all their maps to be `measured`.
    pub classified: bool,
    pub amplitudes: Option<AmplitudesOf>,
}

/// The components whose maps are also wanted in a form that can be compared between runs.
#[derive(Clone, Copy, Debug, serde::Serialize, serde::Deserialize)]
pub(crate) enum AmplitudesOf {
    /// These are written as images.
    Shown,
    /// These and the next are stored for a group to sum up.
    Named,
    All,
}
