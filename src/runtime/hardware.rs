//! The host's processor.

use sysinfo::{CpuRefreshKind, RefreshKind, System};

/// The processor's brand, or else its architecture.
pub(crate) fn cpu_name() -> String {
    let system = processors();
    let brand =
        system.cpus().first().map(|cpu| cpu.brand().trim()).filter(|brand| !brand.is_empty());
    brand.unwrap_or(std::env::consts::ARCH).to_owned()
}

/// All cores of the machine, even those that this process may not use.
pub(crate) fn core_count() -> usize {
    processors().cpus().len()
}

fn processors() -> System {
    System::new_with_specifics(RefreshKind::nothing().with_cpu(CpuRefreshKind::nothing()))
}
