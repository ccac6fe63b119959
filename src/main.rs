// Training frees and allocates tensors of megabytes many times a step, which the system
// allocator answers with page faults.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> std::process::ExitCode {
    tracemark::run()
}
