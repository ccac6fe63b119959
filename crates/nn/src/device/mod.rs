//! Finds and chooses the device that a network runs on.

mod choice;
mod engine;
mod gpus;

pub use choice::{DeviceChoice, Gpu, GpuKind};
pub use engine::{Engine, PREPARING_GPU};
pub use gpus::{gpus, gpus_found_so_far, has_graphics_device};
use tracemark_core::{Progress, Result};
use tracemark_files::Home;

/// A low guess at what one core does in a second, counted as the multiplications of direct convolution.
const MULTIPLICATIONS_PER_CORE_S: f64 = 4e10;

/// Where networks may run. What a GPU finds in tuning is kept in the home.
#[derive(Debug, Clone)]
pub enum Devices {
    /// Every job runs on this device.
    Only(Engine),
    /// The user has chosen this GPU for every job. It is started when the first needs it.
    Chosen(Gpu, Home),
    /// Each job gets the device that suits its size.
    BySize(Home),
}

impl Devices {
    pub fn cpu() -> Self {
        Self::Only(Engine::cpu())
    }

    /// Fails if the user has chosen a GPU that is not there. The first search for one can take a second.
    pub fn new(choice: DeviceChoice, home: &Home) -> Result<Self> {
        let chosen = |number| Ok(Self::Chosen(choice::numbered(gpus(), number)?.clone(), home.clone()));
        match choice {
            DeviceChoice::Auto => Ok(Self::BySize(home.clone())),
            DeviceChoice::Cpu => Ok(Self::cpu()),
            DeviceChoice::Gpu => chosen(0),
            DeviceChoice::GpuNumber(number) => chosen(number),
        }
    }

    /// The device for a job of this many multiplications.
    pub fn engine_for(&self, multiplications: f64, progress: &Progress) -> Engine {
        let cpu_s = multiplications / MULTIPLICATIONS_PER_CORE_S / rayon::current_num_threads() as f64;
        let (gpu, home) = match self {
            Self::Only(engine) => return engine.clone(),
            Self::Chosen(gpu, home) => (Some(gpu), home),
            Self::BySize(home) => {
                (choice::worth_using(cpu_s, || if has_graphics_device() { gpus() } else { &[] }), home)
            }
        };
        let engine = gpu.map(|gpu| Engine::gpu(gpu, home)).transpose();
        let engine = engine.inspect_err(|error| progress.warn(format!("{error}, so the CPU does the work")));
        engine.ok().flatten().unwrap_or_else(Engine::cpu)
    }
}
