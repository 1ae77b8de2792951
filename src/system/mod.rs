//! Errors, memory, threads and interrupts. Every other module uses these.

pub(crate) mod allocator;
pub(crate) mod error;
pub(crate) mod interrupt;
pub(crate) mod lanes;
pub(crate) mod memory;
mod memory_limits;
pub(crate) mod message;
pub(crate) mod parallel;
pub(crate) mod setting;
