//! Errors, memory, threads and interrupts. Every other module uses these.

pub(crate) mod allocator;
mod error;
pub(crate) mod interrupt;
pub(crate) mod lanes;
pub(crate) mod memory;
mod memory_limits;
mod message;
pub(crate) mod parallel;
mod setting;

pub(crate) use error::nearest_name;
pub use error::{Error, ErrorKind, Result};
pub(crate) use message::{Message, Warnings, message};
pub use setting::Setting;
