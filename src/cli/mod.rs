//! The command line. Its flags, JSON keys and exit codes are stable; its Rust items are not.

#[cfg(target_os = "linux")]
mod allocator;
mod analyze;
mod bench;
mod canvas;
mod check;
mod console;
mod devices;
mod eigen;
pub mod embedded;
mod evolve;
mod flags;
mod outputs;
mod reproduce;
mod solve;
mod study;

use std::ffi::OsString;
use std::process::ExitCode;

#[cfg(target_os = "linux")]
pub use allocator::Allocator;
use clap::{CommandFactory, Parser, Subcommand};

use crate::{Error, Result};

/// Solves nonlocal diffusion problems and Toeplitz-plus-tridiagonal systems, on the GPU or the CPU.
#[derive(Parser)]
#[command(name = "nlmg", version, max_term_width = 100, after_help = AFTER_HELP)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

const AFTER_HELP: &str = "\
Examples:
  nlmg solve --cells 2^16 --alpha 1.7
  nlmg solve --help

Exit codes: 0 success, 2 bad input or past a limit, 3 no answer, 4 device failure, 130 interrupted.";

#[derive(Subcommand)]
enum Command {
    Solve(solve::Args),
    Evolve(evolve::Args),
    Eigen(eigen::Args),
    Study(study::Args),
    Reproduce(reproduce::Args),
    Analyze(analyze::Args),
    Bench(bench::Args),
    Devices(devices::Args),
    Check(check::Args),
    /// Print a completion script for a shell
    #[command(after_help = "Examples:\n  nlmg completions bash > nlmg.bash")]
    Completions {
        /// The shell to complete in
        shell: clap_complete::Shell,
    },
}

/// How a command that raised no error ended.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Exit {
    Success = 0,
    /// A comparison or a case failed, and the command has said which.
    NoAnswer = 3,
    Interrupted = 130,
}

/// Runs the command that the process's arguments name.
pub fn main() -> ExitCode {
    main_from(std::env::args_os().collect()).into()
}

/// Runs the command in `arguments`, which begin with the program's name, and returns its exit code.
pub fn main_from(arguments: Vec<OsString>) -> u8 {
    #[cfg(target_os = "linux")]
    allocator::configure();
    crate::backend::gpu::quiet_drivers();
    match run(Cli::parse_from(arguments).command) {
        Ok(exit) => exit as u8,
        Err(error) => {
            console::to_stderr(format_args!("error: {error}"));
            match error {
                Error::Input(_) | Error::Limit(_) | Error::File { .. } => 2,
                Error::NoAnswer { .. } => Exit::NoAnswer as u8,
                Error::Device(_) => 4,
                Error::Cancelled => Exit::Interrupted as u8,
            }
        }
    }
}

fn run(command: Command) -> Result<Exit> {
    match command {
        Command::Solve(args) => solve::run(&args),
        Command::Evolve(args) => evolve::run(&args),
        Command::Eigen(args) => eigen::run(&args),
        Command::Study(args) => study::run(&args),
        Command::Reproduce(args) => reproduce::run(&args),
        Command::Analyze(args) => analyze::run(&args),
        Command::Bench(args) => bench::run(&args),
        Command::Devices(args) => devices::run(&args),
        Command::Check(args) => check::run(&args),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "nlmg", &mut script);
            console::print(String::from_utf8_lossy(&script)).map(|()| Exit::Success)
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::placement::SABOTAGE;
    use crate::plan::{Matrix, Plan};

    /// Every product is wrong alike, so a solve converges, to the wrong solution.
    fn inflate_matrices(plan: &mut Plan) {
        for (matrix, _) in &mut plan.matrices {
            if let Matrix::Full(operator) = matrix {
                *operator = operator.scaled(1.0001);
            }
        }
    }

    fn exit_of(command: &str, sabotage: Option<fn(&mut Plan)>) -> Exit {
        SABOTAGE.set(sabotage);
        let exit = run(Cli::parse_from(command.split(' ')).command);
        SABOTAGE.set(None);
        exit.unwrap()
    }

    #[test]
    fn verify_catches_a_wrong_back_end_and_writes_no_solution() {
        let folder = tempfile::tempdir().unwrap();
        let output = folder.path().join("u.npy");
        let solve = format!("nlmg solve --cells 300 --quiet --output {}", output.display());
        assert_eq!(exit_of(&format!("{solve} --verify"), Some(inflate_matrices)), Exit::NoAnswer);
        assert!(!output.exists());
        assert_eq!(exit_of(&format!("{solve} --verify"), None), Exit::Success);
    }

    #[test]
    fn check_catches_a_wrong_adapter() {
        if crate::backend::gpu::tests::device().is_some() {
            assert_eq!(exit_of("nlmg check --quiet", Some(inflate_matrices)), Exit::NoAnswer);
        }
    }
}
