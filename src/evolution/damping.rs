//! How much a step shrinks the error that lasts longest.

use super::accuracy::RunError;
use super::scheme::Rule;
use super::shadow::Shadow;
use super::states::States;
use crate::model::Assembly;
use crate::operator::{MASS, mass_product};
use crate::runtime::sums::{dot, largest_magnitude};
use crate::{Backend, Method, Model, Options, Result, Solver};

/// The slowest mode is smooth, so a coarse mesh and a few inverse iterations give its rate.
const COARSE_CELLS: [usize; 3] = [64, 16, 8];
const INVERSE_ITERATIONS: usize = 12;

/// Under a potential, the shadow is worth its solves once the bound has let the errors grow by this factor.
const LOOSE_BOUND: f64 = 2.0;

/// Steps are too long if θτ times the rate of growth passes this.
const FAST_GROWTH: f64 = 0.5;
const TOO_LONG: &str = "the steps are too long for the growth that the reaction or the potential drives; take more steps";

/// No step that succeeds is taken to amplify an error by more.
const LARGEST_GROWTH: f64 = 1e3;

pub(super) struct Damping {
    rule: Rule,
    /// A bound for the slowest mode, as if the potential were at its least everywhere. It is infinite under
    /// a reaction.
    slowest: f64,
    /// Crank–Nicolson hardly damps the fastest mode.
    fastest: f64,
    /// Measures the slowest mode, which a reaction or a varying potential leaves unknown.
    pub shadow: Option<Shadow>,
}

impl Damping {
    pub fn new(model: &Model, assembly: &Assembly, rule: Rule) -> Result<Self> {
        let (mesh, volume) = (model.mesh(), model.mesh().cell_volume());
        let norm = assembly.unchecked_operator().norm_bound();
        let fastest =
            rule.damping(norm / (volume * (MASS[0] - 2.0 * MASS[1]).powi(mesh.dim() as i32)));
        let unbounded = Self { rule, slowest: f64::INFINITY, fastest, shadow: None };
        if model.terms().reaction.is_some() {
            return Ok(unbounded);
        }
        let mass_of_ones: f64 =
            mesh.sides().map(|side| side.unknowns() as f64 - 1.0 / 3.0).product();
        // Both are Rayleigh quotients. The constant vector is the slowest under a mild regional kernel.
        // No shape decays more slowly than its box.
        let of_ones = assembly
            .diffusion
            .energy_of_ones()
            .map_or(f64::INFINITY, |energy| energy / (volume * mass_of_ones));
        let of_diffusion =
            slowest_rate(&model.with_at_most(COARSE_CELLS[mesh.dim() - 1])?)?.min(of_ones).max(0.0);
        let rate = of_diffusion + assembly.floor();
        Ok(if rate * rule.weight() > -1.0 {
            Self { slowest: rule.damping(rate), ..unbounded }
        } else {
            unbounded
        })
    }

    /// The factor of the step that has just `added` to the run's `error`. A reaction's gains must be set.
    pub fn of_step(
        &self,
        model: &Model,
        states: &mut States,
        error: RunError,
        added: f64,
    ) -> Result<f64> {
        let (rule, mut slowest) = (self.rule, self.slowest);
        let fast_growth = rule.damping(-FAST_GROWTH / rule.weight());
        let is_loose = slowest >= fast_growth || error.has_outlived_state(LOOSE_BOUND);
        if let Some(shadow) = self.shadow.as_ref().filter(|_| is_loose) {
            let rate = shadow.advance(states, error.share_of(added))? / rule.weight();
            slowest = slowest.min(rule.damping(rate));
        }
        if slowest > fast_growth {
            model.note(TOO_LONG);
        }
        Ok(slowest.max(self.fastest).min(LARGEST_GROWTH))
    }
}

/// The least λ of A v = λ M v, without the potential.
fn slowest_rate(model: &Model) -> Result<f64> {
    let options = Options { backend: Backend::Cpu, method: Method::Cholesky, ..Options::default() };
    let mut solver = Solver::new(&model.diffusion_operator()?, &options)?;
    let times_mass = |v: &[f64]| mass_product(model.mesh().grid(), model.mesh().cell_volume(), v);
    let (mut mode, mut rate) = (vec![1.0; model.mesh().unknowns()], 0.0);
    for _ in 0..INVERSE_ITERATIONS {
        let image = times_mass(&mode);
        mode = solver.precondition(&image)?;
        let size = largest_magnitude(&mode);
        mode.iter_mut().for_each(|value| *value /= size);
        rate = dot(&mode, &image) / size / dot(&mode, &times_mass(&mode));
    }
    Ok(rate)
}
