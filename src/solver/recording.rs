//! One method on one matrix, recorded as a plan.

use super::cycle::{Recorder, Shape};
use super::hierarchy;
use super::machine::Machine;
use super::steps::Steps;
use super::{Cycle, Method, Options, Precision, Start, tau};
use crate::Operator;
use crate::backend::plan::{Matrix, MatrixId, Plan, Routine};
use crate::backend::{Executor, Float};

pub(crate) struct Recording {
    pub plan: Plan,
    pub steps: Steps,
    matrix: MatrixId,
    pub preconditioner: Option<Routine>,
    pub nested: Option<Routine>,
    pub levels: Vec<LevelSummary>,
}

/// A row of the level table.
#[derive(Clone, Debug, serde::Serialize)]
pub(crate) struct LevelSummary {
    pub unknowns: usize,
    /// `fft`, `band` or `dense`
    pub product: &'static str,
    pub bandwidth: Option<usize>,
    pub omega_pre: f64,
    pub omega_post: f64,
    pub coarse_weight: f64,
}

impl Recording {
    /// The steps alone, for a preconditioner kept elsewhere.
    pub fn steps_only(operator: &Operator, flexible: bool) -> Self {
        let mut plan = Plan::default();
        let matrix = plan.matrix(Matrix::Full(operator.clone()));
        let [b, x, r, z] = [(); 4].map(|()| plan.vector(operator.unknowns()));
        let steps = Steps::record(&mut plan, matrix, (b, x), (r, z), flexible);
        Self { plan, steps, matrix, preconditioner: None, nested: None, levels: Vec::new() }
    }

    /// `None` if the matrix turns out not to be positive definite. `dense_order` is where the
    /// levels become one dense matrix.
    pub fn new(
        operator: &Operator,
        options: &Options,
        method: Method,
        dense_order: usize,
    ) -> Option<Self> {
        let mut recording =
            Self::steps_only(operator, method == Method::MgCg && !options.symmetric_cycle());
        let (plan, steps) = (&mut recording.plan, recording.steps);
        if method == Method::TauCg {
            let float = if options.precision == Precision::Mixed { Float::F32 } else { Float::F64 };
            recording.preconditioner =
                Some(tau::record(plan, operator, float, steps.residual, steps.correction));
            return Some(recording);
        }

        // A second visit would converge to the solution of the banded matrix, which is another.
        let banded = method == Method::MgCg && options.cycle == Cycle::V;
        let levels = hierarchy::build(operator, options, banded)?;
        let shape = Shape::new(options, dense_order, method == Method::Multigrid);
        let mut recorder = Recorder::new(plan, &levels, shape, Some(recording.matrix));
        recording.preconditioner = Some(recorder.cycle(steps.residual, steps.correction)?);
        // A few steps from a good start could miss a small eigenvalue that the cycle leaves. A
        // banded cycle on a diffusion operator leaves none.
        let is_diffusion = operator.from_model && levels[0].taps.is_some();
        if options.start == Start::Nested || (options.start == Start::Auto && is_diffusion) {
            recording.nested = recorder.nested(steps.rhs, steps.solution);
        }

        let bottom = shape.bottom(&levels);
        let summary = |(index, level): (usize, &hierarchy::Level)| {
            let bandwidth =
                level.taps.as_ref().filter(|_| index < bottom).map(|taps| taps.len() - 1);
            LevelSummary {
                unknowns: level.operator.unknowns(),
                product: if index >= bottom {
                    "dense"
                } else {
                    bandwidth.map_or("fft", |_| "band")
                },
                bandwidth,
                omega_pre: level.omega_pre,
                omega_post: level.omega_post,
                coarse_weight: level.coarse_weight,
            }
        };
        let shown = if shape.cycle_to_the_bottom { levels.len() } else { bottom + 1 };
        recording.levels = levels.iter().take(shown).enumerate().map(summary).collect();
        Some(recording)
    }

    /// The machine of this plan, once an executor has loaded it.
    pub fn machine(&self, executor: Box<dyn Executor>) -> Machine {
        let mut machine = Machine::new(executor, self.steps, self.plan.scalars);
        (machine.preconditioner, machine.nested) = (self.preconditioner, self.nested);
        machine
    }
}
