//! `nlmg check`.

use super::Exit;
use super::console::{self, Console};
use crate::Result;
use crate::adapter::{self, Check};
use crate::io::{Cell, Notation, Table, TableFormat};
use crate::runtime::threads::Threads;

/// Check every GPU kernel and whole solves against the reference back end
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  nlmg check
  nlmg check --adapter vulkan --json

Kernel errors are in units of the arithmetic's epsilon. The exit code is 3 if any check fails.")]
pub(super) struct Args {
    /// Part of the name of a GPU adapter, as `nlmg devices` lists them [default: the first]
    #[arg(long, value_name = "NAME")]
    adapter: Option<String>,
    #[command(flatten)]
    console: Console,
}

pub(super) fn run(&Args { ref adapter, console }: &Args) -> Result<Exit> {
    Threads::start_global(None)?;
    let checkup = console.while_spinning("checking", || adapter::check(adapter.as_deref()))?;
    let (info, checks) = (&checkup.adapter, &checkup.checks);
    if !console.json && !console.quiet {
        console::print(table(checks).render(TableFormat::Text))?;
        console::print("")?;
    }
    let kind = if info.software { ", a software adapter" } else { "" };
    let passed = checks.iter().filter(|check| check.passed).count();
    let lines = [
        ("adapter", format!("{}{kind}", info.label())),
        ("passed", format!("{passed} of {} checks", checks.len())),
    ];
    console.summary(&checkup, &lines)?;
    if !checkup.passed {
        console::to_stderr(
            "error: this adapter gives wrong results; update its driver, or use another adapter or --backend cpu",
        );
    }
    Ok(if checkup.passed { Exit::Success } else { Exit::NoAnswer })
}

fn table(checks: &[Check]) -> Table {
    let mut table = Table::new(["check", "precision", "error", "limit", "unit", "result"]);
    for Check { name, precision, error, limit, unit, passed } in checks {
        let notation =
            if *unit == "epsilon" { Notation::Fixed(1) } else { Notation::Scientific(1) };
        table.push([
            name.as_str().into(),
            precision.as_str().into(),
            Cell::number(*error, notation),
            Cell::number(*limit, notation),
            (*unit).into(),
            if *passed { "ok" } else { "FAILED" }.into(),
        ]);
    }
    table
}
