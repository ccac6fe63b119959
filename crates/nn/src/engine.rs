//! Finds and chooses the device that a network runs on.

use std::sync::{Once, OnceLock};

use burn::tensor::Device;
use cubecl::config::cache::CacheConfig;
use cubecl::config::{CubeClRuntimeConfig, RuntimeConfig};
use serde::{Deserialize, Serialize};
use tracemark_core::{Error, Result};
use tracemark_files::Home;

#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
pub enum DeviceChoice {
    /// A real GPU if there is one, else the CPU
    #[default]
    Auto,
    Cpu,
    /// Any GPU, even one that is emulated in software
    Gpu,
}

/// The CPU or a GPU, ready to run networks.
#[derive(Debug, Clone)]
pub struct Engine {
    pub(crate) device: Device,
    pub name: String,
    pub is_gpu: bool,
}

impl Engine {
    pub fn cpu() -> Self {
        Self { device: Device::flex(), name: "CPU".into(), is_gpu: false }
    }

    /// The CPU, followed by every hardware GPU.
    pub fn all(home: &Home) -> Vec<Self> {
        [Self::cpu()].into_iter().chain(real_gpus(home)).collect()
    }

    /// The engine that `choice` asks for. The first search for a GPU can take a second.
    pub fn choose(choice: DeviceChoice, home: &Home) -> Result<Self> {
        match choice {
            DeviceChoice::Cpu => Ok(Self::cpu()),
            DeviceChoice::Auto => Ok(real_gpus(home).next().unwrap_or_else(Self::cpu)),
            DeviceChoice::Gpu => real_gpus(home).next().map_or_else(any_adapter, Ok),
        }
    }
}

/// The hardware GPUs. Software Vulkan is left out, because it is many times slower than the CPU path.
fn real_gpus(home: &Home) -> impl Iterator<Item = Engine> + use<> {
    static FOUND: OnceLock<Vec<Engine>> = OnceLock::new();
    keep_tuning_cache_in(home);
    let find = || {
        // A broken graphics driver must not stop work that the CPU can do.
        let gpus = has_graphics_device().then(|| std::panic::catch_unwind(Device::enumerate_physical).ok()).flatten();
        let engines = gpus.into_iter().flatten().filter_map(|gpu| {
            Some(Engine { device: gpu.devices.into_vec().into_iter().next()?, name: gpu.name, is_gpu: true })
        });
        engines.collect()
    };
    FOUND.get_or_init(find).iter().cloned()
}

/// Whether there may be a GPU, judged on Linux by the device files and assumed elsewhere.
/// Starting the graphics drivers only to find nothing takes time, and they complain on stderr.
pub fn has_graphics_device() -> bool {
    !cfg!(target_os = "linux")
        || ["/dev/dri", "/dev/nvidiactl", "/dev/dxg", "/dev/nvmap"]
            .iter()
            .any(|node| std::path::Path::new(node).exists())
}

fn any_adapter() -> Result<Engine> {
    static FOUND: OnceLock<Result<Engine>> = OnceLock::new();
    let find = || {
        let failed = |error: burn_wgpu::WgpuInitError| {
            Error::Failed(format!("no usable GPU was found ({error}); use the CPU instead"))
        };
        let (device, setup) = Device::wgpu_options().init_with_setup().map_err(failed)?;
        Ok(Engine { device, name: setup.adapter.get_info().name, is_gpu: true })
    };
    FOUND.get_or_init(find).clone()
}

/// Keeps the results of kernel tuning between runs, because tuning on first use can take minutes.
fn keep_tuning_cache_in(home: &Home) {
    static CONFIGURED: Once = Once::new();
    CONFIGURED.call_once(|| {
        let mut config = CubeClRuntimeConfig::default();
        config.autotune.level = cubecl::config::autotune::AutotuneLevel::Minimal;
        config.environment.path = home.cache_folder("gpu").map_or(CacheConfig::Global, CacheConfig::Directory);
        CubeClRuntimeConfig::try_set(config.override_from_env());
    });
}
