//! The `spinsmith` command.

fn main() -> std::process::ExitCode {
    spinsmith::cli::main()
}
