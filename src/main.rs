//! The `voxsep` command.

#[global_allocator]
static ALLOCATOR: voxsep::Allocator = voxsep::Allocator;

fn main() -> std::process::ExitCode {
    voxsep::command_line()
}
