//! The source keeps to the table in `docs/architecture.md`.

use std::path::{Path, PathBuf};

const ROWS: [&[&str]; 7] = [
    &["app", "cli"],
    &["jobs"],
    &["detect", "train"],
    &["models", "score", "simulate"],
    &["recording", "labels"],
    &["dsp", "files"],
    &["base"],
];

fn sources(path: &Path) -> Vec<PathBuf> {
    match path.read_dir() {
        _ if path.file_stem().unwrap() == "tests" => Vec::new(),
        Ok(entries) => entries.flat_map(|entry| sources(&entry.unwrap().path())).collect(),
        Err(_) => vec![path.into()],
    }
}

#[test]
fn a_module_uses_only_the_rows_below_its_own() {
    for (row, module) in ROWS.iter().enumerate().flat_map(|(row, modules)| modules.iter().map(move |one| (row, *one))) {
        let above = ROWS[..=row].concat().into_iter().filter(|other| *other != module);
        let mut forbidden: Vec<String> = above.map(|other| format!("crate::{other}")).collect();
        forbidden.extend((module != "app").then(|| "egui::".into()));
        forbidden.extend((!["models", "train"].contains(&module)).then(|| "burn::".into()));
        for path in sources(&Path::new(env!("CARGO_MANIFEST_DIR")).join("src").join(module)) {
            let text = std::fs::read_to_string(&path).unwrap();
            let code = text.split("#[cfg(test)]\nmod tests {").next().unwrap();
            assert_eq!(forbidden.iter().find(|name| code.contains(*name)), None, "{}", path.display());
        }
    }
}
