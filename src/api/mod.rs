//! The library's public face: a thin layer over `analysis`, for arrays.

mod arrays;
mod model;
mod separation;

pub use model::Model;
pub use separation::Separation;
