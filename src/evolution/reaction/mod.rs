//! A reaction in a run: each solve of a scheme becomes (M + θτA) w = M (v + θτ R(w)) + θτ f.
//!
//! A fixed-point iteration solves that with the run's one matrix, on the back end. Where it fails, Newton's
//! method takes the solve on the host.

mod formula;
mod pole_watch;
mod rate;
mod relaxation;
mod stiff;
mod survey;

use pole_watch::PoleWatch;
use rate::Rate;
use relaxation::{Defect, Move, Relaxation};
use survey::Survey;

use super::scheme::{Scheme, StepRule, Stepping};
use super::shadow::Shadow;
use super::states::States;
use crate::model::{Assembly, Fold};
use crate::plan::{Pointwise, Reduction, Routine, Scalar, Vector};
use crate::runtime::memory;
use crate::runtime::sums::ratio;
use crate::solver::outcome::Outcome;
use crate::solver::scaling::rescale;
use crate::solver::stopping::Goal;
use crate::solver::workspace::BasePlan;
use crate::{Error, Model, Result, Status};

/// A linear solve within the iteration reduces its error by this factor.
const REDUCTION: f64 = 0.05;

/// If θτR is more than this many times the state, a solve would overflow.
const LARGEST_PUSH: f64 = 1e15;

const ON_HOST: &str =
    "the host evaluates this reaction, so the state crosses the bus in each iteration";
const STIFF: &str = "the reaction is stiff, so the CPU took some steps by Newton's method";

pub(super) struct Reaction {
    model: Model,
    rule: StepRule,
    rate: Rate,
    survey: Survey,
    vectors: ReactionVectors,
    /// The iterate moves by this multiple of the defect.
    omega: Scalar,
    routines: ReactionRoutines,
    /// The norms of θτR or of the defect, the defect's product with the last one, and the iterate's norms.
    sums: [Reduction; 3],
    /// The folds that were uploaded last.
    folds: Vec<Fold>,
    pole_watch: Option<PoleWatch>,
    /// A + M / θτ, once Newton's method has needed it.
    stiff_matrix: Option<Assembly>,
    /// Whether the next solve goes straight to Newton's method.
    is_hard: bool,
}

#[derive(Clone, Copy)]
struct ReactionVectors {
    /// M v + θτ f
    fixed: Vector,
    iterate: Vector,
    state: Vector,
    /// The shares of [`Fold`]s.
    folded: Vector,
    x: Vector,
}

struct ReactionRoutines {
    /// Both copy b to `fixed`. The first starts the iterate from the guess, and the second from the state.
    begin: [Routine; 2],
    to_argument: Routine,
    /// Measures θτR.
    from_rate: Routine,
    system: Routine,
    add_folds: Routine,
    /// Leaves the defect in x, and measures it.
    compare: Routine,
    accept: Routine,
    /// Adds ω times the accepted defect to the iterate, and copies that to x.
    advance: Routine,
    /// Turns the iterate w into Crank–Nicolson's new state, 2w − u.
    extrapolate: Routine,
}

/// What a step tells its reaction.
#[derive(Clone, Copy)]
pub(super) struct Moment {
    /// The time at which the data are taken.
    pub t: f64,
    /// The time at which the step ends.
    pub end: f64,
    /// The back end holds the states times 2 to this power.
    pub exponent: i32,
    /// The run's largest state over the present one.
    pub decay: f64,
}

impl Moment {
    /// The value in the user's units of a 1 on the back end. It stops at 2⁻¹⁰⁰⁰: on so small a state R is
    /// linear, and the unit cancels.
    fn unit(self) -> f64 {
        libm::scalbn(1.0, self.exponent.min(1000).saturating_neg())
    }

    /// A vector in the user's units.
    fn fetch(self, states: &mut States, vector: Vector) -> Result<Vec<f64>> {
        let mut values = states.download(&[vector])?;
        rescale(&mut values, self.unit());
        Ok(values)
    }

    /// The end time, rounded for a message.
    fn printed_end(self) -> f64 {
        format!("{:.5e}", self.end).parse().unwrap_or(self.end)
    }
}

impl Reaction {
    /// Also returns its shadow.
    pub fn record(base: &mut BasePlan, stepping: &Stepping, model: &Model) -> (Self, Shadow) {
        let (b, x, mass, rule) = (base.b, base.x, stepping.mass, stepping.rule);
        let [fixed, iterate, defect, argument, rate, folded] =
            [x; 6].map(|x| base.plan.vector_like(x));
        let shadow = Shadow::record(base, stepping, Some(rate));
        let (plan, ones, state) = (&mut base.plan, shadow.ones, stepping.state);
        let omega = plan.scalar();
        let sums @ [own, with_last, of_iterate] = [(); 3].map(|()| plan.reduction());
        let evaluation = Rate::record(plan, model, rule.weight(), [argument, ones, rate]);
        let routines = ReactionRoutines {
            begin: [x, state].map(|start| plan.routine([fixed.set(b), iterate.set(start)])),
            to_argument: plan.routine([argument.set(iterate)]),
            from_rate: plan.routine([own.of(rate, rate), of_iterate.of(iterate, iterate)]),
            system: plan.routine([b.set(mass * rate), b.set(b + fixed), x.set(iterate)]),
            add_folds: plan
                .routine([argument.set(Pointwise::Product.at(folded, rate)), b.set(b + argument)]),
            compare: plan.routine([
                of_iterate.of(x, x),
                x.set(x - 1.0 * iterate),
                own.of(x, x),
                with_last.of(x, defect),
            ]),
            accept: plan.routine([defect.set(x)]),
            advance: plan.routine([iterate.set(iterate + omega * defect), x.set(iterate)]),
            extrapolate: plan.routine([iterate.set(2.0 * iterate + -1.0 * state)]),
        };
        let of_survey = [argument, ones, rate, defect, iterate, fixed, x, b];
        let reaction = Self {
            model: model.clone(),
            rule,
            rate: evaluation,
            survey: Survey::record(plan, stepping, of_survey),
            vectors: ReactionVectors { fixed, iterate, state, folded, x },
            omega,
            routines,
            sums,
            folds: Vec::new(),
            pole_watch: PoleWatch::record(plan, model, [state, iterate], [ones, argument]),
            stiff_matrix: None,
            is_hard: false,
        };
        (reaction, shadow)
    }

    /// The notes for a run on a GPU, on the work that the host has done.
    pub fn notes_on_host_work(&self) -> impl Iterator<Item = String> {
        let notes = [(self.rate.is_on_host(), ON_HOST), (self.stiff_matrix.is_some(), STIFF)];
        notes.into_iter().filter(|&(applies, _)| applies).map(|(_, note)| note.into())
    }

    pub fn forget_uploads(&mut self) {
        self.folds.clear();
        self.rate.forget_uploads();
    }

    /// Solves the system that is set up in b and x, with the reaction and the boundary's `folds`. The
    /// history has an entry for each linear iteration.
    pub fn solve(
        &mut self,
        states: &mut States,
        folds: &[Fold],
        moment: Moment,
        goal: Goal,
    ) -> Result<Outcome> {
        if folds != self.folds {
            let mut shares = memory::zeros(self.model.mesh().unknowns());
            folds.iter().for_each(|fold| shares[fold.node] = states.factor * fold.share);
            states.upload(self.vectors.folded, &shares)?;
            self.folds = folds.to_vec();
        }
        states.run(&[self.routines.begin[0]], &[])?;
        let mut outcome = Outcome::at_start(Status::Stalled);
        if !self.is_hard {
            outcome = self.relax(states, moment, goal)?;
        }
        let has_jumped = outcome.status.is_answer() && self.crosses_pole(states, moment)?;
        if has_jumped || outcome.status == Status::Stalled {
            outcome = outcome.followed_by(self.solve_stiff(states, moment, goal)?);
        }
        if self.rule.scheme == Scheme::CrankNicolson && self.pole_watch.is_some() {
            states.run(&[self.routines.extrapolate], &[])?;
            if outcome.status.is_answer() && self.crosses_pole(states, moment)? {
                let message = format!(
                    "Crank–Nicolson overshoots a pole of the reaction in the step to t = {}; use the scheme bdf2, or \
                     more steps",
                    moment.printed_end()
                );
                let mut report = states.solver.report(&outcome, |_| {})?;
                report.status = Status::Stalled;
                return Err(Error::no_answer_because(report, message));
            }
        }
        Ok(outcome)
    }

    /// Whether there is a pole between the state and the iterate.
    fn crosses_pole(&mut self, states: &mut States, moment: Moment) -> Result<bool> {
        let Some(watch) = &mut self.pole_watch else { return Ok(false) };
        watch.is_crossed(states, moment)
    }

    /// The fixed-point iteration. It ends as stalled if the reaction is too hard for it.
    fn relax(&mut self, states: &mut States, moment: Moment, goal: Goal) -> Result<Outcome> {
        let inner =
            Goal { tolerance: goal.tolerance / 4.0, reduction: REDUCTION, checked: false, ..goal };
        let mut relaxation = Relaxation::new(goal.tolerance, moment.decay);
        let mut whole = Outcome::at_start(Status::Stalled);
        let mut is_defined = self.evaluate(states, moment)?;
        if !is_defined {
            states.run(&[self.routines.begin[1]], &[])?;
            is_defined = self.evaluate(states, moment)?;
        }
        if !is_defined {
            return Ok(whole);
        }
        let system = [self.routines.system, self.routines.add_folds];
        let system = &system[..1 + usize::from(!self.folds.is_empty())];
        loop {
            let mut defect = None;
            if is_defined {
                let outcome = states.solve(system, &[], inner)?;
                if !outcome.status.is_answer() {
                    return Ok(whole.followed_by(outcome));
                }
                let (scalars, [own, with_last, of_iterate]) =
                    (states.measure(self.routines.compare)?, self.sums);
                defect = Some(Defect {
                    squares: scalars[own.x_squares.0],
                    product: scalars[with_last.dot.0],
                    relative: ratio(scalars[own.y_max.0], scalars[of_iterate.y_max.0]),
                    solver_error: outcome.last().error_estimate,
                });
                whole = whole.followed_by(outcome);
            }
            let (ReactionRoutines { accept, advance, .. }, omega) = (&self.routines, self.omega);
            match relaxation.next(defect) {
                Move::Forward(share) => states.run(&[*accept, *advance], &[(omega, share)])?,
                Move::Back(share) => states.run(&[*advance], &[(omega, share)])?,
                Move::Fail => return Ok(Outcome { status: Status::Stalled, ..whole }),
                Move::Finish(share, status, error_estimate) => {
                    states.run(&[*accept, *advance], &[(omega, share)])?;
                    whole.last_mut().error_estimate = error_estimate;
                    return Ok(Outcome { status, ..whole });
                }
            }
            is_defined = self.evaluate(states, moment)?;
        }
    }

    /// Sets the rate from the iterate, and returns whether it is usable.
    fn evaluate(&mut self, states: &mut States, moment: Moment) -> Result<bool> {
        states.run(&[self.routines.to_argument], &[])?;
        self.rate.evaluate(states, moment, false)?;
        let scalars = states.measure(self.routines.from_rate)?;
        let (push, size) =
            (scalars[self.sums[0].x_squares.0].sqrt(), scalars[self.sums[2].y_max.0]);
        Ok(push.is_finite() && (push <= LARGEST_PUSH * size.max(1.0) || size == 0.0))
    }
}
