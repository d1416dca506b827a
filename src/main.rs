#[global_allocator]
static ALLOCATOR: gatewarp::CommandLineAllocator = gatewarp::CommandLineAllocator;

fn main() -> std::process::ExitCode {
    gatewarp::command_line()
}
