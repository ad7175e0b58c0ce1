//! A reaction in a run: each solve of a scheme becomes (M + θτA) w = M (v + θτ R(w)) + θτ f.
//!
//! A fixed-point iteration solves that with the run's one matrix, on the back end.

mod formula;
mod rate;
mod relaxation;

use rate::Rate;
use relaxation::{Defect, Move, Relaxation};

use super::dial::{Dial, Setting};
use super::scheme::Stepping;
use super::states::States;
use crate::plan::{Pointwise, Reduction, Routine, Vector};
use crate::solver::outcome::Outcome;
use crate::solver::stopping::Goal;
use crate::solver::workspace::BasePlan;
use crate::sums::{largest, largest_magnitude, ratio};
use crate::{Error, Field, Model, Progress, Report, Result, Status};

/// A linear solve within the iteration reduces its error by this factor.
const REDUCTION: f64 = 0.05;

/// θτR past this many times the state would overflow a solve.
const LARGEST_PUSH: f64 = 1e15;

/// The shadow is added to the state in this proportion, and its solve has this tolerance.
const SHADOW_SHARE: f64 = 1e-6;
const SHADOW_TOLERANCE: f64 = 1e-5;

/// A solve that succeeded cannot have amplified an error by more.
const LARGEST_GROWTH: f64 = 4.0;

/// The iteration converges if −θτR′ stays below this, however it varies.
const MANAGEABLE_STIFFNESS: f64 = 20.0;

pub(super) struct Reaction {
    model: Model,
    /// θτ
    weight: f64,
    rate: Rate,
    /// 1 at the unknowns.
    ones: Vector,
    /// A positive vector that the linearised equation carries along, to show how errors grow.
    shadow: Vector,
    /// Two numbers that each routine explains.
    dials: [Dial; 2],
    routines: Routines,
    /// Of θτR or the defect, of the defect with the last one, and of the iterate.
    sums: [Reduction; 3],
    /// Whether the back end has `ones` and the shadow.
    is_loaded: bool,
}

struct Routines {
    /// Keeps b, and takes the guess, or else the state, for the iterate.
    begin: [Routine; 2],
    to_argument: Routine,
    /// Measures θτR.
    from_rate: Routine,
    system: Routine,
    /// Leaves the defect in x, and measures it.
    compare: Routine,
    accept: Routine,
    /// Adds the second dial times the accepted defect to the iterate, and copies that to x.
    advance: Routine,
    /// Keeps R of the state, and adds the second dial times the shadow to the iterate.
    disturb: Routine,
    shadow_system: Routine,
    measure_shadow: Routine,
    /// The shadow becomes the second dial times x, plus the third.
    renew_shadow: Routine,
}

/// What a step tells its reaction.
#[derive(Clone, Copy)]
pub(super) struct Moment {
    pub t: f64,
    /// The back end holds the states times 2 to this power.
    pub exponent: i32,
    /// The run's largest state over the present one.
    pub decay: f64,
}

impl Reaction {
    /// Also returns the vectors that must outlast a solve.
    pub fn record(
        base: &mut BasePlan,
        stepping: &Stepping,
        model: &Model,
        weight: f64,
    ) -> (Self, Vec<Vector>) {
        let (b, x, plan, mass) = (base.b, base.x, &mut base.plan, stepping.mass);
        let mut kept = [x; 7].map(|x| plan.vector_like(x)).to_vec();
        let [fixed, iterate, defect, argument, rate, ones, shadow] =
            std::array::from_fn(|index| kept[index]);
        let dials @ [first, second] = [(); 2].map(|()| Dial::new(plan, plan.space(x).number));
        let sums @ [own, with_last, of_iterate] = [(); 3].map(|()| plan.reduction());
        let evaluation = Rate::record(plan, model, weight, [argument, ones, rate]);
        kept.extend(evaluation.kept());
        let routines = Routines {
            begin: [x, stepping.state]
                .map(|start| plan.routine([fixed.set(b), iterate.set(start)])),
            to_argument: plan.routine([argument.set(iterate)]),
            from_rate: plan.routine([own.of(rate, rate), of_iterate.of(iterate, iterate)]),
            system: plan.routine([b.set(mass * rate), b.set(b + fixed), x.set(iterate)]),
            compare: plan.routine([
                of_iterate.of(x, x),
                x.set(x - 1.0 * iterate),
                own.of(x, x),
                with_last.of(x, defect),
            ]),
            accept: plan.routine([defect.set(x)]),
            advance: plan.routine([
                first.read(),
                iterate.set(iterate + first.factor() * defect),
                x.set(iterate),
            ]),
            disturb: plan.routine([
                first.read(),
                defect.set(rate),
                iterate.set(iterate + first.factor() * shadow),
            ]),
            // (1 + θτR′) times the shadow, but not below zero.
            shadow_system: plan.routine([
                first.read(),
                argument.set(rate),
                argument.set(argument - 1.0 * defect),
                argument.set(first.inverse() * argument + 1.0 * shadow),
                fixed.set(0.0 * ones),
                x.set(Pointwise::Larger.at(argument, fixed)),
                b.set(mass * x),
                x.set(shadow),
            ]),
            measure_shadow: plan.routine([own.of(x, x), of_iterate.of(shadow, shadow)]),
            renew_shadow: plan.routine([
                first.read(),
                second.read(),
                shadow.set(first.factor() * x),
                shadow.set(shadow + second.factor() * ones),
            ]),
        };
        let model = model.clone();
        (
            Self {
                model,
                weight,
                rate: evaluation,
                ones,
                shadow,
                dials,
                routines,
                sums,
                is_loaded: false,
            },
            kept,
        )
    }

    pub fn is_on_host(&self) -> bool {
        self.rate.is_on_host()
    }

    pub fn forget_uploads(&mut self) {
        self.is_loaded = false;
        self.rate.forget_uploads();
    }

    /// As [`States::solve`], with the reaction. The history has an entry for each linear iteration.
    pub fn solve(
        &mut self,
        states: &mut States,
        (routines, settings): (&[Routine], &[Setting]),
        moment: Moment,
        goal: Goal,
    ) -> Result<Outcome> {
        states.run(routines, settings)?;
        let inner =
            Goal { tolerance: goal.tolerance / 4.0, reduction: REDUCTION, checked: false, ..goal };
        let mut relaxation = Relaxation::new(goal.tolerance, moment.decay);
        let mut whole = Outcome::at_start(Status::Converged);
        let mut is_defined = false;
        for begin in self.routines.begin {
            if !is_defined {
                states.run(&[begin], &[])?;
                is_defined = self.evaluate(states, moment)?;
            }
        }
        if !is_defined {
            return Err(Error::Input(format!(
                "the reaction is not finite, or is huge, at the state of t = {:.6e}; keep it defined for every u \
                 that the run meets, as sqrt(max(u, 0)) is",
                moment.t
            )));
        }
        loop {
            let mut defect = None;
            if is_defined {
                let outcome = states.solve(&[self.routines.system], &[], inner)?;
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
                let host_residuals = whole.host_residuals + outcome.host_residuals;
                whole = Outcome { host_residuals, ..whole.followed_by(outcome) };
            }
            let (Routines { accept, advance, .. }, omega) = (&self.routines, self.dials[0]);
            match relaxation.next(defect) {
                Move::Forward(share) => states.run(&[*accept, *advance], &[(omega, share)])?,
                Move::Back(share) => states.run(&[*advance], &[(omega, share)])?,
                Move::Fail(status) => return Ok(Outcome { status, ..whole }),
                Move::Finish(share, status, error_estimate) => {
                    states.run(&[*accept, *advance], &[(omega, share)])?;
                    *whole.last_mut() = Progress { error_estimate, ..whole.last() };
                    return Ok(Outcome { status, ..whole });
                }
            }
            is_defined = self.evaluate(states, moment)?;
        }
    }

    /// The least rate of decay of an error at the state of this `size`. `fresh` is the share of the run's
    /// error that the last step added, which may be anywhere.
    pub fn least_rate(
        &mut self,
        states: &mut States,
        moment: Moment,
        size: f64,
        fresh: f64,
    ) -> Result<f64> {
        let [first, second] = self.dials;
        let disturbance = (first, SHADOW_SHARE * if size > 0.0 { size } else { 1.0 });
        states.run(&[self.routines.begin[1]], &[])?;
        let is_defined = self.evaluate(states, moment)?;
        states.run(&[self.routines.disturb], &[disturbance])?;
        if !(is_defined && self.evaluate(states, moment)?) {
            return Ok(0.0);
        }
        let goal = Goal {
            reduction: REDUCTION,
            checked: false,
            reported: false,
            ..states.solver.goal(SHADOW_TOLERANCE)
        };
        let is_solved =
            states.solve(&[self.routines.shadow_system], &[disturbance], goal)?.status.is_answer();
        let scalars = states.measure(self.routines.measure_shadow)?;
        let [new, old] = [self.sums[0], self.sums[2]].map(|sum| scalars[sum.y_max.0]);
        let (kept, growth) =
            if is_solved && new > 0.0 { (1.0 - fresh, new / old) } else { (0.0, 1.0) };
        states.run(
            &[self.routines.renew_shadow],
            &[(first, ratio(kept, new)), (second, 1.0 - kept)],
        )?;
        Ok(-growth.min(LARGEST_GROWTH).ln() / self.weight)
    }

    /// Why the step from `state` to the time `t` failed. Its iteration cannot tell growth from fast decay,
    /// but the slopes of R can.
    pub fn failure(&self, mut report: Report, state: &[f64], t: f64) -> Error {
        let slopes = self.model.reaction_slopes(state, t);
        let [decay, growth] =
            [-1.0, 1.0].map(|sign| largest(slopes.len(), |i| sign * self.weight * slopes[i]));
        let t: f64 = format!("{t:.5e}").parse().unwrap_or(t);
        if report.status == Status::BlowUp && decay <= growth.max(1.0) {
            let message = format!(
                "the solution blows up near t = {t}: from max |u| = {:.3e}, the step to there has no solution; \
                 more steps find the time more closely, or get through if the growth is only fast",
                largest_magnitude(state)
            );
            return Error::no_answer_because(report, message);
        }
        report.status = Status::Stalled;
        let message = format!(
            "the reaction is too stiff or too rough for the step to t = {t}; take about {:.0} times as many \
             steps, move its linear part into the potential, or write it so that it does not cancel",
            (decay / MANAGEABLE_STIFFNESS).max(2.0)
        );
        Error::no_answer_because(report, message)
    }

    /// Sets the rate from the iterate, and returns whether it is usable.
    fn evaluate(&mut self, states: &mut States, moment: Moment) -> Result<bool> {
        if !self.is_loaded {
            let ones = Field::from(1.0).values(&self.model, moment.t)?;
            [self.ones, self.shadow]
                .into_iter()
                .try_for_each(|vector| states.upload(vector, &ones))?;
            self.is_loaded = true;
        }
        states.run(&[self.routines.to_argument], &[])?;
        self.rate.evaluate(states, moment)?;
        let scalars = states.measure(self.routines.from_rate)?;
        let (push, size) =
            (scalars[self.sums[0].x_squares.0].sqrt(), scalars[self.sums[2].y_max.0]);
        Ok(push.is_finite() && (push <= LARGEST_PUSH * size.max(1.0) || size == 0.0))
    }
}
