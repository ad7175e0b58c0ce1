//! The paper's two tables, computed again.

mod display;
mod printed;

use printed::{PrintedSeries, SERIES};
use serde::Serialize;

use super::{Case, Row, Study};
use crate::placement::Placement;
use crate::{Kernel, Method, Model, Options, Result, Start, Stop};

/// The factor on the coarse correction that makes the V-cycle work for the constant kernel.
const DOUBLED: f64 = 2.0;
/// Errors that differ by less than this share of ours count as the same.
const SAME_ERROR: f64 = 0.005;

/// Both tables, and how ours differ from the printed ones.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Reproduction {
    /// The source of the printed values.
    pub credit: &'static str,
    /// Table 1 for α = 1.3 and 1.7, then Table 2.
    pub rows: Vec<Comparison>,
    /// A line for each difference.
    pub notes: Vec<String>,
}

/// One mesh of one table.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Comparison {
    /// 1 for the fractional kernel, 2 for the constant one.
    pub table: usize,
    /// The factor on the coarse correction: the paper's 1, or 2 where that does not converge.
    pub coarse_weight: f64,
    /// Our run.
    #[serde(flatten)]
    pub ours: Row,
    /// The figures that the paper prints.
    pub printed: Figures,
}

/// A printed row.
#[derive(Clone, Copy, Debug, Serialize)]
#[non_exhaustive]
pub struct Figures {
    /// The largest error at a node.
    pub max_error: f64,
    /// The order of convergence of that error, from the previous mesh.
    pub max_order: Option<f64>,
    /// The number of V-cycles.
    pub iterations: usize,
    /// CPU time.
    pub seconds: f64,
}

/// Computes both tables. Of `options`, only the back end, adapter, threads, precision and monitor count.
pub fn reproduce(options: &Options) -> Result<Reproduction> {
    let placed = super::defaults_placed_like(options);
    Placement::choose(&placed, crate::grid::Grid::line(1), 0)?;
    let (mut rows, mut notes) = (Vec::new(), Vec::new());
    for series in &SERIES {
        let mut coarse_weight = 1.0;
        // The plain cycle only gets slower on finer meshes, so the coarsest decides.
        let trial = run(series, &placed, coarse_weight, 1)?.remove(0);
        if let (Some(_), Some(cycles), Some(residual), None) =
            (&trial.message, trial.iterations, trial.relative_residual, series.alpha)
        {
            coarse_weight = DOUBLED;
            notes.push(format!(
                "{}: the paper's V-cycle does not converge (residual {residual:.0e} after {cycles} \
                 cycles on {} cells); ours doubles the coarse correction (coarse weight 2)",
                series.name(),
                trial.case.cells
            ));
        }
        let ours = run(series, &placed, coarse_weight, series.rows.len())?;
        let compare = |(ours, &(_, max_error, max_order, iterations, seconds))| Comparison {
            table: series.table,
            coarse_weight,
            ours,
            printed: Figures { max_error, max_order, iterations, seconds },
        };
        let compared: Vec<_> = ours.into_iter().zip(series.rows).map(compare).collect();
        let differences = [counts_note(&compared), errors_note(&compared, &placed)];
        notes.extend(differences.iter().flatten().map(|note| format!("{}: {note}", series.name())));
        rows.extend(compared);
    }
    notes.push(
        "Table 1: the paper's source term has a misprint; ours is −Lu of its exact solution".into(),
    );
    Ok(Reproduction { credit: printed::CREDIT, rows, notes })
}

/// Solves the first `meshes` of a series by the paper's Algorithm 1, whose (m₁, m₂) = (1, 2) means
/// one sweep before and one after the coarse correction.
fn run(
    series: &PrintedSeries,
    placed: &Options,
    coarse_weight: f64,
    meshes: usize,
) -> Result<Vec<Row>> {
    let options = Options {
        method: Method::Multigrid,
        pre: 1,
        post: 1,
        omega_pre: Some(series.omega_pre),
        omega_post: Some(1.0),
        coarse_weight: Some(coarse_weight),
        start: Start::Zero,
        stop: Stop::Residual,
        tolerance: Some(series.tolerance),
        ..placed.clone()
    };
    solve(series.alpha, series.rows[..meshes].iter().map(|row| row.0), &options)
}

fn solve(
    alpha: Option<f64>,
    cells: impl IntoIterator<Item = usize>,
    options: &Options,
) -> Result<Vec<Row>> {
    let kernel = alpha.map_or(Kernel::constant(), Kernel::fractional);
    let model = |cells, _| Model::as_in_paper(kernel.clone(), cells);
    Ok(Study::new(cells, model).alphas(alpha).options(options).run()?.rows().to_vec())
}

fn counts_note(rows: &[Comparison]) -> Option<String> {
    let same_cycle = rows.iter().filter(|row| row.coarse_weight == 1.0);
    let gaps =
        same_cycle.filter_map(|row| Some(row.ours.iterations?.abs_diff(row.printed.iterations)));
    let gap = gaps.max().filter(|&gap| gap > 0)?;
    Some(format!("with the paper's stated settings, our counts differ from its own by up to {gap}"))
}

/// Where the two errors differ most, a solve to rounding shows which is nearer the truth.
fn errors_note(rows: &[Comparison], placed: &Options) -> Option<String> {
    let gap = |row: &Comparison| {
        Some(((row.printed.max_error / row.ours.max_error? - 1.0).abs(), row.ours.case))
    };
    let widest = rows.iter().filter_map(gap).max_by(|a, b| a.0.total_cmp(&b.0));
    let (gap, Case { alpha, cells, .. }) = widest.filter(|&(gap, _)| gap > SAME_ERROR)?;
    let accurate = solve(alpha, [cells], placed).ok().and_then(|rows| rows[0].max_error);
    let remark = |error: f64| format!("; the default method and stopping rule give {error:.3e}");
    let remark = accurate.map(remark).unwrap_or_default();
    Some(format!("the errors differ by {:.1}% on {cells} cells{remark}", 100.0 * gap))
}

impl PrintedSeries {
    fn name(&self) -> String {
        format!("Table {}, {}", self.table, kernel_name(self.alpha))
    }
}

fn kernel_name(alpha: Option<f64>) -> String {
    alpha.map_or("constant kernel".into(), |alpha| format!("α = {alpha}"))
}
