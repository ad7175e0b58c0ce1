//! `nlmg check`.

use serde::Serialize;

use super::Exit;
use super::console::{self, Console};
use crate::backend::conformance::{Deviation, compare, compare_transforms};
use crate::backend::gpu::{AdapterInfo, Device};
use crate::backend::plan::Plan;
use crate::backend::{Executor, Float};
use crate::io::{Cell, Notation, Table, TableFormat};
use crate::operator::{largest, largest_magnitude};
use crate::{Backend, Error, Kernel, Method, Model, Options, Precision, Result, Solver};

/// Unknowns and columns for all operations: a transform of one pass, and one of several.
const SIZES: [(usize, usize); 3] = [(3, 2), (1000, 3), (8191, 2)];
/// A GPU also gets the longest kind of transform, which would keep a software adapter too long.
const LARGE_ORDER: usize = (1 << 22) - 1;

const SOLVE_CELLS: usize = 1 << 12;
/// How far a solution may be from the reference's, relative to its size.
const SOLVE_LIMIT: f64 = 1e-10;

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

#[derive(Serialize)]
struct Summary<'a> {
    passed: bool,
    adapter: &'a AdapterInfo,
    checks: &'a [Check],
}

#[derive(Serialize)]
struct Check {
    name: String,
    /// `f64` or `f32` for a kernel; `f64` or `mixed` for a solve.
    precision: String,
    /// Infinite, which JSON writes as null, if there was no finite result.
    error: f64,
    limit: f64,
    /// `epsilon` or `relative`
    unit: &'static str,
    passed: bool,
}

pub(super) fn run(args: &Args) -> Result<Exit> {
    let (device, console) = (Device::open(args.adapter.as_deref())?, args.console);
    let info = device.info();
    let modes = [(Float::F64, Precision::F64), (Float::F32, Precision::Mixed)];
    let modes = &modes[usize::from(!info.f64)..];

    let (mut checks, progress) = (Vec::new(), console.progress(Some(2 * modes.len())));
    for &(float, precision) in modes {
        progress.set_message(format!("kernels in {float:?}").to_lowercase());
        checks.extend(kernels(&device, float)?);
        progress.inc(1);
        progress.set_message(format!("solves in {precision} precision"));
        checks.extend(solves(args.adapter.clone(), precision)?);
        progress.inc(1);
    }
    progress.finish_and_clear();

    let failed = checks.iter().filter(|check| !check.passed).count();
    if !console.json && !console.quiet {
        console::print(table(&checks).render(TableFormat::Text))?;
        console::print("")?;
    }
    let kind = if info.software { ", a software adapter" } else { "" };
    let lines = [
        ("adapter", format!("{}{kind}", info.label())),
        ("passed", format!("{} of {} checks", checks.len() - failed, checks.len())),
    ];
    console.summary(Summary { passed: failed == 0, adapter: info, checks: &checks }, &lines)?;
    if failed > 0 {
        console::to_stderr(
            "error: this adapter gives wrong results; update its driver, or use another adapter or --backend cpu",
        );
    }
    Ok(if failed == 0 { Exit::Success } else { Exit::NoAnswer })
}

/// Each operation at its worst size.
fn kernels(device: &Device, float: Float) -> Result<Vec<Check>> {
    let load = |plan: &Plan| Ok(Box::new(device.load(plan, float)?) as Box<dyn Executor>);
    let mut deviations = Vec::new();
    for (order, columns) in SIZES {
        deviations.extend(compare(&load, float, order, columns)?);
    }
    if !device.info().software {
        deviations.extend(compare_transforms(&load, float, LARGE_ORDER, 1)?);
    }
    deviations.sort_by(|a, b| a.name.cmp(b.name).then(b.error.total_cmp(&a.error)));
    deviations.dedup_by_key(|deviation| deviation.name);
    let check = |deviation: Deviation| Check {
        name: deviation.name.into(),
        precision: format!("{float:?}").to_lowercase(),
        error: deviation.error,
        limit: deviation.limit,
        unit: "epsilon",
        passed: deviation.passed(),
    };
    Ok(deviations.into_iter().map(check).collect())
}

/// The test problem by each method.
fn solves(adapter: Option<String>, precision: Precision) -> Result<Vec<Check>> {
    let model = Model::as_in_paper(Kernel::fractional(1.7), SOLVE_CELLS)?;
    let (operator, rhs) = (model.operator()?, model.test_load()?);
    let solve = |options| Ok(Solver::new(&operator, &options)?.solve(&rhs)?.values);
    let expected = solve(Options { backend: Backend::Reference, ..Options::default() })?;
    let size = largest_magnitude(&expected);

    let check = |method: Method| {
        let (backend, adapter) = (Backend::Gpu, adapter.clone());
        let error =
            match solve(Options { backend, adapter, precision, method, ..Options::default() }) {
                Ok(found) => largest(rhs.len(), |i| (found[i] - expected[i]).abs()) / size,
                Err(Error::NoAnswer { .. }) => f64::INFINITY,
                Err(error) => return Err(error),
            };
        Ok(Check {
            name: format!("solve by {method}"),
            precision: precision.to_string(),
            error,
            limit: SOLVE_LIMIT,
            unit: "relative",
            passed: error <= SOLVE_LIMIT,
        })
    };
    [Method::Multigrid, Method::MgCg, Method::TauCg].into_iter().map(check).collect()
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
