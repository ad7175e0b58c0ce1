//! Naming the host in stored results.

use sysinfo::{CpuRefreshKind, RefreshKind, System};

/// The processor's brand, or else its architecture.
pub(crate) fn cpu_name() -> String {
    let system =
        System::new_with_specifics(RefreshKind::nothing().with_cpu(CpuRefreshKind::nothing()));
    let brand =
        system.cpus().first().map(|cpu| cpu.brand().trim()).filter(|brand| !brand.is_empty());
    brand.unwrap_or(std::env::consts::ARCH).to_owned()
}
