//! What the drawn formulas are made of.
//!
//! They are written in X, Y and Z, which run from −1 to 1 across the box, and in T, which runs from 0 to 1.

use nlmg::Boundary;

use crate::problem::{COORDINATES, Facts, Kernel, Problem, Task, substituted};

/// A formula, with what it does to a problem's facts.
#[derive(Clone)]
pub enum Datum {
    Smooth(String),
    /// It jumps or has a kink at a generic place.
    Rough(String),
    /// It jumps at a round place.
    Tied(String),
    /// It has a pole at a round place.
    Singular(String),
    /// It varies within a cell or two.
    Unresolved(String),
}

impl Problem {
    /// Notes a datum's facts, and writes it in the problem's own coordinates.
    pub fn admit(&mut self, datum: Datum) -> String {
        use Datum::*;
        let Facts { has_ties, has_pole, is_unresolved, .. } = &mut self.facts;

        *has_ties |= matches!(datum, Tied(_) | Singular(_));
        *has_pole |= matches!(datum, Singular(_));
        *is_unresolved |= matches!(datum, Unresolved(_));
        let (Smooth(text) | Rough(text) | Tied(text) | Singular(text) | Unresolved(text)) = datum;
        let across = |k: usize| {
            let Some(axis) = self.axes.get(k) else { return "0".into() };
            let [middle, half] = [axis.start.midpoint(axis.end), axis.length() / 2.0]
                .map(|length| (length * 1e3).round() / 1e3);
            match (middle, half, COORDINATES[k]) {
                (0.0, 1.0, name) => name.into(),
                (0.0, half, name) => format!("({name}/{half})"),
                (middle, half, name) => format!("(({name}{:+})/{half})", -middle),
            }
        };
        let time = match self.task {
            Task::Evolve(run) => format!("(t/{:?})", run.end),
            _ => "0".into(),
        };
        substituted(&text, &[("X", across(0)), ("Y", across(1)), ("Z", across(2)), ("T", time)])
    }

    /// The same for a datum that is integrated over the domain.
    pub fn admit_integrand(&mut self, datum: Datum) -> String {
        self.facts.is_rough |= !matches!(datum, Datum::Smooth(_));
        self.admit(datum)
    }

    /// The square of the distance from the box's centre.
    pub fn squared_radius(&self) -> String {
        format!("({})", ["X^2", "Y^2", "Z^2"][..self.dim()].join("+"))
    }

    pub fn fewest_cells(&self) -> usize {
        self.axes.iter().map(|axis| axis.cells).min().unwrap()
    }

    /// A regional kernel that is bounded does not feel the boundary. Its lowest eigenvalue falls with h.
    pub fn is_loose(&self) -> bool {
        self.boundary == Boundary::Regional && !matches!(self.kernel, Kernel::Power { .. })
    }

    /// A rate of growth that the potential and the reaction may each have. A steady problem stays
    /// definite with both, on finer meshes too, and a step stays shorter than the time of growth.
    pub fn safe_growth(&self) -> f64 {
        match self.task {
            Task::Evolve(run) if run.order == 1.0 => 1.5 / run.end,
            Task::Evolve(run) => 0.4 / run.end.powf(run.order),
            _ if self.is_loose() => 0.0,
            _ => 0.3 * self.facts.rate,
        }
    }
}

/// To two digits, so that a command stays readable.
pub fn rounded(value: f64) -> f64 {
    format!("{value:.1e}").parse().unwrap()
}
