//! Starts a device, and contains its failures.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Mutex, Once, PoisonError};

use burn::tensor::{Device, DeviceKind};
use cubecl::config::cache::CacheConfig;
use cubecl::config::{CubeClRuntimeConfig, RuntimeConfig};
use tracemark_core::{Context, Error, Result};
use tracemark_files::Home;

use super::choice::{Gpu, GpuKind};

/// What a job waits for while a GPU tunes its kernels.
pub const PREPARING_GPU: &str = "Preparing the GPU, which can take minutes the first time";
/// A driver's message can run to pages.
const MOST_CAUSE_CHARACTERS: usize = 160;

/// The CPU or a GPU, ready to run networks.
#[derive(Debug, Clone)]
pub struct Engine {
    pub(crate) device: Device,
    pub name: String,
    pub is_gpu: bool,
    /// It is called with the size of each batch, and may panic as a GPU does.
    #[cfg(test)]
    pub(crate) fault: Option<fn(usize)>,
}

impl Engine {
    fn new(device: Device, name: String, is_gpu: bool) -> Self {
        Self {
            device,
            name,
            is_gpu,
            #[cfg(test)]
            fault: None,
        }
    }

    pub fn cpu() -> Self {
        Self::new(Device::flex(), "CPU".into(), false)
    }

    pub fn gpu(gpu: &Gpu, home: &Home) -> Result<Self> {
        // burn refuses to start a device twice.
        static STARTED: Mutex<Vec<(Gpu, Engine)>> = Mutex::new(Vec::new());
        let mut started = STARTED.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some((_, engine)) = started.iter().find(|(own, _)| own == gpu) {
            return Ok(engine.clone());
        }
        keep_tuning_cache_in(home);
        let kind = match gpu.kind {
            GpuKind::Discrete => DeviceKind::DiscreteGpu(gpu.number_in_kind),
            GpuKind::Integrated => DeviceKind::IntegratedGpu(gpu.number_in_kind),
            GpuKind::Virtual => DeviceKind::VirtualGpu(gpu.number_in_kind),
            GpuKind::Unknown => DeviceKind::DefaultDevice,
            GpuKind::Software => DeviceKind::Cpu,
        };
        let start = || {
            Device::wgpu_options().device_kind(kind).init_with_setup().map_err(|error| Error::Failed(error.to_string()))
        };
        let (device, setup) = contained(start).context(|| format!("the GPU {} can't be started", gpu.name))?;
        let engine = Self::new(device, setup.adapter.get_info().name, true);
        started.push((gpu.clone(), engine.clone()));
        Ok(engine)
    }

    /// Runs `work`, which uses this device. burn panics when a GPU is lost or its memory is full, and that becomes an error.
    pub(crate) fn guarded<T>(&self, work: impl FnOnce() -> Result<T>) -> Result<T> {
        if self.is_gpu { contained(work) } else { work() }
    }

    /// Gives back the memory that failed work has left in burn's pools, which the window may need.
    pub(crate) fn free_memory(&self) {
        // A lost device has none to give.
        _ = self.guarded(|| {
            self.device.memory_cleanup();
            self.device.sync().map_err(|error| Error::Failed(error.to_string()))
        });
    }

    /// The first sentence of a warning that this GPU has failed.
    pub(crate) fn failure(&self, cause: &Error) -> String {
        let (name, cause) = (&self.name, itertools::join(cause.to_string().split_whitespace(), " "));
        let mentions = |words: &[&str]| words.iter().any(|word| cause.to_lowercase().contains(word));
        if mentions(&["out of memory", "not enough memory", "too big"]) {
            format!("the memory of {name} is full")
        } else if mentions(&["poisoned", "device lost", "is lost"]) {
            format!("{name} has stopped answering")
        } else if mentions(&["never written"]) {
            // This is all that is left of an allocation that failed on one of burn's own threads.
            format!("{name} gave no result, most likely since its memory is full")
        } else {
            let more = if cause.chars().count() > MOST_CAUSE_CHARACTERS { "…" } else { "" };
            format!("the work on {name} failed ({cause:.MOST_CAUSE_CHARACTERS$}{more})")
        }
    }

    /// A GPU that does burn's plain operations on the CPU, and fails when `fault` does.
    #[cfg(test)]
    pub(crate) fn faulty(fault: fn(usize)) -> Self {
        Self { fault: Some(fault), ..Self::new(Device::flex(), "a test GPU".into(), true) }
    }
}

fn contained<T>(work: impl FnOnce() -> Result<T>) -> Result<T> {
    catch_unwind(AssertUnwindSafe(work))
        .unwrap_or_else(|panic| Err(Error::Failed(tracemark_core::panic_reason(&*panic).into())))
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
