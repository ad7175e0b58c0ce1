//! `nlmg check`.

use super::Exit;
use super::console::{self, Console};
use crate::Result;
use crate::adapter::{self, Check};
use crate::io::{Cell, Notation, Table, TableColumn, TableFormat};
use crate::runtime::threads::Threads;

const COLUMNS: &[TableColumn<Check>] = &[
    ("check", |check| check.name.as_str().into()),
    ("precision", |check| check.precision.as_str().into()),
    ("error", |check| figure(check, check.error)),
    ("limit", |check| figure(check, check.limit)),
    ("unit", |check| check.unit.into()),
    ("result", |check| if check.passed { "ok" } else { "FAILED" }.into()),
];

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
        console::print(Table::of(checks, COLUMNS).render(TableFormat::Text))?;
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

fn figure(check: &Check, value: impl Into<Option<f64>>) -> Cell {
    let notation = if check.unit == "epsilon" { Notation::Fixed } else { Notation::Scientific };
    Cell::number(value, notation(1))
}
