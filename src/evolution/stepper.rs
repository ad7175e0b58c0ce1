//! Taking steps. The states are rescaled as they grow or decay, and a failed GPU's steps are repeated.

use std::time::Instant;

use super::accuracy::{RunError, run_status, step_tolerance};
use super::caputo::MAX_STEPS;
use super::damping::Damping;
use super::extrapolation::{TERMS, best_terms};
use super::loads::{HeldLoad, Load};
use super::reaction::{Moment, Reaction};
use super::scheme::{Step, StepRule, Stepping};
use super::shadow::Shadow;
use super::snapshots::Saved;
use super::states::{Setting, States};
use crate::error::require;
use crate::placement::Placement;
use crate::plan::{Reduction, Routine, Vector};
use crate::problem::steady::blame_potential;
use crate::runtime::memory;
use crate::runtime::sums::largest_magnitude;
use crate::solver::scaling::rescale;
use crate::solver::with_fallback;
use crate::solver::workspace::BasePlan;
use crate::{Backend, Error, Field, Model, Options, Report, Result, Status, Stop};

pub(super) const TOO_MANY_STEPS: &str = "Caputo's derivative takes at most 2^24 steps; take fewer";
const TOO_ROUGH: &str = "the data are too rough for Crank–Nicolson at this time step, so the solution will \
    oscillate in time; use the scheme bdf2, or more steps";
const CANCELS: &str = "the state has decayed into the rounding of the reaction; write that so that it does not \
    cancel, as -expm1(u) for 1-exp(u)";
const AMPLIFIED: &str = "the reaction amplifies the errors of earlier steps more than the state";
const OUTLIVED: &str = "the state has decayed faster than the errors of earlier steps do";

/// The unit changes once the state and the load are this many powers of two away from 1.
const DRIFT_BITS: i32 = 20;
/// Crank–Nicolson gets a note if more than this share of the data would oscillate.
const ROUGH_SHARE: f64 = 0.01;
/// A run with no tolerance of its own gets a note if its error estimate passes this.
const NOTABLE_ERROR: f64 = 1e-4;
/// That note is given only if the errors have decayed this many times less than the state.
const NOTABLE_GROWTH: f64 = 10.0;

/// With a reaction, a step has this tolerance by default: each digit costs one more solve.
const REACTION_TOLERANCE: f64 = 1e-10;

pub(super) struct Stepper {
    pub states: States,
    model: Model,
    pub rule: StepRule,
    pub steps_taken: usize,
    /// θτ over the volume of a cell, times the factor on the equations.
    load_factor: f64,
    /// The source's load, and then the boundary's if there is one.
    pub loads: Vec<HeldLoad>,
    reaction: Option<Reaction>,
    /// How many terms the extrapolation of the next guess takes.
    terms: usize,
    /// The back end holds the states times 2 to this power, so that decay cannot underflow them.
    exponent: i32,
    /// The largest entry of the state, as the back end holds it.
    state_size: f64,
    error: RunError,
    damping: Damping,
    /// The point from which the CPU repeats the steps if the GPU fails. `None` if there is no fallback.
    restart: Option<Saved>,
    setup_seconds: f64,
}

impl Stepper {
    /// The run starts from a state of zero, with no source.
    pub fn new(
        model: &Model,
        rule: StepRule,
        options: &Options,
        placement: Placement,
    ) -> Result<Self> {
        let (started, volume) = (Instant::now(), model.mesh().cell_volume());
        let (assembly, boundary) = model.assembly_with_boundary()?;
        let load_factor = rule.weight() / volume;
        require!(
            load_factor * assembly.diffusion.diagonal_range().greatest < 1e60,
            "the time step {:e} is too long for this mesh; take more steps",
            rule.time_step
        );
        let has_reaction = model.terms().reaction.is_some();
        let mut damping = Damping::new(model, &assembly, rule)?;
        let potential_varies =
            assembly.potential.as_ref().is_some_and(|potential| potential.varies());
        let operator = assembly.stepping_operator(rule.weight(), volume);
        drop(assembly);
        let at_rest = Load::Separable(memory::zeros(operator.points()), |_| 0.0);
        let mut loads = vec![HeldLoad::new(at_rest)];
        loads.extend(boundary.map(HeldLoad::of_boundary));
        let stop = if has_reaction { Stop::Error } else { options.stop };
        let options = &Options { stop, ..options.clone() };
        let mut reaction = None;
        let record = |base: &mut BasePlan, stepping: &Stepping| {
            if has_reaction {
                (reaction, damping.shadow) = Some(Reaction::record(base, stepping, model)).unzip();
            } else if potential_varies {
                damping.shadow = Some(Shadow::record(base, stepping, None));
            }
        };
        let states = States::new(&operator, (rule, loads.len()), options, placement, record)
            .map_err(|error| blame_potential(model, error))?;
        Ok(Self {
            load_factor: load_factor * states.factor,
            states,
            model: model.clone(),
            rule,
            steps_taken: 0,
            loads,
            reaction,
            terms: 1,
            exponent: 0,
            state_size: 0.0,
            error: RunError::default(),
            damping,
            restart: None,
            setup_seconds: started.elapsed().as_secs_f64(),
        })
    }

    pub fn set_load(&mut self, load: Load) {
        // The steps so far cannot be taken again under another load.
        if self.restart.as_ref().is_some_and(|restart| restart.step != self.steps_taken) {
            self.restart = self.saved().ok();
        }
        self.loads[0] = HeldLoad::new(load);
    }

    pub fn step(&mut self) -> Result<Report> {
        self.with_replay(Self::take_step).map_err(|error| blame_potential(&self.model, error))
    }

    pub fn state(&mut self) -> Result<Vec<f64>> {
        self.with_replay(|stepper| stepper.fetch(&[stepper.states.stepping.state]))
    }

    pub fn saved(&mut self) -> Result<Saved> {
        let Stepping { state, previous, ref extrapolation, ref history, .. } = self.states.stepping;
        let (differences, history) = (extrapolation.differences, history.clone());
        self.with_replay(|stepper| {
            Ok(Saved {
                step: stepper.steps_taken,
                state: stepper.fetch(&[state])?,
                previous: stepper.fetch(&[previous])?,
                differences: stepper.fetch(&differences)?,
                history: stepper.fetch(&history)?,
                terms: stepper.terms,
                error: stepper.error,
            })
        })
    }

    pub fn continue_from(&mut self, saved: Saved) -> Result<()> {
        let history_len = self.states.stepping.history.len() * saved.state.len();
        require!(
            saved.history.len() == history_len || (saved.step == 0 && saved.history.is_empty()),
            "Caputo's derivative needs the history of the run, and that is missing; resume from a whole folder of \
             snapshots, or start again"
        );
        let (backend, solver) = (self.states.solver.options().backend, &self.states.solver);
        let may_fall_back = backend == Backend::Auto && solver.placement().device().is_some();
        self.restart = None;
        let move_to_cpu = |stepper: &mut Self, cause| stepper.states.solver.move_to_cpu(cause);
        with_fallback(backend, self, |stepper| stepper.restore(&saved), move_to_cpu)?;
        self.restart = may_fall_back.then_some(saved);
        Ok(())
    }

    /// Does `work`. If the GPU fails, the states are lost with it, so the CPU first repeats the steps
    /// since the restart point.
    fn with_replay<T>(&mut self, work: impl Fn(&mut Self) -> Result<T>) -> Result<T> {
        let (backend, steps) = (self.states.solver.options().backend, self.steps_taken);
        with_fallback(backend, self, work, |stepper, cause| {
            let Some(restart) = stepper.restart.take() else { return Err(Error::Device(cause)) };
            stepper.states.solver.move_to_cpu(cause)?;
            stepper.restore(&restart)?;
            (restart.step..steps).try_for_each(|_| stepper.take_step().map(drop))
        })
    }

    fn take_step(&mut self) -> Result<Report> {
        let is_first = self.steps_taken == 0;
        if self.rule.order < 1.0 && self.steps_taken >= MAX_STEPS {
            return Err(Error::Limit(TOO_MANY_STEPS.into()));
        }
        let started = Instant::now();
        if is_first && self.reaction.is_some() {
            // One long step can jump past all fast growth, so the initial state is checked for it too.
            self.least_damping(self.moment(), 0.0)?;
        }
        let stepping = &self.states.stepping;
        let (step, guess) = match self.steps_taken {
            0 => (stepping.first.clone(), None),
            _ => (stepping.later.clone(), Some(stepping.extrapolation.guesses[self.terms - 1])),
        };
        let mut report = self.solve(&step, guess)?;

        let (scalars, stepping) = (self.states.measure(step.finish)?, &self.states.stepping);
        let largest = |reduction: Reduction| scalars[reduction.y_max.0];
        let (size, [first_difference, second_difference]) =
            (largest(stepping.size), stepping.roughness.map(largest));
        self.terms = guess.map_or(1, |_| best_terms(&stepping.extrapolation.errors.map(largest)));

        let is_rough =
            second_difference > first_difference.max(ROUGH_SHARE * size.max(self.state_size));
        if is_rough && is_first {
            report.notes.push(TOO_ROUGH.into());
        }
        let is_noise =
            report.status == Status::RoundingFloor && report.error_estimate > NOTABLE_ERROR;
        if is_noise && self.reaction.is_some() {
            report.notes.push(CANCELS.into());
        }
        let (added, moment) =
            (self.rule.error_gain(is_first) * report.error_estimate, self.moment());
        let old_size = std::mem::replace(&mut self.state_size, size);
        self.steps_taken += 1;
        // The state has moved, so the step stands unless the state was lost with the GPU.
        let damping = match self.least_damping(moment, added) {
            Ok(damping) => damping,
            Err(Error::Cancelled) => 1.0,
            Err(error @ Error::Device(_)) => return Err(error),
            Err(error) => {
                report.notes.push(format!(
                    "the growth of errors could not be measured, so their estimate is pessimistic: {error}"
                ));
                self.damping.bound()
            }
        };
        self.error = self.error.after_step(added, damping, [old_size, size]);
        if let Some(reaction) = self.reaction.as_ref().filter(|_| report.backend == Backend::Gpu) {
            report.notes.extend(reaction.notes_on_host_work());
        }
        report.solve_seconds = started.elapsed().as_secs_f64() - report.audit_seconds;
        let Options { stop, tolerance: run_tolerance, .. } = *self.states.solver.options();
        report.error_estimate = self.error.estimate();
        let error_tolerance = run_tolerance.filter(|_| stop == Stop::Error);
        report.status = run_status(report.status, report.error_estimate, error_tolerance);
        if self.error.has_outlived_state(NOTABLE_GROWTH)
            && report.error_estimate > run_tolerance.unwrap_or(NOTABLE_ERROR)
        {
            report.notes.push(if self.reaction.is_some() { AMPLIFIED } else { OUTLIVED }.into());
        }
        Ok(report)
    }

    /// The factor by which the last step shrank the most slowly decaying error. `added` is the step's own.
    fn least_damping(&mut self, moment: Moment, added: f64) -> Result<f64> {
        if let Some(reaction) = &mut self.reaction {
            reaction.survey(&mut self.states, moment, self.state_size)?;
        }
        self.damping.of_step(&mut self.states, self.error, added)
    }

    /// Runs the solves of a step. They do not move the states yet.
    fn solve(&mut self, step: &Step, guess: Option<Routine>) -> Result<Report> {
        let (settings, solver) = (self.prepare_loads()?, &self.states.solver);
        let tolerance = match solver.options().tolerance {
            Some(tolerance) => {
                step_tolerance(tolerance, self.steps_taken, solver.placement().wide_number())
            }
            None if self.reaction.is_some() => REACTION_TOLERANCE,
            None => solver.tolerance(),
        };
        let (goal, moment, mut report) = (solver.goal(tolerance), self.moment(), None::<Report>);
        for &system in &step.solves {
            let routines: Vec<_> = [system].into_iter().chain(guess).collect();
            let outcome = match &mut self.reaction {
                Some(reaction) => {
                    self.states.run(&routines, &settings)?;
                    let folds = self.loads[self.loads.len() - 1].folds();
                    reaction.solve(&mut self.states, folds, moment, goal)?
                }
                None => self.states.solve(&routines, &settings, goal)?,
            };
            let solved = self.states.solver.report(&outcome, |later| {
                report.iter().for_each(|earlier| later.add_earlier(earlier));
                later.setup_seconds = self.setup_seconds;
            });
            report = Some(solved?);
        }
        Ok(report.expect("every step has a solve"))
    }

    fn moment(&self) -> Moment {
        let t = self.rule.data_time(self.steps_taken);
        let end = (self.steps_taken + 1) as f64 * self.rule.time_step;
        Moment { t, end, exponent: self.exponent, decay: self.error.decay }
    }

    /// Puts the loads of the next step on the back end, and picks a unit that suits both them and the
    /// state. Returns their amplitudes in that unit.
    fn prepare_loads(&mut self) -> Result<Vec<Setting>> {
        let (mut settings, places) = (Vec::new(), self.states.stepping.loads.clone());
        for (load, (vector, scalar)) in self.loads.iter_mut().zip(places) {
            let amplitude =
                load.prepare(&mut self.states, vector, self.steps_taken)? * self.load_factor;
            require!(
                amplitude.is_finite(),
                "the load times the time step overflows; change the units"
            );
            settings.push((scalar, amplitude));
        }
        let amplitude = settings.iter().map(|setting| setting.1.abs()).fold(0.0, f64::max);
        let amplitude = amplitude.max(self.push_from_rest());
        if let Some(exponent) = self.better_exponent(amplitude) {
            let bits = exponent.saturating_sub(self.exponent);
            self.states.shift(bits)?;
            self.state_size = libm::scalbn(self.state_size, bits);
            self.exponent = exponent;
        }
        settings.iter_mut().for_each(|(_, value)| *value = libm::scalbn(*value, self.exponent));
        Ok(settings)
    }

    /// max |θτR(0)| if the state is zero. The reaction then acts as a load, so the unit must suit it.
    fn push_from_rest(&self) -> f64 {
        if self.reaction.is_none() || self.state_size > 0.0 {
            return 0.0;
        }
        let rest = memory::zeros(self.model.mesh().unknowns());
        let rates = self.model.reaction_at(self.moment().t).rates(&rest);
        let push = self.rule.weight() * largest_magnitude(&rates);
        if push.is_finite() { push } else { 0.0 }
    }

    /// The exponent that brings the larger of the state and the load near 1; `None` if it already is.
    fn better_exponent(&self, load_size: f64) -> Option<i32> {
        let bits = |size: f64| (size > 0.0).then(|| libm::ilogb(size));
        let drift = bits(self.state_size)
            .max(bits(load_size).map(|bits| bits.saturating_add(self.exponent)))?;
        (drift.abs() > DRIFT_BITS).then(|| self.exponent.saturating_sub(drift))
    }

    fn restore(&mut self, saved: &Saved) -> Result<()> {
        let size = largest_magnitude(&saved.state);
        (self.exponent, self.state_size) = (0, size);
        self.loads.iter_mut().for_each(HeldLoad::forget_upload);
        self.reaction.iter_mut().for_each(Reaction::forget_uploads);
        if let Some(shadow) = &self.damping.shadow {
            let ones = Field::from(1.0).values(&self.model, 0.0)?;
            self.states.upload(shadow.ones, &ones)?;
            self.states.upload(shadow.values, &ones)?;
        }
        self.exponent = self.better_exponent(0.0).unwrap_or(0);
        self.state_size = libm::scalbn(size, self.exponent);
        (self.steps_taken, self.error, self.terms) = (saved.step, saved.error, saved.terms);
        // If no differences were saved, extrapolation takes the state to have been constant.
        let (n, zeros) = (saved.state.len(), memory::zeros(saved.state.len()));
        let differences =
            if saved.differences.is_empty() { &saved.state } else { &saved.differences };
        let history = if saved.history.is_empty() {
            vec![&saved.state[..]; 2]
        } else {
            saved.history.chunks(n).collect()
        };
        let arrays = [&saved.state[..], &saved.previous]
            .into_iter()
            .chain(differences.chunks(n).chain(std::iter::repeat(&zeros[..])).take(TERMS))
            .chain(history)
            .chain(std::iter::repeat(&zeros[..]));
        for (vector, values) in self.states.stepping.memory.clone().into_iter().zip(arrays) {
            let mut values = values.to_vec();
            shift(&mut values, self.exponent);
            self.states.upload(vector, &values)?;
        }
        Ok(())
    }

    /// States in the user's units, one after another.
    fn fetch(&mut self, vectors: &[Vector]) -> Result<Vec<f64>> {
        let mut values = self.states.download(vectors)?;
        shift(&mut values, self.exponent.saturating_neg());
        Ok(values)
    }
}

/// Multiplies by 2 to a power that need not itself be within the range of f64.
fn shift(values: &mut [f64], bits: i32) {
    match bits {
        0 => {}
        -1000..=1000 => rescale(values, libm::scalbn(1.0, bits)),
        _ => values.iter_mut().for_each(|value| *value = libm::scalbn(*value, bits)),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::backend::Executor;
    use crate::plan::Scalar;
    use crate::{Evolution, Kernel, Scheme};

    /// Fails once, after running this many routines.
    struct Failing(Box<dyn Executor>, isize, fn(String) -> Error);

    impl Executor for Failing {
        fn set_columns(&mut self, wanted: usize) -> Result<usize> {
            self.0.set_columns(wanted)
        }
        fn upload(&mut self, vector: Vector, values: &[f64]) -> Result<()> {
            self.0.upload(vector, values)
        }
        fn download(&mut self, vector: Vector, values: &mut [f64]) -> Result<()> {
            self.0.download(vector, values)
        }
        fn set_scalar(&mut self, scalar: Scalar, values: &[f64]) -> Result<()> {
            self.0.set_scalar(scalar, values)
        }
        fn scalars(&mut self, values: &mut [f64]) -> Result<()> {
            self.0.scalars(values)
        }
        fn run(&mut self, routine: Routine) -> Result<()> {
            self.1 -= 1;
            if self.1 == -1 { Err(self.2("on purpose".into())) } else { self.0.run(routine) }
        }
    }

    #[test]
    fn wherever_a_step_fails_its_count_matches_the_state() {
        let model = Model::as_in_paper(Kernel::fractional(1.5), 4).unwrap();
        let model = model.with_reaction(Field::formula("u / 100").unwrap()).unwrap();
        // With a weight set, the states have an executor of their own.
        let options = Options { omega_pre: Some(0.6), ..Options::default() };
        let start = || {
            Evolution::new(&model, &[1.0; 3], Scheme::BackwardEuler, 0.1, &options).unwrap().stepper
        };
        let mut undisturbed = start();
        let expected =
            [vec![1.0; 3], undisturbed.step().and_then(|_| undisturbed.state()).unwrap()];
        for kind in [Error::Device, Error::Limit] {
            let mut has_failed_late = false;
            for routines in 0..100 {
                let mut stepper = start();
                stepper.restart = stepper.saved().ok();
                let executor = stepper.states.on_host.take().unwrap();
                stepper.states.on_host = Some(Box::new(Failing(executor, routines, kind)));
                let stepped = stepper.step();
                assert_eq!(stepper.steps_taken, usize::from(stepped.is_ok()));
                let state = stepper.state().unwrap();
                assert!((state[1] - expected[stepper.steps_taken][1]).abs() < 1e-9, "{routines}");
                let is_noted = |report: Report| report.notes.concat().contains("on purpose");
                match stepped.map(is_noted) {
                    Ok(false) => break,
                    noted => has_failed_late |= noted.is_ok(),
                }
            }
            assert!(has_failed_late);
        }
    }
}
