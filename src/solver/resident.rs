//! Solves for a caller whose own vectors stay on the back end, as those of time stepping do.
//!
//! The caller adds its vectors and routines to the solver's base plan, and sets b and x by running
//! them. This needs a matrix of which [`trusts_iteration`](super::trusts_iteration) holds: only then
//! is every method an iteration, and every solve finished without the host.

use super::Solver;
use super::iteration::Initial;
use super::outcome::Outcome;
use super::stopping::Goal;
use crate::Result;
use crate::backend::Executor;

const ONLY_ITERATIONS: &str = "no direct method is tried where the iteration is trusted";

impl Solver {
    /// The executor that holds the caller's vectors, to upload, run routines and download.
    pub(crate) fn executor(&mut self) -> &mut dyn Executor {
        self.current.iteration().expect(ONLY_ITERATIONS).workspace.executor.as_mut()
    }

    /// Solves in place. `prepare` sets b and a guess in x, once for each method that is tried.
    pub(crate) fn solve_resident(
        &mut self,
        goal: Goal,
        prepare: impl Fn(&mut dyn Executor) -> Result<()>,
    ) -> Result<Outcome> {
        let mut outcome = self.run_trials(1, |solver, max_iterations| {
            let has_cycle = solver.current.approach.cycle().is_some();
            let iteration = solver.current.iteration().expect(ONLY_ITERATIONS);
            prepare(iteration.workspace.executor.as_mut())?;
            let outcome =
                iteration.solve_in_place(Initial::Guess, Goal { max_iterations, ..goal })?;
            // Guesses are extrapolated from earlier solves, which amplifies their errors. So x gets the
            // z = B r that the solve ended with, if B is a cycle, which reduces every error. τ might not.
            if has_cycle {
                iteration.workspace.correct()?;
            }
            Ok(outcome)
        })?;
        outcome.allow_for_rounding(goal);
        Ok(outcome)
    }
}
