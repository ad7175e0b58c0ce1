//! Finding adapters, and choosing one.

use std::sync::OnceLock;

use serde::Serialize;
use wgpu::{Backend, Backends, DeviceType};

use super::Limits;
use super::kernel::MOST_LANES;
use crate::{Error, Result};

/// The most storage buffers that any kernel binds.
const MOST_STORAGE_BUFFERS: u32 = 7;

/// An allocation past this share of the driver's budget fails. Windows would swap instead, and
/// run many times slower.
const MEMORY_BUDGET_PERCENT: u8 = 95;

const INSTALL_HINT: &str = if cfg!(target_os = "linux") {
    "install your GPU's Vulkan driver, or a software adapter (Debian and Ubuntu: \
     mesa-vulkan-drivers), or use the cpu back end"
} else {
    "update your GPU's driver, or use the cpu back end"
};

/// A GPU, or a software adapter that imitates one, on which the shaders can run.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Adapter {
    /// The name that its driver gives it.
    pub name: String,
    /// Vulkan, Metal, DX12 or GL.
    pub api: String,
    /// The driver's name and version.
    pub driver: String,
    /// Whether it is a CPU that imitates a GPU.
    pub software: bool,
    /// Whether it has memory of its own.
    pub discrete: bool,
    /// Whether its shaders have f64.
    pub f64: bool,
    /// Whether it has a clock for timing its own work.
    pub timestamps: bool,
    pub(crate) limits: Limits,
}

impl Adapter {
    /// The name and the API, such as `Apple M2 [Metal]`. Any part of it selects this adapter as
    /// [`Options::adapter`](crate::Options::adapter).
    pub fn label(&self) -> String {
        format!("{} [{}]", self.name, self.api)
    }

    /// Whether its shaders go through FXC, which takes a minute for those of one product.
    pub(crate) fn compiles_slowly(&self) -> bool {
        self.api == "DX12" && !has_dxc()
    }
}

/// An adapter with wgpu's handle to it.
#[derive(Clone)]
pub(super) struct Found {
    pub handle: wgpu::Adapter,
    pub info: Adapter,
}

impl Found {
    fn usable(handle: wgpu::Adapter) -> Option<Self> {
        let (about, limits, features) = (handle.get_info(), handle.limits(), handle.features());
        let software = about.device_type == DeviceType::Cpu;
        let api = match about.backend {
            Backend::Vulkan => "Vulkan",
            Backend::Metal => "Metal",
            Backend::Dx12 => "DX12",
            Backend::Gl => "GL",
            _ => return None,
        };
        let info = Adapter {
            name: about.name.clone(),
            api: api.into(),
            driver: format!("{} {}", about.driver, about.driver_info).trim().into(),
            software,
            discrete: about.device_type == DeviceType::DiscreteGpu,
            f64: features.contains(wgpu::Features::SHADER_F64),
            timestamps: features.contains(wgpu::Features::TIMESTAMP_QUERY),
            limits: Limits::of(&limits, &about),
        };
        let capable = limits.max_compute_invocations_per_workgroup >= MOST_LANES
            && limits.max_storage_buffers_per_shader_stage >= MOST_STORAGE_BUFFERS;
        capable.then_some(Self { handle, info })
    }

    /// Lower is better.
    fn rank(&self) -> impl Ord + use<> {
        (self.info.software, !self.info.discrete, !self.info.f64, self.info.api == "GL")
    }
}

fn has_dxc() -> bool {
    let path = std::env::var_os("PATH").unwrap_or_default();
    let beside_program = std::env::current_exe().ok().and_then(|exe| Some(exe.parent()?.into()));
    let mut folders = std::env::split_paths(&path).chain(beside_program);
    cfg!(feature = "static-dxc") || folders.any(|folder| folder.join("dxcompiler.dll").exists())
}

/// Every usable adapter, best first.
pub fn adapters() -> Vec<Adapter> {
    let mut all: Vec<&Found> = native().iter().chain(gl()).collect();
    all.sort_by_key(|adapter| adapter.rank());
    all.iter().map(|adapter| adapter.info.clone()).collect()
}

/// The best adapter whose label contains `name`, in any case.
pub(super) fn choose(name: Option<&str>) -> Result<&'static Found> {
    crate::runtime::memory::require_room_for_drivers()?;
    let wanted = name.unwrap_or_default().to_lowercase();
    let matches = |adapter: &&Found| adapter.info.label().to_lowercase().contains(&wanted);
    let mut best = native().iter().filter(matches).min_by_key(|adapter| adapter.rank());
    // GL's drivers are loaded only if they could offer something better.
    if best.is_none_or(|adapter| adapter.info.software && hardware_may_exist()) {
        best = best.into_iter().chain(gl().iter().filter(matches)).min_by_key(|a| a.rank());
    }
    best.ok_or_else(|| not_found(name))
}

/// The error when no adapter matches. It lists those that there are, or says what to install.
pub(crate) fn not_found(name: Option<&str>) -> Error {
    let found: Vec<String> = adapters().iter().map(Adapter::label).collect();
    Error::Device(match (name, std::env::var("WGPU_BACKEND")) {
        _ if is_forked() => {
            "this process was forked from one that had loaded the GPU drivers, which do not \
            survive that; start it by spawn or forkserver, or use the cpu back end"
                .into()
        }
        (Some(name), _) if !found.is_empty() => {
            format!("no GPU adapter matches \"{name}\"; choose from: {}", found.join("; "))
        }
        (_, Ok(apis)) => {
            format!("no GPU adapter found with WGPU_BACKEND={apis}; unset it, {INSTALL_HINT}")
        }
        _ => format!("no GPU adapter found; {INSTALL_HINT}"),
    })
}

/// False if there is certainly no GPU. It loads no driver.
pub(super) fn hardware_may_exist() -> bool {
    const NODES: [&str; 6] = ["dri", "nvidiactl", "dxg", "nvhost-gpu", "mali0", "kgsl-3d0"];
    let exists = |node: &&str| std::path::Path::new("/dev").join(node).exists();
    !cfg!(target_os = "linux") || NODES.iter().any(exists)
}

/// Without a desktop session, Mesa's layer for choosing a GPU prints errors about Wayland. This
/// switches it off unless it has been asked for. Only a program may call it, and before any thread.
#[cfg(feature = "cli")]
#[allow(unsafe_code)]
pub(crate) fn quiet_drivers() {
    let set = |name| std::env::var_os(name).is_some_and(|value| !value.is_empty());
    let needed = ["XDG_RUNTIME_DIR", "MESA_VK_DEVICE_SELECT", "DRI_PRIME"].into_iter().any(set);
    if !needed && std::fs::read_dir("/proc/self/task").is_ok_and(|threads| threads.count() == 1) {
        // SAFETY: there is no other thread that could be reading the environment.
        unsafe { std::env::set_var("NODEVICE_SELECT", "1") };
    }
}

fn native() -> &'static [Found] {
    static FOUND: OnceLock<Vec<Found>> = OnceLock::new();
    if is_forked() { &[] } else { FOUND.get_or_init(|| enumerate(Backends::PRIMARY)) }
}

fn gl() -> &'static [Found] {
    static FOUND: OnceLock<Vec<Found>> = OnceLock::new();
    if is_forked() { &[] } else { FOUND.get_or_init(|| enumerate(Backends::GL)) }
}

/// Whether a parent process loaded the drivers. Their threads are not in this one, so they would hang.
fn is_forked() -> bool {
    static LOADED_BY: OnceLock<u32> = OnceLock::new();
    *LOADED_BY.get_or_init(std::process::id) != std::process::id()
}

fn enumerate(among: Backends) -> Vec<Found> {
    let mut descriptor = wgpu::InstanceDescriptor::new_without_display_handle_from_env();
    descriptor.backends &= among;
    // The driver's validation is off in every build, unless WGPU_VALIDATION=1.
    descriptor.flags = wgpu::InstanceFlags::empty().with_env();
    descriptor.memory_budget_thresholds.for_resource_creation = Some(MEMORY_BUDGET_PERCENT);
    let found = pollster::block_on(wgpu::Instance::new(descriptor).enumerate_adapters(among));
    found.into_iter().filter_map(Found::usable).collect()
}
