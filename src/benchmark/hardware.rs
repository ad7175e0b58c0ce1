//! What the measurements ran on.

use serde::Serialize;

use crate::Backend;
use crate::backend::gpu::Adapter;
use crate::runtime::hardware::cpu_name;

#[derive(Default, Serialize)]
pub(crate) struct Hardware {
    cpu: String,
    threads: usize,
    pub adapter: Option<Adapter>,
}

impl Hardware {
    pub(super) fn new(adapter: Option<Adapter>) -> Self {
        Self { cpu: cpu_name(), threads: rayon::current_num_threads(), adapter }
    }

    /// What a back end runs on. A software adapter is always called one.
    pub fn describe(&self, backend: Backend) -> String {
        match (&self.adapter, backend) {
            (Some(adapter), Backend::Gpu) if adapter.software => {
                format!("{}, a software adapter on {}", adapter.label(), self.cpu)
            }
            (Some(adapter), Backend::Gpu) => adapter.label(),
            _ if backend == Backend::Reference || self.threads == 1 => {
                format!("{}, 1 thread", self.cpu)
            }
            _ => format!("{}, {} threads", self.cpu, self.threads),
        }
    }
}
