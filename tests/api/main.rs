//! The library through its public interface.

mod errors;
mod first_release;
mod fourth_release;
mod properties;
mod reference;
mod second_release;
mod third_release;
mod values;
