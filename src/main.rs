//! The `spinsmith` command.

fn main() -> std::process::ExitCode {
    // Mesa's device-select layer prints an error on a machine with no display. Adapters are chosen
    // by hand here, so nothing is lost by turning it off.
    #[allow(unsafe_code)]
    if cfg!(target_os = "linux") && std::env::var_os("NODEVICE_SELECT").is_none() {
        // SAFETY: no other thread exists yet.
        unsafe { std::env::set_var("NODEVICE_SELECT", "1") };
    }
    spinsmith::cli::main()
}
