//! The `voxsep` command.

fn main() -> std::process::ExitCode {
    voxsep::command_line()
}
