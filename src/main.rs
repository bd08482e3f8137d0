//! The `rttylab` program.

fn main() -> std::process::ExitCode {
    rttylab::run_command_line()
}
