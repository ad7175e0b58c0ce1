//! Noticing that a solve has jumped over a pole of the reaction.
//!
//! The states stay on the back end while they lie within a range that is known to hold no pole.

use super::Moment;
use crate::evolution::states::States;
use crate::model::Path;
use crate::model::field::TIME;
use crate::plan::{Plan, Reduction, Routine, Vector};
use crate::{Field, Model, Result};

pub(super) struct PoleWatch {
    model: Model,
    /// The state and the iterate.
    ends: [Vector; 2],
    measure: Routine,
    /// For each end v, with s = max |v|: the norms of v, v + s and v − s. They give min v and max v.
    sums: [[Reduction; 3]; 2],
    /// A range of u in which no node has a pole, and the time for which that was found.
    clear: Option<([f64; 2], f64)>,
}

impl PoleWatch {
    /// `None` if the reaction can have no pole. It overwrites `spare`.
    pub fn record(
        plan: &mut Plan,
        model: &Model,
        ends: [Vector; 2],
        [ones, spare]: [Vector; 2],
    ) -> Option<Self> {
        if !model.reaction_may_have_poles() {
            return None;
        }
        let sums = [[(); 3]; 2].map(|own| own.map(|()| plan.reduction()));
        let of_end = |(end, [size, raised, lowered]): (Vector, [Reduction; 3])| {
            let shift = size.y_max;
            [
                size.of(end, end),
                spare.set(end),
                spare.set(spare + shift * ones),
                raised.of(spare, spare),
                spare.set(end),
                spare.set(spare - shift * ones),
                lowered.of(spare, spare),
            ]
        };
        let measure = plan.routine(ends.into_iter().zip(sums).flat_map(of_end));
        Some(Self { model: model.clone(), ends, measure, sums, clear: None })
    }

    /// Whether some node meets a pole on the way between the two ends.
    pub fn is_crossed(&mut self, states: &mut States, moment: Moment) -> Result<bool> {
        if self.is_clear(states, moment)? {
            return Ok(false);
        }
        let [from, to] = self.ends;
        let (from, to) = (moment.fetch(states, from)?, moment.fetch(states, to)?);
        Ok(self.model.reaction_at(moment.t).share_before_poles(&from, &to) <= 1.0)
    }

    /// Whether both ends lie in a range without poles. Only a formula is scanned for such a range: a
    /// closure may fail at values of u that its node never takes.
    fn is_clear(&mut self, states: &mut States, moment: Moment) -> Result<bool> {
        let model = &self.model;
        let Some(formula) = model.terms().reaction.as_ref().and_then(Field::as_formula) else {
            return Ok(false);
        };
        let scalars = states.measure(self.measure)?;
        let (mut low, mut high) = (f64::INFINITY, f64::NEG_INFINITY);
        for sums in self.sums {
            let [size, raised, lowered] = sums.map(|sum| moment.unit() * scalars[sum.y_max.0]);
            (low, high) = (low.min(size - lowered), high.max(raised - size));
        }
        let covers = |([from, to], t): ([f64; 2], f64)| {
            from <= low && high <= to && (t == moment.t || !formula.depends_on(TIME))
        };
        if !self.clear.is_some_and(covers) {
            let mut nodes = model.unknown_nodes();
            if !formula.varies_in_space() {
                nodes.truncate(1);
            }
            let (reaction, middle, room) =
                (model.reaction_at(moment.t), low.midpoint(high), low.abs().max(high.abs()));
            let reach = |to: f64, nearer: fn(f64, f64) -> f64| {
                let paths: Vec<Path> =
                    nodes.iter().map(|&node| Path { node, from: middle, to }).collect();
                reaction.first_poles(&paths).into_iter().flatten().fold(to, nearer)
            };
            self.clear =
                Some(([reach(low - room, f64::max), reach(high + room, f64::min)], moment.t));
        }
        Ok(self.clear.is_some_and(covers))
    }
}
