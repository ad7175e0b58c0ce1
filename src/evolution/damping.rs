//! How much a step shrinks the error that lasts longest.

use super::accuracy::RunError;
use super::scheme::StepRule;
use super::shadow::Shadow;
use super::states::States;
use crate::model::Assembly;
use crate::operator::MASS;
use crate::{Model, Result};

/// The slowest mode is smooth, so a mesh with this many cells along each axis gives its rate.
const COARSE_CELLS: [usize; 3] = [64, 16, 8];

/// With a potential, the shadow is worth its extra solves once the bound on the errors has grown this
/// many times more than the state.
const LOOSE_BOUND: f64 = 2.0;

/// Steps are too long if θτ times the rate of growth passes this.
const FAST_GROWTH: f64 = 0.5;
const TOO_LONG: &str = "the steps are too long for the growth that the reaction or the potential drives; take more steps";

/// No step that succeeds is taken to amplify an error by more.
const LARGEST_GROWTH: f64 = 1e3;

pub(super) struct Damping {
    model: Model,
    rule: StepRule,
    /// A bound on the factor of the slowest mode, as if the potential were at its least everywhere. With
    /// a reaction there is none, and this is infinite.
    slowest: f64,
    /// The factor of the fastest mode, which Crank–Nicolson hardly damps.
    fastest: f64,
    /// Measures the slowest mode, which a reaction or a varying potential leaves unknown.
    pub shadow: Option<Shadow>,
}

impl Damping {
    pub fn new(model: &Model, assembly: &Assembly, rule: StepRule) -> Result<Self> {
        let (mesh, volume) = (model.mesh(), model.mesh().cell_volume());
        let norm = assembly.unchecked_operator().norm_bound();
        let fastest =
            rule.damping(norm / (volume * (MASS[0] - 2.0 * MASS[1]).powi(mesh.dim() as i32)));
        let unbounded =
            Self { model: model.clone(), rule, slowest: f64::INFINITY, fastest, shadow: None };
        if model.terms().reaction.is_some() {
            return Ok(unbounded);
        }
        let mass_of_ones: f64 =
            mesh.sides().map(|side| side.unknowns() as f64 - 1.0 / 3.0).product();
        // Two Rayleigh quotients estimate the slowest rate. Under a mild regional kernel that of the
        // constant vector is the lower. The coarse model ignores a shape, which only speeds up decay.
        let of_ones = assembly
            .diffusion
            .energy_of_ones()
            .map_or(f64::INFINITY, |energy| energy / (volume * mass_of_ones));
        let coarse = model.with_at_most(COARSE_CELLS[mesh.dim() - 1])?;
        let of_diffusion = coarse.least_diffusion_eigenvalue()?.min(of_ones).max(0.0);
        let rate = of_diffusion + assembly.floor();
        let slowest = if rate * rule.weight() > -1.0 { rule.damping(rate) } else { f64::INFINITY };
        Ok(Self { slowest, ..unbounded })
    }

    /// The factor of the step that has just `added` to the run's `error`. With a reaction, its survey must
    /// have run first.
    pub fn of_step(&self, states: &mut States, error: RunError, added: f64) -> Result<f64> {
        let (rule, mut slowest) = (self.rule, self.slowest);
        let fast_growth = rule.damping(-FAST_GROWTH / rule.weight());
        let is_loose = slowest >= fast_growth || error.has_outlived_state(LOOSE_BOUND);
        if let Some(shadow) = self.shadow.as_ref().filter(|_| is_loose) {
            let rate = shadow.advance(states, error.share_of(added))? / rule.weight();
            slowest = slowest.min(rule.damping(rate));
        }
        if slowest > fast_growth {
            self.model.note(TOO_LONG);
        }
        Ok(slowest.max(self.fastest).min(LARGEST_GROWTH))
    }

    /// A factor that holds for any step, with nothing measured.
    pub fn bound(&self) -> f64 {
        self.slowest.max(self.fastest).min(LARGEST_GROWTH)
    }
}
