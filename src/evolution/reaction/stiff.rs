//! A solve by Newton's method on the host, where the fixed-point iteration fails or jumps over a pole.

use super::Moment;
use crate::model::{Assembly, Fold};
use crate::problem::newton::{Newton, NonlinearSystem, Range};
use crate::runtime::sums::{largest, largest_magnitude, ratio};
use crate::{Backend, Error, Model, Monitor, Options, Report, Result, Status};

/// The fixed-point iteration converges if −θτR′ stays below this, however it varies.
const MANAGEABLE_STIFFNESS: f64 = 20.0;

/// Only where θτR′ passes this can a step fail because the state grows.
const FAST_GROWTH: f64 = 0.05;

/// The equation (A + M / θτ) w = b + M R(w).
pub(super) struct StiffSolver {
    assembly: Assembly,
    /// θτ
    weight: f64,
    options: Options,
}

pub(super) struct Root {
    pub values: Vec<f64>,
    pub report: Report,
    /// Whether the fixed-point iteration would fail on the next solve too.
    pub stays_hard: bool,
}

impl StiffSolver {
    pub fn new(model: &Model, weight: f64, run: &Options) -> Result<Self> {
        let monitor = run.monitor.as_ref().map(Monitor::silent);
        let options = Options { backend: Backend::Cpu, monitor, ..Options::default() };
        Ok(Self {
            assembly: model.assembly()?.plus_mass(weight.recip(), model.mesh()),
            weight,
            options,
        })
    }

    /// Finds the root that continues the state `start`, and not some other branch.
    pub fn solve(
        &self,
        model: &Model,
        (rhs, folds): (&[f64], &[Fold]),
        start: &[f64],
        moment: Moment,
        tolerance: f64,
    ) -> Result<Root> {
        let system = NonlinearSystem { model, assembly: &self.assembly, rhs, folds, t: moment.t };
        let undefined = |place: String| {
            Error::Input(format!(
                "the reaction is not finite at {place} t = {:.6e}; keep it defined for every u that the run meets, \
                 as sqrt(max(u, 0)) is; if u falls within a few steps, use the scheme backward-euler",
                moment.t
            ))
        };
        let mut newton = Newton::new(system, start, true, &self.options)?
            .ok_or_else(|| undefined("the state of".into()))?;
        let report = newton.run(tolerance)?;
        let [decay, growth] = newton.steepest_slopes().map(|slope| self.weight * slope);
        if !(report.status.is_answer() && newton.is_stable(self.weight.recip())?) {
            return Err(self.failure(report, model, start, moment, growth));
        }
        let fall = ratio(largest_magnitude(start), largest_magnitude(newton.values()));
        let is_inside = match newton.range(moment.decay.max(fall).max(1.0)) {
            Range::Left(state) => {
                return Err(undefined(format!("u = {state:.3e}, which the state reaches at")));
            }
            range => range == Range::Inside,
        };
        Ok(Root {
            values: newton.values().to_vec(),
            report,
            stays_hard: !is_inside || decay > MANAGEABLE_STIFFNESS,
        })
    }

    /// Why the step from `start` has no root. `growth` is the largest θτR′ at the last iterate.
    fn failure(
        &self,
        report: Report,
        model: &Model,
        start: &[f64],
        moment: Moment,
        growth: f64,
    ) -> Error {
        let slopes = model.reaction_at(moment.t).slopes(start, largest_magnitude(start));
        let growth = growth.max(self.weight * largest(slopes.len(), |i| slopes[i]));
        let t = moment.printed_end();
        let (status, message) = if growth > FAST_GROWTH {
            let message = format!(
                "the solution blows up near t = {t}: from max |u| = {:.3e}, the step to there has no solution that \
                 follows from the state; more steps find the time more closely, or get through if the growth is only fast",
                largest_magnitude(start)
            );
            (Status::BlowUp, message)
        } else {
            let message = format!(
                "Newton's method found no solution of the step to t = {t}; the reaction is too rough there, so \
                 smooth its jumps, and write it so that it does not cancel"
            );
            (Status::Stalled, message)
        };
        Error::no_answer_because(Report { status, newton_steps: None, ..report }, message)
    }
}
