//! The lowest eigenpairs of A u = λ M u.
//!
//! A model's iteration starts from the pairs of coarser levels, the coarsest of which is solved densely.

mod block;
mod lobpcg;
mod pair;
mod pencil;
mod ritz;
mod search;
mod shifted;

use std::time::Instant;

use lobpcg::{GOOD_GAP, Wanted};
use pencil::Pencil;

use super::on_any_back_end;
use crate::error::require;
use crate::grid::{Grid, Tensor};
use crate::model::Assembly;
use crate::placement::Placement;
use crate::runtime::memory;
use crate::runtime::random::Random;
use crate::{Backend, Error, Method, Model, Monitor, Operator, Options, Report, Result};

const MAX_COUNT: usize = 256;

/// Up to this many unknowns, the start comes from a dense solve of the finest level itself.
const ALL_DENSE: usize = 256;

/// The coarsest level has at least this many unknowns for each vector of the block.
const UNKNOWNS_PER_VECTOR: usize = 5;
/// A coarsest level with more unknowns starts from random vectors, and not from a dense solve.
const LARGEST_DENSE: usize = 1400;

/// A coarser level gives only a start, so it gets few iterations.
const COARSE_ITERATIONS: usize = 30;

/// If the potential varies, this many random vectors join the start, to find modes that the coarse
/// levels missed.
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
        let volume = Some(self.mesh().cell_volume());
        let assemble = || Ok(Pencil { assembly: model.assembly()?, volume });
        let pairs = lowest(count, options, (grid, self.system_bytes()), assemble);
        model.noted(pairs, |pairs| &mut pairs.report)
    }

    /// The least λ of A u = λ M u without the potential, to about five digits, for a small model.
    ///
    /// It iterates on the vector of ones alone, which is many times cheaper than a dense start.
    pub(crate) fn least_diffusion_eigenvalue(&self) -> Result<f64> {
        let assembly = Assembly { diffusion: self.diffusion_operator()?, potential: None };
        let ones = vec![1.0; assembly.diffusion.points()];
        let pencil = Pencil { assembly, volume: Some(self.mesh().cell_volume()) };
        // With no guards the estimate assumes the least gap, so this tolerance is stricter than it looks.
        let wanted = Wanted { count: 1, tolerance: 0.5, most_vectors: 0, may_skip: false };
        let options = Options {
            backend: Backend::Cpu,
            method: Method::TauCg,
            max_iterations: Some(COARSE_ITERATIONS),
            ..Options::default()
        };
        Ok(lobpcg::solve(&pencil, (ones, None), wanted, &options)?.values[0])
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
        let assembly = || Assembly { diffusion: self.clone(), potential: None };
        lowest(count, options, (self.grid(), 0), || {
            Ok(Pencil { assembly: assembly(), volume: None })
        })
    }
}

fn lowest(
    count: usize,
    options: &Options,
    (grid, matrix_bytes): (Grid, u64),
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
        if pencil.has_varying_potential()
            && unknowns > ALL_DENSE.max(UNKNOWNS_PER_VECTOR * largest_block)
        {
            start.extend(Random(2).values(SCOUTS * grid.points(), 1.0));
        }
        let setup_seconds = started.elapsed().as_secs_f64();
        // The default lies well above rounding, and well below the vectors' discretisation error.
        let tolerance =
            options.tolerance.unwrap_or((1e-14 * grid.points() as f64).clamp(1e-11, 1e-8));
        let most_vectors = (largest_block + MOST_GROWTH).min(unknowns / UNKNOWNS_PER_VECTOR);
        let may_skip = unknowns > ALL_DENSE.max(largest_block) && !pencil.has_ordered_modes();
        let wanted = Wanted { count, tolerance, most_vectors, may_skip };
        let mut pairs = lobpcg::solve(&pencil, (start, least), wanted, options)?;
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

/// The starting block, and an estimate of the least eigenvalue if there is one.
fn start(
    pencil: &Pencil,
    (count, largest_block): (usize, usize),
    options: &Options,
) -> Result<(Vec<f64>, Option<f64>)> {
    let size = |level: &Pencil| level.operator().active_unknowns();
    let fewest = (UNKNOWNS_PER_VECTOR * largest_block).max(100);
    let levels = pencil.hierarchy(if size(pencil) <= ALL_DENSE { usize::MAX } else { fewest });
    let bottom = &levels[levels.len() - 1];
    let largest_dense = if pencil.has_mass() { LARGEST_DENSE } else { 2 * ALL_DENSE };
    let (mut vectors, mut least) = if size(bottom) <= largest_dense.max(3 * largest_block) {
        let (values, mut vectors) = bottom.dense_pairs(largest_block)?;
        let is_apart = |&block: &usize| {
            values[block - 1] - values[count - 1]
                >= GOOD_GAP * (values[block - 1] - bottom.least_potential())
        };
        let block = (count + 2..values.len()).find(is_apart).unwrap_or(values.len());
        vectors.truncate(block * bottom.operator().points());
        (vectors, Some(values[0]))
    } else {
        (Random(1).values(largest_block * bottom.operator().points(), 1.0), None)
    };
    let is_reference = options.backend == Backend::Reference;
    let on_host = Options {
        backend: if is_reference { Backend::Reference } else { Backend::Cpu },
        max_iterations: Some(COARSE_ITERATIONS),
        monitor: options.monitor.as_ref().map(Monitor::silent),
        ..Options::default()
    };
    for (index, pair) in levels.windows(2).enumerate().rev() {
        let [fine, coarse] = [&pair[0], &pair[1]].map(|level| level.operator().grid());
        // On a line it pays to iterate only on every third level.
        if least.is_none() || (index + 2 < levels.len() && (!fine.is_line() || index % 3 == 2)) {
            let tolerance = (0.1 / coarse.longest() as f64).max(options.tolerance.unwrap_or(0.0));
            let wanted = Wanted { count, tolerance, most_vectors: 0, may_skip: false };
            let pairs = lobpcg::solve(&pair[1], (vectors, least), wanted, &on_host)?;
            (vectors, least) = (pairs.vectors, Some(pairs.values[0]));
        }
        let mut prolonged = memory::zeros(vectors.len() / coarse.points() * fine.points());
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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Boundary, Kernel, Mesh};

    #[test]
    fn the_least_eigenvalue_from_the_ones_equals_that_of_dense_algebra() {
        let line = |length| Mesh::new(64, 0.0, length).unwrap();
        let strip =
            Mesh::product(&[Mesh::new(16, 0.0, 9.0).unwrap(), Mesh::new(6, 0.0, 1.0).unwrap()]);
        for (kernel, boundary, mesh) in [
            (Kernel::fractional(1.05), Boundary::Regional, line(2.0)),
            (Kernel::fractional(1.9), Boundary::Regional, line(1e-9)),
            (Kernel::fractional(0.05), Boundary::Exterior, line(1e9)),
            (Kernel::constant(), Boundary::Regional, line(2.0)),
            (Kernel::constant(), Boundary::Regional, Mesh::new(2, 0.0, 1.0).unwrap()),
            (Kernel::fractional(0.5), Boundary::Exterior, strip.unwrap()),
        ] {
            let model = Model::new(kernel, boundary, mesh).unwrap();
            let pencil =
                Pencil { assembly: model.assembly().unwrap(), volume: Some(mesh.cell_volume()) };
            let expected = pencil.dense_pairs(1).unwrap().0[0];
            let found = model.least_diffusion_eigenvalue().unwrap();
            assert!((found / expected - 1.0).abs() < 1e-5, "{found} for {expected}");
        }
    }
}
