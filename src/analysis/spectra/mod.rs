//! Spectra and convergence factors, without forming a matrix.

mod figures;
mod maps;
mod theory;

pub use figures::{LevelSpectrum, Spectra, TwoGrid};
use maps::{Corrected, CycleError};
use theory::Theory;

use super::krylov::lanczos::{self, Ends};
use super::krylov::{self, Estimate, Euclidean, SOLVE_TOLERANCE, arnoldi};
use crate::error::require;
use crate::grid::{Grid, LastPoint};
use crate::placement::Placement;
use crate::runtime::sums::normalizer;
use crate::{Cycle, Method, Model, Operator, Options, Result, Solver};

const STEPS: std::ops::RangeInclusive<usize> = 64..=16384;
/// A second solver, the coarse one and the Lanczos vectors take this much for each unknown.
const EXTRA_BYTES: u64 = 320;

/// Measures [`Spectra`] by Krylov iterations on the back end of its options.
#[derive(Clone, Debug)]
#[must_use]
pub struct Analyzer {
    options: Options,
    max_steps: usize,
}

impl Analyzer {
    pub(crate) const DEFAULT_STEPS: usize = 512;

    /// For the cycle that `options` describe: that of `Multigrid`, unless the method is `MgCg`.
    pub fn new(options: &Options) -> Self {
        let method =
            if options.method == Method::Auto { Method::Multigrid } else { options.method };
        Self { options: Options { method, ..options.clone() }, max_steps: Self::DEFAULT_STEPS }
    }

    /// Limits the products spent on one figure: 64 to 16384, and 512 by default. A figure gets half
    /// as many V-cycles, or a quarter as many solves; on a small matrix, more of each. Twice the
    /// steps leave about a quarter of the error in a cluster.
    pub fn max_steps(self, max_steps: usize) -> Self {
        Self { max_steps, ..self }
    }

    /// Analyses a model's matrix, with the theory's bounds where they apply.
    pub fn model(&self, model: &Model) -> Result<Spectra> {
        self.check(model.mesh().grid())?;
        self.measure(&model.operator()?, Theory::of(model))
    }

    /// Analyses any matrix. An indefinite one is [`Error::NoAnswer`](crate::Error::NoAnswer).
    pub fn matrix(&self, operator: &Operator) -> Result<Spectra> {
        self.check(operator.grid())?;
        self.measure(operator, None)
    }

    fn check(&self, grid: Grid) -> Result<()> {
        let Self { options, max_steps } = self;
        require!(
            STEPS.contains(max_steps),
            "Analyzer::max_steps is {max_steps}; use {} to {}",
            STEPS.start(),
            STEPS.end()
        );
        require!(
            matches!(options.method, Method::Multigrid | Method::MgCg),
            "{} has no cycle to analyse; use multigrid or mg-cg",
            options.method
        );
        Placement::choose(options, grid, EXTRA_BYTES * grid.points() as u64).map(drop)
    }

    fn measure(&self, operator: &Operator, theory: Option<Theory>) -> Result<Spectra> {
        let scale = normalizer(&[operator.diagonal_range().greatest]);
        let (operator, order) = (operator.scaled(scale), operator.points());
        let mut solver = self.exact_solver(&operator)?;
        // This comes first, since its solves refuse a matrix that is not positive definite.
        let inverse_max = self.inverse_max(&mut solver, order)?;
        let product = &mut Euclidean(order, |x: &[f64]| solver.apply(x));
        let max = lanczos::highest(product, self.steps(order, 1))?;
        // Only a model's symbol is known to full relative accuracy where it is small.
        let rounding =
            if operator.properties().accurate_symbol { 0.0 } else { f64::EPSILON * max.value };
        let inverse_max = inverse_max.no_surer_than(rounding * inverse_max.value.powi(2));

        let levels = operator
            .hierarchy(LastPoint::Dropped)
            .take_while(|level| level.active_unknowns() > 0)
            .enumerate()
            .map(|(index, level)| self.level(&level, theory.and_then(|t| t.jacobi_bound(index))))
            .collect::<Result<Vec<_>>>()?;
        let (cycle_factor, omega) = self.cycle_factor(&operator)?;
        let jacobi = levels[0].jacobi_lambda_max;
        let two_grid = self.two_grid(&operator, &mut solver, omega, jacobi, theory)?;

        let placement = solver.placement();
        Ok(Spectra {
            backend: placement.backend(),
            adapter: placement.device().map(|device| device.info().name.clone()),
            precision: placement.precision(),
            lambda_min: inverse_max.map(|value| value.recip() / scale),
            lambda_max: max.map(|value| value / scale),
            condition_number: Estimate {
                value: max.value * inverse_max.value,
                uncertainty: max.uncertainty * inverse_max.value
                    + max.value * inverse_max.uncertainty,
            },
            levels,
            two_grid,
            cycle_factor,
        })
    }

    /// A solver with the default settings, for products and solves that the cycle under study must not affect.
    fn exact_solver(&self, operator: &Operator) -> Result<Solver> {
        let options = super::defaults_placed_like(&self.options);
        Solver::new(operator, &Options { tolerance: Some(SOLVE_TOLERANCE), ..options })
    }

    /// λmax(A⁻¹)
    fn inverse_max(&self, solver: &mut Solver, order: usize) -> Result<Estimate> {
        let mut worst_error = 0.0_f64;
        let inverse = &mut Euclidean(order, |x: &[f64]| {
            let solution = solver.solve(x)?;
            worst_error = worst_error.max(solution.report.error_estimate);
            Ok(solution.values)
        });
        let max = lanczos::highest(inverse, self.steps(order, 4))?;
        Ok(max.no_surer_than(worst_error * max.value))
    }

    fn level(&self, operator: &Operator, jacobi_bound: Option<f64>) -> Result<LevelSpectrum> {
        let (mut solver, points) = (self.exact_solver(operator)?, operator.points());
        let weights: Vec<f64> = diagonal(operator).map(|entry| entry.sqrt().recip()).collect();
        let weigh = |x: &[f64]| x.iter().zip(&weights).map(|(x, w)| x * w).collect::<Vec<_>>();
        let jacobi = &mut Euclidean(points, |x: &[f64]| Ok(weigh(&solver.apply(&weigh(x))?)));
        Ok(LevelSpectrum {
            unknowns: operator.active_unknowns(),
            jacobi_lambda_max: lanczos::highest(jacobi, self.steps(points, 1))?,
            jacobi_bound,
            dominance_margin: operator.dominance_margin(),
        })
    }

    /// Also returns the weight of the cycle's last sweeps.
    fn cycle_factor(&self, operator: &Operator) -> Result<(Estimate, f64)> {
        let (options, order) = (&self.options, operator.points());
        let solver = Solver::new(operator, options)?;
        let omega = solver.levels()[0].omega_post;
        let is_symmetric = options.pre == options.post && options.omega_pre == options.omega_post;
        let steps = self.steps(order, if options.cycle == Cycle::V { 2 } else { 4 });
        let error = &mut CycleError(solver);
        let radius = if is_symmetric {
            lanczos::ends(error, steps, Ends::radius)?.radius()
        } else {
            arnoldi::radius(error, operator, steps)?
        };
        Ok((radius.no_surer_than(krylov::rounding(error)?), omega))
    }

    fn two_grid(
        &self,
        operator: &Operator,
        fine: &mut Solver,
        omega: f64,
        jacobi_lambda_max: Estimate,
        theory: Option<Theory>,
    ) -> Result<Option<TwoGrid>> {
        // With a mask the coarse matrix is not exactly R A P, so its correction is no projection.
        let Some(coarse) = operator.coarsened(LastPoint::Dropped).filter(|_| !operator.is_masked())
        else {
            return Ok(None);
        };
        let coarse = &mut self.exact_solver(&coarse)?;
        let diagonal = &diagonal(operator).collect::<Vec<_>>();
        let steps = self.steps(operator.points(), 4);

        // T is an orthogonal projection and K is self-adjoint, so ‖K T‖² = λmax(T K² T).
        let mut map = Corrected { fine, coarse, diagonal, omega, sweeps: 2 };
        let square = lanczos::highest(&mut map, steps)?;

        // The eigenvalues of K T are 0 and 1 − ωμ, for μ in the spectrum of D⁻¹A on the range of T.
        // With ω = −1 they are 1 + μ, and the best weight balances the two ends of μ.
        let ends =
            lanczos::ends(&mut Corrected { omega: -1.0, sweeps: 1, ..map }, steps, Ends::middle)?;
        let mean = ends.middle().map(|value| value - 1.0);
        let best_factor = (ends.highest.value - ends.lowest.value).abs() / (2.0 * mean.value);

        // The theory needs λmax from above, and a Ritz value is below it.
        let eta = omega * (2.0 - omega * (jacobi_lambda_max.value + jacobi_lambda_max.uncertainty));
        Ok(Some(TwoGrid {
            omega,
            norm: square.map(|value| value.max(0.0).sqrt()),
            eta,
            bound: theory.and_then(|theory| theory.two_grid_bound(eta)),
            best_omega: mean.map(f64::recip),
            best_factor: Estimate {
                value: best_factor,
                uncertainty: (1.0 + best_factor) * mean.uncertainty / mean.value,
            },
        }))
    }

    /// The limit on steps that cost about `products` products each. On a small matrix it is
    /// enough to exhaust the whole space, which is cheap and gives every digit.
    fn steps(&self, order: usize, products: usize) -> usize {
        let usual = self.max_steps / products;
        if order <= 4 * usual { 8 * usual } else { usual }
    }
}

fn diagonal(operator: &Operator) -> impl Iterator<Item = f64> {
    (0..operator.points()).map(|i| operator.entry(i, i))
}
