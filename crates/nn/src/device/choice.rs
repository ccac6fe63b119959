//! Decides between the CPU and the GPUs. Nothing here asks the hardware.

use std::str::FromStr;

use serde::{Deserialize, Serialize};
use tracemark_core::{Result, fail, wording};

/// A job gets a discrete GPU if it would take the CPU longer than this. Tuning a GPU's kernels can take minutes.
const DISCRETE_FROM_S: f64 = 60.0;
/// Any other GPU is not much faster than the CPU, so it takes a longer job to make up for the tuning.
const INTEGRATED_FROM_S: f64 = 300.0;

const HOW_TO_CHOOSE: &str = "give --device cpu, or change the device that the window's training panel remembers";

/// What the user has asked for.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub enum DeviceChoice {
    /// The best real GPU for a large job, and else the CPU.
    #[default]
    Auto,
    Cpu,
    /// The best GPU, even one that is emulated in software.
    Gpu,
    /// The GPU at this place in the list of [`ranked`] ones.
    GpuNumber(usize),
}

impl FromStr for DeviceChoice {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        match text {
            "auto" => Ok(Self::Auto),
            "cpu" => Ok(Self::Cpu),
            "gpu" => Ok(Self::Gpu),
            _ => (text.strip_prefix("gpu:").and_then(|number| number.parse().ok()).map(Self::GpuNumber))
                .ok_or("the device must be auto, cpu, gpu or gpu:N; tracemark devices lists them"),
        }
    }
}

impl std::fmt::Display for DeviceChoice {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        match self {
            Self::Auto => write!(formatter, "auto"),
            Self::Cpu => write!(formatter, "cpu"),
            Self::Gpu => write!(formatter, "gpu"),
            Self::GpuNumber(number) => write!(formatter, "gpu:{number}"),
        }
    }
}

impl TryFrom<String> for DeviceChoice {
    type Error = &'static str;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        text.parse()
    }
}

impl From<DeviceChoice> for String {
    fn from(choice: DeviceChoice) -> Self {
        choice.to_string()
    }
}

/// The kinds of GPU, from the best to the worst.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum GpuKind {
    Discrete,
    Integrated,
    Virtual,
    /// Its driver doesn't say, as with OpenGL.
    Unknown,
    /// It is emulated on the CPU, and many times slower than the CPU's own code.
    Software,
}

impl GpuKind {
    pub fn title(self) -> &'static str {
        match self {
            Self::Discrete => "discrete",
            Self::Integrated => "integrated",
            Self::Virtual => "virtual",
            Self::Unknown => "unknown",
            Self::Software => "software",
        }
    }
}

/// A graphics adapter that networks can run on.
#[derive(Debug, Clone, PartialEq)]
pub struct Gpu {
    pub name: String,
    pub kind: GpuKind,
    /// How many adapters of its kind the driver lists before it. burn finds it by this.
    pub number_in_kind: usize,
}

impl Gpu {
    /// How long a job must take on the CPU for `auto` to give it to this GPU, if it ever does.
    pub fn automatic_from_s(&self) -> Option<f64> {
        match self.kind {
            GpuKind::Discrete => Some(DISCRETE_FROM_S),
            GpuKind::Integrated | GpuKind::Virtual => Some(INTEGRATED_FROM_S),
            GpuKind::Unknown | GpuKind::Software => None,
        }
    }
}

/// Puts the driver's adapters in order, the best first, and leaves out those that burn has no way to name.
pub fn ranked(adapters: &[(String, GpuKind)]) -> Vec<Gpu> {
    let numbered = |(place, (name, kind)): (usize, &(String, GpuKind))| Gpu {
        name: name.clone(),
        kind: *kind,
        number_in_kind: adapters[..place].iter().filter(|(_, other)| other == kind).count(),
    };
    let mut gpus: Vec<Gpu> = adapters.iter().enumerate().map(numbered).collect();
    gpus.sort_by_key(|gpu| gpu.kind);
    let best = gpus.first().map(|gpu| gpu.kind);
    gpus.retain(|gpu| match gpu.kind {
        GpuKind::Unknown => gpu.number_in_kind == 0 && best == Some(gpu.kind),
        GpuKind::Software => gpu.number_in_kind == 0,
        _ => true,
    });
    gpus
}

pub fn numbered(gpus: &[Gpu], number: usize) -> Result<&Gpu> {
    match gpus.get(number) {
        Some(gpu) => Ok(gpu),
        None if gpus.is_empty() => fail!("no usable GPU was found; {HOW_TO_CHOOSE}"),
        None => {
            let present = gpus.iter().enumerate().map(|(number, gpu)| format!("gpu:{number} ({})", gpu.name));
            fail!("there is no gpu:{number}; this machine has {}; {HOW_TO_CHOOSE}", wording::list(present))
        }
    }
}

/// The GPU that `auto` gives a job that would take the CPU `cpu_s`. For a small job, none is even looked for.
pub fn worth_using<'a>(cpu_s: f64, gpus: impl FnOnce() -> &'a [Gpu]) -> Option<&'a Gpu> {
    let best = (cpu_s >= DISCRETE_FROM_S).then(gpus)?.first();
    best.filter(|gpu| gpu.automatic_from_s().is_some_and(|from_s| cpu_s >= from_s))
}

#[cfg(test)]
mod tests {
    use GpuKind::*;

    use super::*;

    fn machine(adapters: &[(&str, GpuKind)]) -> Vec<Gpu> {
        ranked(&Vec::from_iter(adapters.iter().map(|(name, kind)| (name.to_string(), *kind))))
    }

    #[test]
    fn discrete_gpus_come_first_and_twins_are_told_apart() {
        let gpus =
            machine(&[("soft", Software), ("Iris", Integrated), ("RTX", Discrete), ("GL", Unknown), ("RTX", Discrete)]);
        let listed = Vec::from_iter(gpus.iter().map(|gpu| (&*gpu.name, gpu.number_in_kind)));
        assert_eq!(listed, [("RTX", 0), ("RTX", 1), ("Iris", 0), ("soft", 0)]);
        assert_eq!(numbered(&gpus, 2).unwrap().name, "Iris");
        let error = numbered(&gpus[..1], 1).unwrap_err().to_string();
        assert!(error.starts_with("there is no gpu:1; this machine has gpu:0 (RTX); give --device cpu"));
        assert!(numbered(&[], 0).unwrap_err().to_string().contains("no usable GPU"));
    }

    #[test]
    fn only_a_large_job_gets_a_gpu_and_never_a_software_one() {
        let chosen = |adapters: &[(&str, GpuKind)]| {
            let gpus = machine(adapters);
            [0.35, 100.0, 1e6].map(|cpu_s| worth_using(cpu_s, || &gpus).map_or("CPU".into(), |gpu| gpu.name.clone()))
        };
        assert_eq!(chosen(&[("Iris", Integrated), ("RTX", Discrete)]), ["CPU", "RTX", "RTX"]);
        assert_eq!(chosen(&[("Iris", Integrated)]), ["CPU", "CPU", "Iris"]);
        assert_eq!(chosen(&[("soft", Software), ("GL", Unknown)]), ["CPU"; 3]);
        assert_eq!(chosen(&[]), ["CPU"; 3]);
        assert_eq!(worth_using(0.35, || panic!("the drivers were started")), None);
    }

    #[test]
    fn a_choice_is_stored_as_it_is_typed() {
        for text in ["auto", "cpu", "gpu", "gpu:0", "gpu:12"] {
            let json = serde_json::to_value(text.parse::<DeviceChoice>().unwrap()).unwrap();
            assert_eq!(json, text);
            assert_eq!(serde_json::from_value::<DeviceChoice>(json).unwrap().to_string(), text);
        }
        assert!(["", "gpu:", "gpu:-1", "gpu1", "cuda"].iter().all(|text| text.parse::<DeviceChoice>().is_err()));
    }
}
