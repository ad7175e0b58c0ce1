//! A solve by Newton's method on the host, where the fixed-point iteration fails or jumps over a pole.

use super::{Moment, Reaction, ReactionVectors};
use crate::evolution::states::States;
use crate::problem::newton::{Equation, Newton, NonlinearSystem, Range};
use crate::runtime::sums::{largest, largest_magnitude, ratio};
use crate::solver::outcome::Outcome;
use crate::solver::scaling::rescale;
use crate::solver::stopping::Goal;
use crate::{Backend, Error, Monitor, Options, Progress, Report, Result, Status};

/// The fixed-point iteration converges if −θτR′ stays below this, however it varies.
const MANAGEABLE_STIFFNESS: f64 = 20.0;

/// Only where θτR′ passes this can a step fail because the state grows.
const FAST_GROWTH: f64 = 0.05;

impl Reaction {
    /// Solves (A + M / θτ) w = b + M R(w) for the root that continues the state, and not some other branch.
    pub(super) fn solve_stiff(
        &mut self,
        states: &mut States,
        moment: Moment,
        goal: Goal,
    ) -> Result<Outcome> {
        let ReactionVectors { fixed, iterate, state, x, .. } = self.vectors;
        let (model, folds, weight) = (&self.model, &self.folds, self.rule.weight());
        let assembly = match &mut self.stiff_matrix {
            Some(assembly) => assembly,
            none => none.insert(model.assembly()?.plus_mass(weight.recip(), model.mesh())),
        };
        let monitor = states.solver.options().monitor.as_ref().map(Monitor::silent);
        let options = Options { backend: Backend::Cpu, monitor, ..Options::default() };
        let (mut rhs, start) = (moment.fetch(states, fixed)?, &moment.fetch(states, state)?);
        rescale(&mut rhs, model.mesh().cell_volume() / (weight * states.factor));

        let system = NonlinearSystem { model, assembly, rhs: &rhs, folds, t: moment.t };
        let undefined = |place: String| {
            Error::Input(format!(
                "the reaction is not finite at {place} t = {:.6e}; keep it defined for every u that the run meets, \
                 as sqrt(max(u, 0)) is; if u falls within a few steps, use the scheme backward-euler",
                moment.t
            ))
        };
        let mut equation = Equation::new(system, &options);
        // The state may ripple slightly past the values at which R is defined.
        equation.reaction.continue_past_edges(start);
        let mut newton =
            Newton::new(equation, start)?.ok_or_else(|| undefined("the state of".into()))?;
        let (report, _) = newton.run(goal.tolerance)?;
        let [decay, growth] = newton.steepest_slopes().map(|slope| weight * slope);
        if !(report.status.is_answer() && newton.is_stable(weight.recip())?) {
            return Err(self.failure(report, start, moment, growth));
        }
        let fall = ratio(largest_magnitude(start), largest_magnitude(newton.values()));
        let is_inside = match newton.range(moment.decay.max(fall).max(1.0)) {
            Range::Left(state) => {
                return Err(undefined(format!("u = {state:.3e}, which the state reaches at")));
            }
            range => range == Range::Inside,
        };
        // In either case the fixed-point iteration would fail on the next solve too.
        self.is_hard = !is_inside || decay > MANAGEABLE_STIFFNESS;

        let mut root = newton.values().to_vec();
        rescale(&mut root, moment.unit().recip());
        [x, iterate].into_iter().try_for_each(|vector| states.upload(vector, &root))?;
        let Report { status, iterations, relative_residual, error_estimate, .. } = report;
        let history = vec![Progress { relative_residual, error_estimate }; iterations + 1];
        Ok(Outcome { host_residuals: report.history.len(), ..Outcome::new(status, history) })
    }

    /// Why the step from `start` has no root. `growth` is the largest θτR′ at the last iterate.
    fn failure(&self, report: Report, start: &[f64], moment: Moment, growth: f64) -> Error {
        let slopes = self.model.reaction_at(moment.t).slopes(start, largest_magnitude(start));
        let growth = growth.max(self.rule.weight() * largest(slopes.len(), |i| slopes[i]));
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
