//! The lowest eigenpairs of A u = λ M u.
//!
//! A model's iteration starts from the pairs of coarser levels, the coarsest of which is solved densely.

mod block;
mod lobpcg;
mod pair;
mod pencil;
mod ritz;
mod search;
mod split;
mod system;

use std::time::Instant;

use lobpcg::{GOOD_GAP, Target};
use pencil::Pencil;

use super::on_any_back_end;
use crate::error::require;
use crate::grid::Tensor;
use crate::placement::Placement;
use crate::runtime::random::Random;
use crate::{Backend, Error, Method, Model, Monitor, Operator, Options, Precision, Report, Result};

const MAX_COUNT: usize = 256;

/// Up to this many unknowns, the finest level is itself solved densely at first.
const ALL_DENSE: usize = 256;

/// The coarsest level has this many unknowns for each vector of the block, and at most this many.
const UNKNOWNS_PER_VECTOR: usize = 5;
const LARGEST_DENSE: usize = 1400;

/// A coarser level gives only a start, so it gets few iterations.
const COARSE_ITERATIONS: usize = 30;

/// Random vectors join the start if the potential has wells, to find the modes that it missed.
const SCOUTS: usize = 4;

/// Inside a cluster, the block may grow by this many vectors.
const MOST_GROWTH: usize = 96;

/// Eigenvalues with their vectors.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Eigenpairs {
    /// The eigenvalues, ascending, and each as often as it is multiple.
    pub values: Vec<f64>,
    /// The n entries of each vector in turn. They are orthonormal in the mass matrix M.
    pub vectors: Vec<f64>,
    /// The backward error ‖A u − λ M u‖₂ / ((‖A‖ + |λ| ‖M‖) ‖u‖₂) of each pair.
    pub residuals: Vec<f64>,
    /// How the iteration went. Its error estimate covers the eigenvalues and the vectors.
    pub report: Report,
}

impl Model {
    /// The lowest `count` pairs of A u = λ M u, with the mass matrix M. The potential may be as negative
    /// as it likes; boundary data and a reaction play no part.
    pub fn eigenpairs(&self, count: usize, options: &Options) -> Result<Eigenpairs> {
        let (model, grid) = (self.with_blank_notes(), self.mesh().grid());
        let pairs = lowest(count, options, (grid, self.system_bytes()), || {
            Ok(Pencil::new(model.assembly()?, Some(self.mesh().cell_volume())))
        });
        model.noted(pairs, |pairs| &mut pairs.report)
    }
}

impl Operator {
    /// The lowest `count` pairs of A u = λ u. The matrix must be positive definite.
    ///
    /// ```
    /// let lowest = nlmg::Operator::toeplitz(vec![2.0, -1.0, 0.0])?.eigenpairs(1, &Default::default())?;
    /// assert!((lowest.values[0] - (2.0 - 2f64.sqrt())).abs() < 1e-14);
    /// # Ok::<(), nlmg::Error>(())
    /// ```
    pub fn eigenpairs(&self, count: usize, options: &Options) -> Result<Eigenpairs> {
        let assembly = || crate::model::Assembly { diffusion: self.clone(), potential: None };
        lowest(count, options, (self.grid(), 0), || Ok(Pencil::new(assembly(), None)))
    }
}

fn lowest(
    count: usize,
    options: &Options,
    (grid, matrix_bytes): (crate::grid::Grid, u64),
    assemble: impl Fn() -> Result<Pencil> + Sync,
) -> Result<Eigenpairs> {
    require!(count > 0, "the count is 0; ask for at least one eigenpair");
    if count > MAX_COUNT {
        return Err(Error::Limit(format!(
            "at most {MAX_COUNT} eigenpairs are found at once; ask for fewer"
        )));
    }
    let largest_block = count + (count / 2).max(6);
    let options =
        &Options { expected_solves: options.expected_solves.max(largest_block), ..options.clone() };
    let block_bytes = (8 * block::BLOCKS * (largest_block + SCOUTS)) as u64 * grid.points() as u64;
    Placement::choose(options, grid, matrix_bytes + block_bytes)?;
    let solve = |options: &Options| {
        let (started, pencil) = (Instant::now(), assemble()?);
        let unknowns = pencil.operator().active_unknowns();
        require!(
            count <= unknowns,
            "there are only {unknowns} eigenpairs, one for each unknown; ask for fewer"
        );
        let (mut start, least) = start(&pencil, (count, largest_block.min(unknowns)), options)?;
        if pencil.has_wells() && unknowns > ALL_DENSE.max(UNKNOWNS_PER_VECTOR * largest_block) {
            start.extend(Random(2).values(SCOUTS * grid.points(), 1.0));
        }
        let setup_seconds = started.elapsed().as_secs_f64();
        // Rounding is far below this, and on a fine mesh the error of the vectors is far above.
        let tolerance =
            options.tolerance.unwrap_or((1e-14 * grid.points() as f64).clamp(1e-11, 1e-8));
        let most_vectors = (largest_block + MOST_GROWTH).min(unknowns / UNKNOWNS_PER_VECTOR);
        let may_skip = unknowns > ALL_DENSE.max(largest_block) && !pencil.has_ordered_modes();
        let target = Target { count, tolerance, most_vectors, may_skip };
        let mut pairs = lobpcg::solve(&pencil, (start, least), target, options)?;
        pairs.values.truncate(count);
        pairs.residuals.truncate(count);
        pairs.vectors.truncate(count * grid.points());
        pairs.vectors.shrink_to_fit();
        pairs.vectors.chunks_mut(grid.points()).for_each(fix_sign);
        pairs.report.note_status();
        pairs.report.setup_seconds = setup_seconds;
        pairs.report.solve_seconds = started.elapsed().as_secs_f64() - setup_seconds;
        if pairs.report.status.is_answer() { Ok(pairs) } else { Err(unconverged(pairs.report)) }
    };
    on_any_back_end(options, |pairs: &mut Eigenpairs| &mut pairs.report, solve)
}

fn unconverged(report: Report) -> Error {
    let message = format!(
        "the eigenpairs did not converge in {} iterations (estimated error {:.1e}), as when many eigenvalues \
         crowd together; ask for more pairs, or raise Options::tolerance or Options::max_iterations",
        report.iterations, report.error_estimate
    );
    Error::no_answer_because(report, message)
}

/// A block of vectors to begin with, and about the least eigenvalue if that is known.
fn start(
    pencil: &Pencil,
    (count, largest_block): (usize, usize),
    options: &Options,
) -> Result<(Vec<f64>, Option<f64>)> {
    let size = |level: &Pencil| level.operator().active_unknowns();
    let fewest = if size(pencil) <= ALL_DENSE {
        usize::MAX
    } else {
        (UNKNOWNS_PER_VECTOR * largest_block).max(100)
    };
    let levels = pencil.hierarchy(fewest);
    let bottom = &levels[levels.len() - 1];
    let (mut vectors, mut least) = if size(bottom)
        <= if pencil.has_mass() { LARGEST_DENSE } else { 2 * ALL_DENSE }.max(3 * largest_block)
    {
        let (values, mut vectors) = bottom.dense_pairs(largest_block)?;
        let is_apart = |&block: &usize| {
            values[block - 1] - values[count - 1]
                >= GOOD_GAP * (values[block - 1] - bottom.least_potential())
        };
        let block = (count + 2..values.len()).find(is_apart).unwrap_or(values.len());
        vectors.truncate(block * bottom.operator().unknowns());
        (vectors, Some(values[0]))
    } else {
        (Random(1).values(largest_block * bottom.operator().unknowns(), 1.0), None)
    };
    let on_host = Options {
        backend: if options.backend == Backend::Reference {
            Backend::Reference
        } else {
            Backend::Cpu
        },
        precision: Precision::Auto,
        method: Method::Auto,
        max_iterations: Some(COARSE_ITERATIONS),
        monitor: options.monitor.as_ref().map(Monitor::silent),
        ..Options::default()
    };
    for (index, pair) in levels.windows(2).enumerate().rev() {
        let [fine, coarse] = [&pair[0], &pair[1]].map(|level| level.operator().grid());
        // On a line two levels in three are only passed through.
        if least.is_none() || (index + 2 < levels.len() && (!fine.is_line() || index % 3 == 2)) {
            let tolerance = (0.1 / coarse.longest() as f64).max(options.tolerance.unwrap_or(0.0));
            let target = Target { count, tolerance, most_vectors: 0, may_skip: false };
            let pairs = lobpcg::solve(&pair[1], (vectors, least), target, &on_host)?;
            (vectors, least) = (pairs.vectors, Some(pairs.values[0]));
        }
        let mut prolonged =
            crate::runtime::memory::zeros(vectors.len() / coarse.points() * fine.points());
        for (out, vector) in
            prolonged.chunks_mut(fine.points()).zip(vectors.chunks(coarse.points()))
        {
            out.copy_from_slice(&Tensor::new(coarse, vector).prolonged(fine).values);
        }
        vectors = prolonged;
    }
    Ok((vectors, least))
}

/// Makes the first large entry positive.
fn fix_sign(vector: &mut [f64]) {
    let size = crate::runtime::sums::largest_magnitude(vector);
    if vector.iter().find(|entry| entry.abs() > 0.6 * size).is_some_and(|&entry| entry < 0.0) {
        vector.iter_mut().for_each(|entry| *entry = 0.0 - *entry);
    }
}
