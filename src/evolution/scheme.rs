//! The time-stepping schemes, recorded around implicit solves.
//!
//! Every solve is (M + θτA) w = M v + θτ f, so one matrix serves the whole run. Under Caputo's derivative
//! τ^β stands in for τ, and v holds the history.

use super::caputo::{Derivative, History};
use super::extrapolation::Extrapolation;
use crate::choice::choice;
use crate::operator::Band;
use crate::plan::{Matrix, MatrixId, Op, Reduction, Routine, Scalar, Vector};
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
pub(super) struct StepRule {
    pub scheme: Scheme,
    pub time_step: f64,
    pub order: f64,
}

impl StepRule {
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

    /// The fraction of a step at which its equation holds. The first step has the `index` 0.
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

    /// The factor by which an error in the solve for w is magnified in the later states.
    pub fn error_gain(self, is_first: bool) -> f64 {
        if self.scheme == Scheme::Bdf2 && is_first { 6.0 } else { self.theta().recip() }
    }

    /// The factor by which a step shrinks a mode with this rate of decay. Under Caputo's derivative decay
    /// is slower than any exponential, so the factor is never below 1.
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

    /// The growth in one step of a mode whose rate times τ^β is `z`. It is 1 / (1 − y), where y solves
    /// y^β (1 + c y) = z.
    fn fractional_growth(self, z: f64) -> f64 {
        let halve = |(low, high): (f64, f64), _| match low.midpoint(high) {
            y if y.powf(self.order) * (1.0 + self.filter() * y) < z => (y, high),
            y => (low, y),
        };
        (1.0 - (0..48).fold((0.0, 1.0), halve).0).recip()
    }

    /// The c of Caputo's derivative: see `caputo`.
    fn filter(self) -> f64 {
        if self.scheme == Scheme::Bdf2 { self.order / 2.0 } else { 0.0 }
    }
}

/// The routines of the first step, or of each later one.
#[derive(Clone)]
pub(super) struct Step {
    /// Each sets b for one solve. Those of the first step also set the guess for w.
    pub solves: Vec<Routine>,
    /// Moves the states on, and measures them.
    pub finish: Routine,
}

pub(super) struct Stepping {
    pub rule: StepRule,
    pub state: Vector,
    /// The state one step earlier.
    pub previous: Vector,
    /// θτ f is the sum of these vectors, each times its amplitude, in the units of the mass matrix.
    pub loads: Vec<(Vector, Scalar)>,
    pub mass: MatrixId,
    /// The past that Caputo's derivative needs. Empty for the ordinary derivative.
    pub history: Vec<Vector>,
    /// All that a run needs in order to continue: the state, the previous one, the differences and the history.
    pub memory: Vec<Vector>,
    /// Multiplies the vectors of `memory` by `rescale_factor`.
    pub rescale: Routine,
    pub rescale_factor: Scalar,
    pub extrapolation: Extrapolation,
    pub first: Step,
    pub later: Step,
    /// The norms of the new state.
    pub size: Reduction,
    /// The norms of w₂ − w₁ and w₂ − 2w₁ + u, where w₁ and w₂ are half steps of backward Euler.
    /// Crank–Nicolson's first step measures them, to warn of data that will oscillate.
    pub roughness: [Reduction; 2],
}

impl Stepping {
    pub fn record(base: &mut BasePlan, rule: StepRule, mass: Band, load_count: usize) -> Self {
        let (b, w, plan, scheme) = (base.b, base.x, &mut base.plan, rule.scheme);
        let number = plan.space(w).number;
        let [u, previous] = [w; 2].map(|w| plan.vector_like(w));
        let loads: Vec<_> = (0..load_count).map(|_| (plan.vector_like(w), plan.scalar())).collect();
        let mass = plan.matrix(Matrix::Banded(mass), number);
        let [size, first_difference, second_difference] = [(); 3].map(|()| plan.reduction());
        let extrapolation = Extrapolation::record(plan, w);
        let history = History::record(plan, rule.derivative(), w);

        let system = |v: Vector| -> Vec<Op> {
            let added = loads.iter().map(|&(load, amplitude)| b.set(b + amplitude * load));
            [b.set(mass * v)].into_iter().chain(added).collect()
        };
        let start = plan.routine([system(u), vec![w.set(u)]].concat());
        // A first step has no previous state, so that vector is free to keep the first w.
        let once_more = plan.routine([previous.set(w)].into_iter().chain(system(w)));
        // It has no differences yet either, so one of those keeps the second w.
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
            // For second order, the history must record (3w₁ − u)/2 as the first state. That overshoots
            // a jump, so the state itself is the weighted mean of w₁ and w₂ that belongs to t = τ.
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
            // The new state is (w₁ + w₂)/2, which belongs to t = τ. The previous state becomes
            // 4.5 w₁ − 6 w₂ + 2.5 w₃, which is smooth and cancels that mean's error in later steps.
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
        let history = history.as_ref().map(History::vectors).unwrap_or_default();
        let memory = [&[u, previous], &extrapolation.differences[..], &history].concat();
        let rescale_factor = plan.scalar();
        Self {
            rule,
            rescale: plan.routine(memory.iter().map(|&v| v.set(rescale_factor * v))),
            rescale_factor,
            state: u,
            previous,
            first: Step { solves: first_solves, finish: plan.routine(first_finish) },
            later: Step { solves: vec![later_solve], finish: plan.routine(later_finish) },
            loads,
            mass,
            history,
            memory,
            extrapolation,
            size,
            roughness: [first_difference, second_difference],
        }
    }
}
