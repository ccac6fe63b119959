//! Asks the graphics drivers which GPUs there are.

use std::sync::{Once, OnceLock};

use burn_wgpu::graphics::AutoGraphicsApi;
use burn_wgpu::wgpu::{self, DeviceType};

use super::choice::{Gpu, GpuKind, ranked};

static FOUND: OnceLock<Vec<Gpu>> = OnceLock::new();

/// Whether there may be a GPU, judged on Linux by the device files or a driver that the user names, and assumed elsewhere.
/// Starting the graphics drivers only to find nothing takes time, and they complain on stderr.
pub fn has_graphics_device() -> bool {
    let nodes = ["/dev/dri", "/dev/nvidiactl", "/dev/dxg", "/dev/nvmap"];
    !cfg!(target_os = "linux")
        || nodes.iter().any(|node| std::path::Path::new(node).exists())
        || std::env::var_os("VK_DRIVER_FILES").is_some()
}

/// The GPUs, the best first. The first call can take a second.
pub fn gpus() -> &'static [Gpu] {
    // A broken graphics driver must not stop work that the CPU can do.
    FOUND.get_or_init(|| ranked(&std::panic::catch_unwind(adapters).unwrap_or_default()))
}

/// The GPUs without waiting for them. The first call starts the search, if the machine may have one.
pub fn gpus_found_so_far() -> &'static [Gpu] {
    static STARTED: Once = Once::new();
    STARTED.call_once(|| {
        if has_graphics_device() {
            std::thread::spawn(gpus);
        }
    });
    FOUND.get().map_or(&[], Vec::as_slice)
}

/// The adapters of the graphics interface that burn will take: the first that has any hardware, or else any adapter.
fn adapters() -> Vec<(String, GpuKind)> {
    let mut software = Vec::new();
    for backend in AutoGraphicsApi::chain() {
        let backends = wgpu::Backends::from(backend) & wgpu::Instance::enabled_backend_features();
        let options = wgpu::InstanceDescriptor { backends, ..wgpu::InstanceDescriptor::new_without_display_handle() };
        let found = cubecl::future::block_on(wgpu::Instance::new(options).enumerate_adapters(backends));
        let found: Vec<_> =
            found.iter().map(wgpu::Adapter::get_info).map(|info| (info.name, kind(info.device_type))).collect();
        if found.iter().any(|(_, kind)| *kind != GpuKind::Software) {
            return found;
        }
        if software.is_empty() {
            software = found;
        }
    }
    software
}

fn kind(device_type: DeviceType) -> GpuKind {
    match device_type {
        DeviceType::DiscreteGpu => GpuKind::Discrete,
        DeviceType::IntegratedGpu => GpuKind::Integrated,
        DeviceType::VirtualGpu => GpuKind::Virtual,
        DeviceType::Other => GpuKind::Unknown,
        DeviceType::Cpu => GpuKind::Software,
    }
}
