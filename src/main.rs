// Training frees and allocates tensors of megabytes many times a step, which the system
// allocator answers with page faults.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> std::process::ExitCode {
    // burn loads a resumed optimiser on its default device, which would otherwise be a GPU, even where there is none.
    // SAFETY: no other thread has been started yet.
    unsafe { std::env::set_var("BURN_DEVICE", "flex") };
    tracemark::run()
}
