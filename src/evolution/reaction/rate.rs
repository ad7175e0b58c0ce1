//! θτR of a vector, in the back end's units. A formula is evaluated there, and anything else on the host.

use super::Moment;
use super::formula::{self, RecordedFormula};
use crate::evolution::states::States;
use crate::model::field::TIME;
use crate::plan::{Plan, Vector};
use crate::{Field, Model, Result};

pub(super) struct Rate {
    model: Model,
    /// θτ
    weight: f64,
    argument: Vector,
    out: Vector,
    /// `None` if the host evaluates the reaction.
    program: Option<RecordedFormula>,
    /// The time and the unit of the coefficients on the back end, once it has any.
    loaded: Option<(f64, f64)>,
}

impl Rate {
    /// `ones` is 1 at the unknowns, and 0 elsewhere.
    pub fn record(
        plan: &mut Plan,
        model: &Model,
        weight: f64,
        vectors @ [argument, _ones, out]: [Vector; 3],
    ) -> Self {
        let formula = model.terms().reaction.as_ref().and_then(Field::as_formula);
        let program = formula.and_then(|formula| formula::record(plan, formula, vectors));
        Self { model: model.clone(), weight, argument, out, program, loaded: None }
    }

    pub fn is_on_host(&self) -> bool {
        self.program.is_none()
    }

    pub fn forget_uploads(&mut self) {
        self.loaded = None;
    }

    /// Sets the output to θτR of the argument, which it leaves as it is. If the argument `may_ripple`
    /// slightly outside R's domain, as below 0 for √u, the host evaluates R and continues it there.
    pub fn evaluate(
        &mut self,
        states: &mut States,
        moment: Moment,
        may_ripple: bool,
    ) -> Result<()> {
        let (t, unit) = (moment.t, moment.unit());
        let (inverse, weight) = (unit.recip(), self.weight);
        let Some(program) = self.program.as_ref().filter(|_| !may_ripple) else {
            let (state, mut reaction) =
                (moment.fetch(states, self.argument)?, self.model.reaction_at(t));
            if may_ripple {
                reaction.continue_past_edges(&state);
            }
            let mut rates = reaction.rates(&state);
            rates.iter_mut().for_each(|rate| *rate = *rate * inverse * weight);
            return states.upload(self.out, &rates);
        };
        let (earlier_t, earlier_unit) = self.loaded.take().unzip();
        for (formula, vector) in &program.coefficients {
            if earlier_t.is_none_or(|earlier| earlier != t && formula.depends_on(TIME)) {
                let now = formula.fixing(TIME, t);
                let is_field = now.varies_in_space();
                let values = if is_field { self.model.at_nodes(&now) } else { vec![now.eval(&[])] };
                states.upload(*vector, &values)?;
            }
        }
        if earlier_unit != Some(unit) {
            for (vector, scale) in program.scales.into_iter().zip([unit, inverse, weight]) {
                states.upload(vector, &[scale])?;
            }
        }
        self.loaded = Some((t, unit));
        states.run(&[program.routine], &[])
    }
}
