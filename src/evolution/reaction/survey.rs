//! What the slopes of a reaction at the new state mean for the run: how errors grow, and whether BDF2 may
//! trust the last change.
//!
//! BDF2 carries a third of the last change, the *momentum*, into the next step, and counts on the reaction to
//! check it. But −u³ was far stiffer on the way than it is now, and a penalty ends just ahead, so the momentum
//! would carry u through zero. It is cut where θτR *bends*: where its slope rises along the change by more than
//! [`LARGEST_BEND`]. That never happens to a linear reaction, nor to a smooth one once the steps are short.

use super::{Moment, Reaction};
use crate::Result;
use crate::evolution::scheme::{Scheme, Stepping};
use crate::evolution::states::States;
use crate::plan::Pointwise::{Larger, Product, Quotient, Where};
use crate::plan::{Plan, Reduction, Routine, Scalar, Vector};

/// R′ is a difference quotient, whose step is this share of the state's size.
const DIFFERENCE_SHARE: f64 = 1e-6;

const LARGEST_BEND: f64 = 0.2;

/// The formula is searched for narrow features again whenever the state has grown by this factor.
const SEARCH_GROWTH: f64 = 4.0;

/// A note asks for more steps if BDF2's momentum is too large by this share of the state.
const NOTABLE_SURPLUS: f64 = 0.5;

const TOO_LONG: &str = "the steps are too long for the decay that the reaction drives, so the result is rough; \
    take more steps";

pub(super) struct Survey {
    /// The step of the difference quotient.
    shift: Scalar,
    /// R is evaluated between these three: at the state, and then at the state plus the shift. The last
    /// routine finds the slopes.
    to_slopes: [Routine; 3],
    /// The same for the previous state, and then the state plus its momentum. The last routine finds the
    /// *surplus*: the part of the last change that must not be carried on.
    to_surplus: [Routine; 3],
    cut_momentum: Routine,
    to_gains: Routine,
    to_neutral_gains: Routine,
    /// The norms of the slopes, or of the surplus.
    sums: Reduction,
    /// The largest |θτR′| at the state before.
    last_steepness: f64,
    /// The size of the state for which the formula was last searched for narrow features.
    searched_size: f64,
}

impl Survey {
    /// The first three vectors are those of the [`Rate`](super::rate::Rate). It overwrites the other five.
    pub fn record(plan: &mut Plan, stepping: &Stepping, vectors: [Vector; 8]) -> Self {
        let [argument, ones, rate, own_rate, slopes, bend, change, spare] = vectors;
        let (state, previous) = (stepping.state, stepping.previous);
        let (shift, sums) = (plan.scalar(), plan.reduction());
        let rise = rate.set(rate - 1.0 * own_rate);
        let rise_over_change = [rise, spare.set(Quotient.at(rate, change))];
        // That quotient is minus the chord's slope when looking back, and a third of it when looking ahead.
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
            sums.of(bend, bend),
        ];
        let back = [argument.set(previous), change.set(state), change.set(change - 1.0 * previous)];
        Self {
            to_slopes: [
                plan.routine([argument.set(state)]),
                plan.routine([own_rate.set(rate), argument.set(argument + shift * ones)]),
                plan.routine([rise, slopes.set(rate / shift), sums.of(slopes, slopes)]),
            ],
            to_surplus: [
                plan.routine(back),
                plan.routine(rise_over_change.into_iter().chain(ahead)),
                plan.routine(rise_over_change.into_iter().chain(to_surplus)),
            ],
            cut_momentum: plan.routine([previous.set(previous + bend)]),
            // With s = θτR′ and its positive part p, the gain is (1 + p) / (1 + p − s).
            to_gains: plan.routine([
                spare.set(0.0 * ones),
                argument.set(Larger.at(slopes, spare)),
                argument.set(argument + ones),
                slopes.set(-1.0 * slopes + 1.0 * argument),
                spare.set(Quotient.at(argument, slopes)),
                rate.set(Where.at(spare, ones)),
            ]),
            to_neutral_gains: plan.routine([rate.set(ones)]),
            shift,
            sums,
            last_steepness: f64::INFINITY,
            searched_size: 0.0,
        }
    }
}

impl Reaction {
    /// Surveys a state of this `size`, and leaves the shadow's gains in the rate's vector. Caputo's
    /// derivative has its momentum in the history, so that is not cut.
    pub fn survey(&mut self, states: &mut States, moment: Moment, size: f64) -> Result<()> {
        let (may_ripple, Self { model, rule, rate, survey, .. }) = (self.is_hard, self);
        if size * moment.unit() > SEARCH_GROWTH * survey.searched_size {
            survey.searched_size = size * moment.unit();
            model.note_narrow_reaction(survey.searched_size, moment.t);
        }
        let size = if size > 0.0 { size } else { 1.0 };
        // The largest entry of what `last` measures, if all are finite.
        let mut measured = |states: &mut States, [first, second, last]: [_; 3], may_ripple| {
            for routine in [first, second] {
                states.run(&[routine], &[])?;
                rate.evaluate(states, moment, may_ripple)?;
            }
            let scalars = states.measure(last)?;
            let is_finite = scalars[survey.sums.x_squares.0].is_finite();
            Result::Ok(is_finite.then_some(scalars[survey.sums.y_max.0]))
        };
        states.run(&[], &[(survey.shift, DIFFERENCE_SHARE * size)])?;
        let Some(steepness) = measured(states, survey.to_slopes, may_ripple)? else {
            return states.run(&[survey.to_neutral_gains], &[]);
        };
        let (mut surplus, last_steepness) = (None, survey.last_steepness);
        if rule.scheme == Scheme::Bdf2 && steepness.max(last_steepness) > LARGEST_BEND / 2.0 {
            surplus = measured(states, survey.to_surplus, may_ripple)?;
            // The momentum may lead past the edge of R's range.
            if surplus.is_none() && !may_ripple {
                surplus = measured(states, survey.to_surplus, true)?;
            }
        }
        survey.last_steepness = steepness;
        let surplus = surplus.unwrap_or(0.0);
        if surplus > 0.0 && rule.order == 1.0 {
            states.run(&[survey.cut_momentum], &[])?;
        }
        if surplus / size > NOTABLE_SURPLUS {
            model.note(TOO_LONG);
        }
        states.run(&[survey.to_gains], &[])
    }
}
