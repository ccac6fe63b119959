//! Gives the program its icon, its manifest and its stack on Windows.

/// A network's layers take more than the 1 MB that Windows gives the main thread. Linux gives it this much.
const STACK_BYTES: usize = 8 << 20;

fn main() -> std::io::Result<()> {
    println!("cargo::rerun-if-changed=assets/icon.ico");
    println!("cargo::rerun-if-changed=assets/windows.manifest");
    let target = |part: &str| std::env::var(format!("CARGO_CFG_TARGET_{part}")).unwrap_or_default();
    if target("OS") != "windows" {
        return Ok(());
    }
    let flag = if target("ENV") == "msvc" { "/STACK:" } else { "-Wl,--stack," };
    println!("cargo::rustc-link-arg-bins={flag}{STACK_BYTES}");
    winresource::WindowsResource::new()
        .set("ProductName", "Tracemark")
        .set("FileDescription", "Tracemark")
        .set_icon("assets/icon.ico")
        .set_manifest_file("assets/windows.manifest")
        .compile()
}
