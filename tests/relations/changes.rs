//! Changes to a problem whose effect on the result is known.

use crate::problem::{Axis, COORDINATES, Facts, Kernel, Problem, Region, Task, substituted};

impl Problem {
    /// The problem with `factor` times as many cells along each axis, and as many times the steps.
    pub fn refined(&self, factor: usize) -> Self {
        self.with(|problem| {
            problem.axes.iter_mut().for_each(|axis| axis.cells *= factor);
            if let Task::Evolve(run) = &mut problem.task {
                run.steps *= factor;
            }
        })
    }

    /// Only the task and the operator, on the whole box.
    pub fn bare(&self) -> Self {
        self.with(|bare| {
            (bare.potential, bare.reaction, bare.region) = (None, None, Region::Whole);
            (bare.boundary_value, bare.source, bare.start) = (None, None, None);
            bare.facts = Facts { rate: self.facts.rate, ..Facts::default() };
        })
    }

    pub fn with_data_made_positive(&self) -> Self {
        self.with(|problem| {
            problem.facts.is_rough |= problem.source.is_some();
            let Self { source, boundary_value, start, .. } = problem;
            for datum in [source, boundary_value, start].into_iter().flatten() {
                *datum = format!("abs({datum})");
            }
        })
    }

    /// Axis k becomes the axis `axes[k].0` of a problem as it was drawn, times the factor `axes[k].1`.
    pub fn with_axes(&self, axes: [(usize, f64); 3]) -> Self {
        let mut problem = self.clone();
        problem.frame.axes = axes;
        let mut names = Vec::new();
        for (k, &(old, factor)) in axes[..self.dim()].iter().enumerate() {
            let Axis { cells, start, end } = self.axes[old];
            let [start, end] =
                if factor > 0.0 { [start, end] } else { [end, start] }.map(|end| factor * end);
            problem.axes[k] = Axis { cells, start, end };
            let name = match (COORDINATES[k], factor) {
                (name, 1.0) => name.into(),
                (name, -1.0) => format!("(-{name})"),
                (name, _) => format!("({name}/{factor:?})"),
            };
            names.push((COORDINATES[old], name));
        }
        problem.formulas().for_each(|formula| *formula = substituted(formula, &names));
        problem
    }

    /// The problem with all lengths multiplied by `length` and u by `amplitude`. The kernel then
    /// decides the unit of time. `None` if a setting would leave its documented range.
    pub fn in_units(&self, length: f64, amplitude: f64) -> Option<Self> {
        let mut problem = self.with_axes([(0, length), (1, length), (2, length)]);
        let rate = match &mut problem.kernel {
            Kernel::Power { alpha, tempering } => {
                *tempering /= length;
                length.powf(-*alpha)
            }
            Kernel::Constant => length.powi(self.dim() as i32),
            Kernel::Formula(formula) => {
                *formula = substituted(formula, &[("r", format!("(r/{length:?})"))]);
                length.powi(self.dim() as i32)
            }
        };
        let mut time = 1.0;
        if let Task::Evolve(run) = &mut problem.task {
            time = rate.powf(-1.0 / run.order);
            run.end *= time;
        }
        let names = [("u", format!("(u/{amplitude:?})")), ("t", format!("(t/{time:?})"))];
        problem.formulas().for_each(|formula| *formula = substituted(formula, &names));
        let factors = [
            (&mut problem.potential, rate),
            (&mut problem.boundary_value, amplitude),
            (&mut problem.start, amplitude),
            (&mut problem.source, rate * amplitude),
            (&mut problem.reaction, rate * amplitude),
        ];
        for (formula, factor) in factors {
            *formula = formula.as_ref().map(|formula| format!("{factor:?}*({formula})"));
        }
        problem.horizon = self.horizon.map(|horizon| horizon * length);
        problem.diffusion *= rate * length * length;
        (problem.frame.amplitude, problem.frame.rate) = (amplitude, rate);

        let lengths = if self.dim() == 1 { 1e-27..1e27 } else { 1e-11..1e10 };
        let is_in_range = lengths.contains(&length)
            && [rate, time].iter().all(|factor| (1e-30..1e30).contains(factor))
            && problem.diffusion <= 1e30;
        is_in_range.then_some(problem)
    }
}
