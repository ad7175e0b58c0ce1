//! The limits of a device, which a schedule has to respect.

use serde::Serialize;

use super::encoding::bytes_of;
use crate::plan::Number;
use crate::runtime::memory::MAX_UNKNOWNS;

/// The work of a product grows with the square of the bindings that a vector spans.
const MOST_BINDINGS_PER_VECTOR: u64 = 32;

/// The most work in a submission, as bytes moved. A slow GPU, at 10 GB/s, takes a fifth of the
/// two seconds after which a desktop resets it.
const SUBMISSION_WORK: u64 = 4 << 30;
/// macOS may kill a submission after a few hundred milliseconds. The same slow GPU does this much in
/// 50 ms.
const METAL_SUBMISSION_WORK: u64 = 512 << 20;

/// The properties of an adapter that shape a schedule.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
pub(crate) struct Limits {
    pub buffer_bytes: u64,
    pub binding_bytes: u64,
    pub workgroup_bytes: u32,
    pub workgroups_per_dimension: u32,
    /// Whether transforms use workgroup memory. Its barriers are cheap on a GPU and slow on a
    /// software adapter.
    #[serde(skip)]
    pub tiled: bool,
    #[serde(skip)]
    pub submission_work: u64,
}

impl Limits {
    /// Limits that every discrete GPU meets.
    #[cfg(any(test, feature = "cli"))]
    pub const DISCRETE: Self = Self {
        buffer_bytes: 1 << 30,
        binding_bytes: 1 << 30,
        workgroup_bytes: 32 << 10,
        workgroups_per_dimension: 65_535,
        tiled: true,
        submission_work: SUBMISSION_WORK,
    };

    pub(super) fn of(limits: &wgpu::Limits, adapter: &wgpu::AdapterInfo) -> Self {
        // Shaders address a binding with 32 bits, which some drivers take as signed.
        let addressable = limits.max_buffer_size.min(i32::MAX as u64);
        // Vulkan on a Mac is Metal underneath.
        let is_metal = cfg!(target_vendor = "apple");
        Self {
            buffer_bytes: limits.max_buffer_size,
            binding_bytes: limits.max_storage_buffer_binding_size.min(addressable),
            workgroup_bytes: limits.max_compute_workgroup_storage_size,
            workgroups_per_dimension: limits.max_compute_workgroups_per_dimension,
            tiled: adapter.device_type != wgpu::DeviceType::Cpu,
            submission_work: if is_metal { METAL_SUBMISSION_WORK } else { SUBMISSION_WORK },
        }
    }

    /// The most unknowns that the buffers can hold, whatever memory there is.
    pub fn largest_order(&self, number: Number) -> usize {
        let bytes = self.buffer_bytes.min(MOST_BINDINGS_PER_VECTOR * self.binding_bytes);
        // The off-diagonal is stored with n + 1 entries.
        (bytes / bytes_of(number, 1) - 1).min(MAX_UNKNOWNS as u64) as usize
    }

    /// How many reals fit one binding.
    pub(super) fn binding_len(&self, number: Number) -> usize {
        (self.binding_bytes / bytes_of(number, 1)) as usize
    }
}
