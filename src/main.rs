// Training frees and allocates tensors of megabytes many times a step, which the system
// allocator answers with page faults.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

#[expect(unsafe_code, reason = "setting the environment is unsafe, and burn and HDF5 are configured through it")]
fn main() -> std::process::ExitCode {
    // SAFETY: no other thread has been started yet.
    unsafe {
        // burn loads a resumed optimiser on its default device, which would be a GPU even where there is none.
        std::env::set_var("BURN_DEVICE", "flex");
        // HDF5's locks fail on many shares, and linger in other programs' child processes. None is needed:
        // recordings are only read, and exports are written under a name of their own.
        std::env::set_var("HDF5_USE_FILE_LOCKING", "FALSE");
    }
    tracemark::run()
}
