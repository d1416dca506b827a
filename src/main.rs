fn main() -> std::process::ExitCode {
    gatewarp::command_line()
}
