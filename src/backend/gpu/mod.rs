//! The GPU back end: WGSL kernels on wgpu. docs/gpu-internals.md describes the design.
//!
//! A plan becomes a [`schedule`] of dispatches, which is plain data and needs no device. The
//! executor allocates what the schedule names and replays it.

mod adapter;
mod arithmetic;
mod box_tables;
mod device;
mod download;
mod encoding;
mod executor;
mod kernel;
mod limits;
mod program;
mod queue;
mod schedule;
mod shader;
mod tables;
#[cfg(test)]
pub(crate) mod tests;
mod upload;

pub use adapter::{Adapter, adapters};
#[cfg(feature = "cli")]
pub(crate) use adapter::{not_found, quiet_drivers};
pub(crate) use device::Device;
pub(crate) use executor::GpuExecutor;
pub(crate) use limits::Limits;
#[cfg(any(test, feature = "cli"))]
pub(crate) use schedule::{Cost, cost, sweep_plan};
pub(crate) use shader::Form;

/// Values cross the bus in pieces of at most this size. Staging memory is slow when it is first
/// touched, so a little of it is reused.
const PIECE_BYTES: u64 = 4 << 20;
