//! The time-stepping schemes, recorded around implicit solves.
//!
//! Every solve is (M + θτA) w = M v + θτ f, so one matrix serves the whole run. Under Caputo's derivative
//! τ^β stands in for τ, and v holds the history.

use super::caputo::{Derivative, History};
use super::dial::Dial;
use super::extrapolation::Extrapolation;
use crate::choice::choice;
use crate::operator::Band;
use crate::plan::{Matrix, MatrixId, Op, Reduction, Routine, Vector};
use crate::solver::workspace::BasePlan;

choice! {
    /// How to step in time. All are stable for any step.
    #[derive(Default)]
    Scheme {
        /// First order, and damps rough data.
        BackwardEuler = "backward-euler",
        /// Second order; damps rough data only slowly.
        CrankNicolson = "crank-nicolson",
        /// Second order, and damps rough data.
        #[default]
        Bdf2 = "bdf2",
    }
}

/// A scheme, with its step and the order β of the derivative.
#[derive(Clone, Copy)]
pub(super) struct Rule {
    pub scheme: Scheme,
    pub time_step: f64,
    pub order: f64,
}

impl Rule {
    pub fn theta(self) -> f64 {
        if self.scheme == Scheme::CrankNicolson { 0.5 } else { 1.0 / (1.0 + self.filter()) }
    }

    /// τ^β
    pub fn span(self) -> f64 {
        if self.order == 1.0 { self.time_step } else { self.time_step.powf(self.order) }
    }

    /// θτ^β
    pub fn weight(self) -> f64 {
        self.theta() * self.span()
    }

    pub fn derivative(self) -> Derivative {
        Derivative::new(self.order, self.filter())
    }

    /// The fraction of step `index`, from 0, at which its equation holds.
    pub fn fraction(self, index: usize) -> f64 {
        match self.scheme {
            Scheme::CrankNicolson => 0.5,
            Scheme::Bdf2 if index == 0 => 2.0 / 3.0,
            _ => 1.0,
        }
    }

    /// The time at which the data of that step are taken.
    pub fn data_time(self, index: usize) -> f64 {
        (index as f64 + self.fraction(index)) * self.time_step
    }

    /// An error in w becomes this many times as large in the later states.
    pub fn error_gain(self, is_first: bool) -> f64 {
        if self.scheme == Scheme::Bdf2 && is_first { 6.0 } else { self.theta().recip() }
    }

    /// The factor by which a step shrinks a mode with this rate of decay. Under Caputo's derivative no
    /// mode keeps a steady pace downwards.
    pub fn damping(self, rate: f64) -> f64 {
        let z = rate * self.span();
        match self.scheme {
            _ if self.order < 1.0 => self.fractional_growth(-z),
            Scheme::BackwardEuler => 1.0 / (1.0 + z),
            Scheme::CrankNicolson => (4.0 / (2.0 + z) - 1.0).abs(),
            Scheme::Bdf2 if z <= 0.5 => (2.0 + (1.0 - 2.0 * z).sqrt()) / (3.0 + 2.0 * z),
            Scheme::Bdf2 => (3.0 + 2.0 * z).sqrt().recip(),
        }
    }

    /// A mode that grows by the factor 1 / (1 − y) in a step has y^β (1 + c y) = `z`, its rate times τ^β.
    fn fractional_growth(self, z: f64) -> f64 {
        let halve = |(low, high): (f64, f64), _| match low.midpoint(high) {
            y if y.powf(self.order) * (1.0 + self.filter() * y) < z => (y, high),
            y => (low, y),
        };
        (1.0 - (0..48).fold((0.0, 1.0), halve).0).recip()
    }

    fn filter(self) -> f64 {
        if self.scheme == Scheme::Bdf2 { self.order / 2.0 } else { 0.0 }
    }
}

/// One kind of step.
#[derive(Clone)]
pub(super) struct Step {
    /// Each sets b for one solve. Those of the first step also set the guess for w.
    pub solves: Vec<Routine>,
    /// Moves the states on, and measures them.
    pub finish: Routine,
}

pub(super) struct Stepping {
    pub state: Vector,
    /// The state one step earlier.
    pub previous: Vector,
    /// θτ f is the sum of these times their dials, in the units of the mass matrix.
    pub loads: Vec<(Vector, Dial)>,
    pub mass: MatrixId,
    /// Multiplies [`Self::memory`] by the first dial.
    pub rescale: Routine,
    history: Option<History>,
    pub extrapolation: Extrapolation,
    pub first: Step,
    pub later: Step,
    /// Of the new state.
    pub size: Reduction,
    /// Of the first and second differences of three states, half a step apart by backward Euler.
    /// Crank–Nicolson's first step measures them.
    pub roughness: [Reduction; 2],
}

impl Stepping {
    pub fn record(base: &mut BasePlan, rule: Rule, mass: Band, load_count: usize) -> Self {
        let (b, w, plan, scheme) = (base.b, base.x, &mut base.plan, rule.scheme);
        let number = plan.space(w).number;
        let [u, previous] = [w; 2].map(|w| plan.vector_like(w));
        let loads: Vec<_> =
            (0..load_count).map(|_| (plan.vector_like(w), Dial::new(plan, number))).collect();
        let mass = plan.matrix(Matrix::Banded(mass), number);
        let [size, first_difference, second_difference] = [(); 3].map(|()| plan.reduction());
        let extrapolation = Extrapolation::record(plan, w);
        let history = History::record(plan, rule.derivative(), w);

        let system = |v: Vector| -> Vec<Op> {
            let (dials, added): (Vec<_>, Vec<_>) = loads
                .iter()
                .map(|&(load, dial)| (dial.read(), b.set(b + dial.factor() * load)))
                .unzip();
            [dials, vec![b.set(mass * v)], added].concat()
        };
        let start = plan.routine([system(u), vec![w.set(u)]].concat());
        // A first step has no previous state, so that vector is free to keep the first w.
        let once_more = plan.routine([previous.set(w)].into_iter().chain(system(w)));
        // Nor has it differences yet.
        let second = extrapolation.differences[1];
        let a_third_time = plan.routine([second.set(w)].into_iter().chain(system(w)));
        // w is free until it takes the guess.
        let later_system = match (&history, scheme) {
            (Some(history), _) => [history.base(w), system(w)].concat(),
            (None, Scheme::Bdf2) => {
                [vec![w.set(4.0 / 3.0 * u), w.set(w - 1.0 / 3.0 * previous)], system(w)].concat()
            }
            (None, _) => system(u),
        };
        let later_solve = plan.routine(later_system);

        // These leave the new state in w.
        let extrapolated = w.set(2.0 * w + -1.0 * u);
        let remembered =
            |state: Vector| history.as_ref().map_or(Vec::new(), |history| history.update(state, b));
        let (first_solves, first_state, later_state) = match scheme {
            Scheme::BackwardEuler => (vec![start], remembered(w), remembered(w)),
            // Second order needs the history to take (3w₁ − u)/2 for the first state.
            // That overshoots a jump, so the state itself is a mean of w₁ and w₂ that stands at τ.
            Scheme::Bdf2 if history.is_some() => {
                let share = 2.0 - 1.0 / (rule.theta() * libm::tgamma(1.0 + rule.order));
                let states = vec![
                    w.set((1.0 - share) * w + share * previous),
                    previous.set(1.5 * previous + -0.5 * u),
                ];
                (vec![start, once_more], [states, remembered(previous)].concat(), remembered(w))
            }
            Scheme::CrankNicolson => {
                let measured = vec![
                    w.set(w - 1.0 * previous),
                    first_difference.of(w, w),
                    w.set(w - 1.0 * previous),
                    w.set(w + u),
                    second_difference.of(w, w),
                    w.set(previous),
                    extrapolated,
                ];
                (vec![start, once_more], measured, vec![extrapolated])
            }
            // w₁, w₂ and w₃ are steps of backward Euler, each ⅔τ long, so all of them damp a jump.
            // The mean of the first two stands at τ. The state before it is replaced by a smooth
            // one, which makes up for the larger error of that mean in the steps that follow.
            Scheme::Bdf2 => {
                let states = vec![
                    w.set(2.5 * w + -6.0 * second),
                    w.set(w + 4.5 * previous),
                    u.set(w),
                    w.set(second),
                    w.set(0.5 * w + 0.5 * previous),
                    second.set(0.0 * u),
                ];
                (vec![start, once_more, a_third_time], states, Vec::new())
            }
        };
        let move_on = [previous.set(u), u.set(w), size.of(u, u)];
        let first_finish =
            first_state.into_iter().chain(move_on).chain([extrapolation.differences[0].set(u)]);
        let later_finish = extrapolation.update(w, b).into_iter().chain(later_state).chain(move_on);
        let memory = [u, previous]
            .into_iter()
            .chain(extrapolation.differences)
            .chain(history.iter().flat_map(History::vectors));
        let (load, dial) = loads[0];
        let rescaled = memory.map(|v| v.set(dial.factor() * v + 0.0 * load));
        Self {
            rescale: plan.routine([dial.read()].into_iter().chain(rescaled)),
            state: u,
            previous,
            first: Step { solves: first_solves, finish: plan.routine(first_finish) },
            later: Step { solves: vec![later_solve], finish: plan.routine(later_finish) },
            loads,
            mass,
            history,
            extrapolation,
            size,
            roughness: [first_difference, second_difference],
        }
    }

    /// The vectors that a run needs to go on: the state, the previous one, the differences and the history.
    pub fn memory(&self) -> Vec<Vector> {
        let history = self.history.as_ref().map(History::vectors).unwrap_or_default();
        [&[self.state, self.previous], &self.extrapolation.differences[..], &history].concat()
    }
}
