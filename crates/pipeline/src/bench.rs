//! Times the networks on every device.

use tracemark_core::{Context, Error, Progress, Result};
use tracemark_nn::train::speed::{CASES, Speed};
use tracemark_nn::{Devices, Engine, device};
use tracemark_project::Workspace;

/// Times each benchmark network on the chosen device, or on every device if the choice is automatic.
pub fn networks(workspace: &Workspace, progress: &Progress) -> Result<Vec<Speed>> {
    let engines = match workspace.devices()? {
        Devices::Only(engine) => vec![engine],
        Devices::Chosen(gpu, home) => vec![Engine::gpu(&gpu, &home)?],
        Devices::BySize(home) => {
            let gpus = if device::has_graphics_device() { device::gpus() } else { &[] };
            let real = gpus.iter().filter(|gpu| gpu.automatic_from_s().is_some());
            let started = real
                .filter_map(|gpu| Engine::gpu(gpu, &home).inspect_err(|error| progress.warn(error.to_string())).ok());
            [Engine::cpu()].into_iter().chain(started).collect()
        }
    };
    let measure = |(engine, case): (&Engine, tracemark_nn::train::speed::Case)| {
        let preparing = if engine.is_gpu { "Preparing the GPU, then timing" } else { "Timing" };
        progress.stage(format!("{preparing} {} on {}", case.name, engine.name));
        match case.measure(engine, progress) {
            Err(Error::Failed(cause)) if engines.len() > 1 => {
                progress.warn(format!("{} can't be timed on {}: {cause}", case.name, engine.name));
                None
            }
            outcome => Some(outcome.context(|| format!("{} can't be timed on {}", case.name, engine.name))),
        }
    };
    itertools::iproduct!(&engines, CASES).filter_map(measure).collect()
}

/// Keeps the cores as busy as detection and training do, until it is cancelled.
pub fn keep_cores_busy(progress: &Progress) -> Result<()> {
    CASES.iter().take(3).cycle().try_for_each(|case| case.measure(&Engine::cpu(), progress).map(drop))
}
