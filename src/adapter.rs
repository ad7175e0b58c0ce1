//! Listing the GPU adapters of this machine, and checking that one computes correctly.
//!
//! ```
//! for adapter in nlmg::adapter::list() {
//!     println!("{}: f64 shaders: {}", adapter.label(), adapter.f64);
//! }
//! ```

use serde::Serialize;

use crate::backend::conformance::{Coverage, Deviation, compare};
pub use crate::backend::gpu::Adapter;
use crate::backend::gpu::{Device, Form, adapters};
use crate::grid::Grid;
use crate::placement::Placement;
use crate::plan::Plan;
use crate::runtime::comparison::relative_difference;
use crate::{
    Backend, Boundary, Error, Kernel, Mesh, Method, Model, Options, Precision, Result, Solver,
};

/// The points and columns of the lines that are checked. Their transforms take one pass, or
/// several.
const SIZES: [(usize, usize); 3] = [(3, 2), (1000, 3), (8191, 2)];
/// The boxes that are checked. Their sizes give the first a mask, and the second a whole stencil.
const BOXES: [&[usize]; 2] = [&[70, 40], &[10, 20, 7]];
/// Grids that need the longest kind of transform. They would take too long on a software adapter.
const LARGE: [&[usize]; 2] = [&[(1 << 22) - 1], &[500, 5000]];

const SOLVE_CELLS: usize = 1 << 12;
const DISC_CELLS: usize = 40;
/// How far a solution may be from the reference's, relative to its size.
const SOLVE_LIMIT: f64 = 1e-10;

/// What [`check`] found.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Checkup {
    /// Whether every check passed.
    pub passed: bool,
    /// The adapter that was checked.
    pub adapter: Adapter,
    /// The form of double-single arithmetic that the adapter gets: `floating`, the slower
    /// `integer`, or none if its compiler breaks both.
    pub double_single: Option<&'static str>,
    /// Each operation and each solve, in each precision.
    pub checks: Vec<Check>,
}

/// One comparison with the reference back end.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Check {
    /// The operation or the solve.
    pub name: String,
    /// The number type of an operation, or the [`Precision`] of a solve.
    pub precision: String,
    /// Infinite, which JSON writes as null, if there was no finite result.
    pub error: f64,
    /// The largest error that passes.
    pub limit: f64,
    /// `epsilon` of the result's number type, or `relative`.
    pub unit: &'static str,
    /// Whether the error is within the limit.
    pub passed: bool,
}

/// Every usable adapter, best first. There is none if a cap on memory leaves no room for drivers.
pub fn list() -> Vec<Adapter> {
    crate::runtime::memory::require_room_for_drivers().map(|()| adapters()).unwrap_or_default()
}

/// Compares every operation and whole solves with the reference back end, on the best adapter whose
/// [label](Adapter::label) contains `name`. It takes a few seconds.
pub fn check(name: Option<&str>) -> Result<Checkup> {
    let device = Device::open(name)?;
    let (adapter, form) = (device.info().clone(), device.double_single()?);
    let precisions = [
        (Precision::F64, adapter.f64),
        (Precision::DoubleSingle, form.is_some()),
        (Precision::Mixed, true),
    ];
    let mut checks = Vec::new();
    for (precision, _) in precisions.into_iter().filter(|&(_, is_usable)| is_usable) {
        let (backend, adapter) = (Backend::Gpu, name.map(str::to_owned));
        let options = Options { backend, adapter, precision, ..Options::default() };
        checks.extend(operations(&Placement::choose(&options, Grid::line(1), 0)?)?);
        for model in models()? {
            checks.extend(solves(&model, &options)?);
        }
    }
    let (passed, double_single) = (checks.iter().all(|check| check.passed), form.map(Form::name));
    Ok(Checkup { passed, adapter, double_single, checks })
}

/// A check for each operation in each dimension, with its largest error over the sizes.
fn operations(placement: &Placement) -> Result<Vec<Check>> {
    let (load, number) = (|plan: &Plan| placement.load(plan), placement.number);
    let mut cases = Vec::from(SIZES.map(|(n, columns)| (Coverage::All, Grid::line(n), columns)));
    cases.extend(BOXES.map(|extents| (Coverage::All, Grid::new(extents), 2)));
    if placement.device().is_some_and(|device| !device.info().software) {
        cases.extend(LARGE.map(|extents| (Coverage::Transforms, Grid::new(extents), 1)));
    }
    let mut deviations = Vec::new();
    for (coverage, grid, columns) in cases {
        let found = compare(&load, coverage, number, grid, columns)?;
        deviations.extend(found.into_iter().map(|deviation| (grid.dim(), deviation)));
    }
    deviations.sort_by(|(dim, a), (other, b)| {
        (dim, a.name).cmp(&(other, b.name)).then(b.error.total_cmp(&a.error))
    });
    deviations.dedup_by_key(|(dim, deviation)| (*dim, deviation.name));
    let check = |(dim, deviation): (usize, Deviation)| Check {
        name: named(deviation.name, dim),
        precision: number.name().into(),
        error: deviation.error,
        limit: deviation.limit,
        unit: "epsilon",
        passed: deviation.passed(),
    };
    Ok(deviations.into_iter().map(check).collect())
}

fn named(name: &str, dim: usize) -> String {
    if dim == 1 { name.into() } else { format!("{name} in {dim}D") }
}

/// The paper's problem, and one on a disc.
fn models() -> Result<[Model; 2]> {
    let (kernel, side) = (Kernel::fractional(1.7), Mesh::new(DISC_CELLS, -1.0, 1.0)?);
    let square = Model::new(kernel.clone(), Boundary::Exterior, Mesh::product(&[side; 2])?)?;
    Ok([Model::as_in_paper(kernel, SOLVE_CELLS)?, square.inside(|p| p[0].hypot(p[1]) < 1.0)?])
}

/// Solves the test problem by each method, and compares with the reference back end.
fn solves(model: &Model, options: &Options) -> Result<Vec<Check>> {
    let (operator, rhs) = (model.operator()?, model.test_load()?);
    let solve = |options| Ok(Solver::new(&operator, &options)?.solve(&rhs)?.values);
    let expected = solve(Options { backend: Backend::Reference, ..Options::default() })?;

    let check = |method: Method| {
        let error = match solve(Options { method, ..options.clone() }) {
            Ok(found) => relative_difference(&found, &expected, rhs.len()),
            Err(Error::NoAnswer { .. }) => f64::INFINITY,
            Err(error) => return Err(error),
        };
        Ok(Check {
            name: named(&format!("solve by {method}"), model.mesh().dim()),
            precision: options.precision.to_string(),
            error,
            limit: SOLVE_LIMIT,
            unit: "relative",
            passed: error <= SOLVE_LIMIT,
        })
    };
    [Method::Multigrid, Method::MgCg, Method::TauCg].into_iter().map(check).collect()
}
