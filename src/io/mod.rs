//! Reading and writing: images, frames, arrays, tables, events and names.

pub(crate) mod atomic;
pub(crate) mod bids;
pub(crate) mod bids_runs;
pub(crate) mod confounds;
pub(crate) mod csv_output;
mod datatype;
pub(crate) mod events;
pub(crate) mod fingerprint;
mod foreign;
pub(crate) mod image;
pub(crate) mod labels;
pub(crate) mod mask;
pub(crate) mod moved;
pub(crate) mod npy;
pub(crate) mod open;
pub(crate) mod paths;
pub(crate) mod patterns;
pub(crate) mod provided;
pub(crate) mod scan;
mod sidecar;
pub(crate) mod stack;
mod store;
pub(crate) mod table;
pub(crate) mod template;
pub(crate) mod text;
pub(crate) mod timing;
