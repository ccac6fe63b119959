//! The `devices` command.

use tracemark_core::{Result, wording};
use tracemark_nn::{DeviceChoice, device};

use super::print::{row, table};

pub fn list(as_json: bool) -> Result<String> {
    let cores = wording::count(std::thread::available_parallelism().map_or(1, usize::from), "thread");
    let gpus = device::gpus().iter().enumerate();
    let gpus = gpus.map(|(number, gpu)| (DeviceChoice::GpuNumber(number), gpu.kind.title(), gpu.name.clone()));
    let devices = [(DeviceChoice::Cpu, "processor", format!("CPU, {cores}"))].into_iter().chain(gpus);
    if as_json {
        let entries =
            devices.map(|(device, kind, name)| serde_json::json!({"device": device, "kind": kind, "name": name}));
        return Ok(serde_json::to_string_pretty(&Vec::from_iter(entries))?);
    }
    let rows = devices.map(|(device, kind, name)| row([&device, &kind, &name]));
    let automatic = match device::gpus().first().and_then(device::Gpu::automatic_from_s) {
        Some(from_s) => format!("takes gpu:0 for a job that would take the CPU over {}", wording::duration(from_s)),
        None => "always takes the CPU here".into(),
    };
    Ok(format!("{}\n--device auto {automatic}.", table([row([&"Device", &"Kind", &"Name"])].into_iter().chain(rows))))
}
