//! The `nlmg` command.

fn main() -> std::process::ExitCode {
    nlmg::cli::main()
}
