//! The library through its public interface.

mod errors;
mod properties;
mod reference;
