//! What the slopes of a reaction at the new state mean for the run: how errors grow, and whether BDF2 may
//! trust the last change.
//!
//! BDF2 carries a third of the last change, the *momentum*, into the next step, and counts on the reaction to
//! check it. But −u³ was far stiffer on the way than it is now, and a penalty ends just ahead, so the momentum
//! would carry u through zero. It is cut where θτR *bends*: where its slope rises along the change by more than
//! [`LARGEST_BEND`]. That never happens to a linear reaction, nor to a smooth one once the steps are short.

use super::Moment;
use super::rate::Rate;
use crate::Result;
use crate::evolution::dial::Dial;
use crate::evolution::scheme::{Rule, Scheme, Stepping};
use crate::evolution::states::States;
use crate::plan::Pointwise::{Larger, Product, Quotient, Where};
use crate::plan::{Plan, Reduction, Routine, Vector};

/// R′ is a difference over this share of the state's size.
const DIFFERENCE_SHARE: f64 = 1e-6;

const LARGEST_BEND: f64 = 0.2;

pub(super) struct Survey {
    rule: Rule,
    shift: Dial,
    /// Each takes in the rate before it, and sets the next argument: the state, the state plus the shift, the
    /// previous state, and the state plus its momentum.
    arguments: [Routine; 4],
    to_slopes: Routine,
    /// Finds the part of the change that is too much, and measures it.
    to_surplus: Routine,
    cut_momentum: Routine,
    to_gains: Routine,
    to_neutral_gains: Routine,
    /// Of the gains and of the surplus.
    sums: [Reduction; 2],
}

impl Survey {
    /// The first three vectors are those of the [`Rate`]. It overwrites the other five.
    pub fn record(plan: &mut Plan, stepping: &Stepping, rule: Rule, vectors: [Vector; 8]) -> Self {
        let [argument, ones, rate, own_rate, slopes, bend, change, spare] = vectors;
        let (state, previous) = (stepping.state, stepping.previous);
        let shift = Dial::new(plan, plan.space(state).number);
        let sums @ [of_gains, of_surplus] = [(); 2].map(|()| plan.reduction());
        let to_slopes = [rate.set(rate - 1.0 * own_rate), slopes.set(shift.inverse() * rate)];
        let rise_over_change =
            [rate.set(rate - 1.0 * own_rate), spare.set(Quotient.at(rate, change))];
        let behind =
            [argument.set(previous), change.set(state), change.set(change - 1.0 * previous)];
        // The chord behind has the slope −spare, and the one ahead 3 · spare.
        let ahead = [
            bend.set(slopes),
            bend.set(bend + spare),
            argument.set(state),
            argument.set(argument + 1.0 / 3.0 * change),
        ];
        let to_surplus = [
            spare.set(3.0 * spare + -1.0 * slopes),
            rate.set(Larger.at(spare, bend)),
            argument.set(LARGEST_BEND * ones),
            bend.set(Larger.at(rate, argument)),
            // The surplus is the share 1 − LARGEST_BEND / bend of the change.
            spare.set(Quotient.at(argument, bend)),
            spare.set(-1.0 * spare + 1.0 * ones),
            argument.set(Product.at(spare, change)),
            bend.set(Where.at(argument, change)),
            of_surplus.of(bend, bend),
        ];
        Self {
            arguments: [
                plan.routine([argument.set(state)]),
                plan.routine([
                    shift.read(),
                    own_rate.set(rate),
                    argument.set(argument + shift.factor() * ones),
                ]),
                plan.routine(to_slopes.into_iter().chain(behind)),
                plan.routine(rise_over_change.into_iter().chain(ahead)),
            ],
            to_slopes: plan.routine(to_slopes),
            to_surplus: plan.routine(rise_over_change.into_iter().chain(to_surplus)),
            cut_momentum: plan.routine([previous.set(previous + bend)]),
            // With s = θτR′ and its positive part p, the gain is (1 + p) / (1 + p − s).
            to_gains: plan.routine([
                spare.set(0.0 * ones),
                argument.set(Larger.at(slopes, spare)),
                argument.set(argument + ones),
                slopes.set(-1.0 * slopes + 1.0 * argument),
                spare.set(Quotient.at(argument, slopes)),
                rate.set(Where.at(spare, ones)),
                of_gains.of(rate, rate),
            ]),
            to_neutral_gains: plan.routine([rate.set(ones)]),
            rule,
            shift,
            sums,
        }
    }

    /// Leaves the gains of a shadow in the rate's vector, and returns the largest surplus of change over the
    /// `size` of the state. Caputo's derivative has its momentum in the history, so that is not cut.
    pub fn run(
        &self,
        states: &mut States,
        rate: &mut Rate,
        (moment, may_ripple): (Moment, bool),
        size: f64,
    ) -> Result<f64> {
        let size = if size > 0.0 { size } else { 1.0 };
        let has_momentum = self.rule.scheme == Scheme::Bdf2;
        let (arguments, last) = match has_momentum {
            true => (&self.arguments[..], self.to_surplus),
            false => (&self.arguments[..2], self.to_slopes),
        };
        states.run(&[], &[(self.shift, DIFFERENCE_SHARE * size)])?;
        for &routine in arguments {
            states.run(&[routine], &[])?;
            rate.evaluate(states, moment, may_ripple)?;
        }
        states.run(&[last], &[])?;
        let (scalars, [of_gains, of_surplus]) = (states.measure(self.to_gains)?, self.sums);
        if !scalars[of_gains.x_squares.0].is_finite() {
            states.run(&[self.to_neutral_gains], &[])?;
        }
        let surplus = scalars[of_surplus.x_squares.0];
        if has_momentum && surplus.is_nan() && !may_ripple {
            // The momentum leads past the edge of R's range.
            return self.run(states, rate, (moment, true), size);
        }
        let has_surplus = has_momentum && surplus.is_normal();
        if has_surplus && self.rule.order == 1.0 {
            states.run(&[self.cut_momentum], &[])?;
        }
        Ok(if has_surplus { scalars[of_surplus.y_max.0] / size } else { 0.0 })
    }
}
