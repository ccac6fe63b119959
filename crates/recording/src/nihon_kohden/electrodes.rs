//! What an electrode's code stands for: its scale, and its name in the `.21E` file.

use std::collections::HashMap;
use std::path::Path;

use tracemark_core::Result;
use tracemark_files::text;

const STANDARD_NAMES: [&str; 26] = [
    "Fp1", "Fp2", "F3", "F4", "C3", "C4", "P3", "P4", "O1", "O2", "F7", "F8", "T3", "T4", "T5", "T6", "Fz", "Cz", "Pz",
    "E", "PG1", "PG2", "A1", "A2", "T1", "T2",
];

/// The unit of an input, and the values of its lowest and highest count.
pub struct Scale {
    pub unit: &'static str,
    pub lowest: f64,
    pub highest: f64,
}

/// Whether the code is that of a DC input or a marker line, whatever it has been named.
pub fn is_dc_input(code: u64) -> bool {
    matches!(code, 42..=73 | 76 | 77)
}

/// The file stores no scale. These are the ranges that the maker's own EDF export gives.
pub fn scale(code: u64) -> Scale {
    if is_dc_input(code) {
        Scale { unit: "mV", lowest: -12_002.9, highest: 12_002.56 }
    } else {
        Scale { unit: "uV", lowest: -3200.0, highest: 3199.902 }
    }
}

/// The name of an input that the `.21E` file doesn't name.
pub fn standard_name(code: u64) -> String {
    match code {
        0..26 => STANDARD_NAMES[code as usize].into(),
        26..=36 => format!("X{}", code - 25),
        42..=73 => format!("DC{:02}", code - 41),
        74 | 75 => format!("BN{}", code - 73),
        76 | 77 => format!("Mark{}", code - 75),
        _ => format!("Input {code}"),
    }
}

/// Reads the name of each code.
pub fn read_names(path: &Path, warnings: &mut Vec<String>) -> Result<HashMap<u64, String>> {
    let text = text::read(path)?;
    warnings
        .extend(text.warning.map(|_| "the encoding of the .21E file was guessed; check the channels' names".into()));
    let (mut section, mut electrodes, mut references) = ("", HashMap::new(), HashMap::new());
    for line in text.content.lines().map(str::trim) {
        if line.starts_with('[') {
            section = line;
        } else if let Some((code, name)) = line.split_once('=').filter(|(_, name)| !name.is_empty())
            && let Ok(code) = code.trim().parse()
        {
            match section {
                "[ELECTRODE]" => _ = electrodes.insert(code, name.trim().to_owned()),
                "[REFERENCE]" => _ = references.insert(code, name.trim().to_owned()),
                _ => {}
            }
        }
    }
    references.extend(electrodes);
    Ok(references)
}
