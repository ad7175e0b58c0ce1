//! The steps of a multigrid cycle on one level, and their translation into operations.
//!
//! A cycle is written in terms of one iterate x. This module handles the details: a sweep cannot work
//! in place, a sweep from zero needs no product, and back ends have fused operations for a V(1,1)
//! cycle.

use super::{Finish, MatrixId, Op, Plan, Routine, Vector};

/// An approximate solution x of A x = b. It starts from zero.
pub(crate) struct Iterate {
    matrix: MatrixId,
    rhs: Vector,
    steps: Vec<CycleStep>,
}

#[derive(Clone, Copy)]
enum CycleStep {
    Sweep { omega: f64 },
    Restrict { coarse: Vector },
    Call(Routine),
    Correct { weight: f64, coarse: Vector },
}

impl Iterate {
    pub fn zero(matrix: MatrixId, rhs: Vector) -> Self {
        Self { matrix, rhs, steps: Vec::new() }
    }

    /// x += ω D⁻¹ (b − A x), `count` times over.
    pub fn jacobi_sweeps(&mut self, count: usize, omega: f64) {
        self.steps.extend(std::iter::repeat_n(CycleStep::Sweep { omega }, count));
    }

    /// `coarse` = R (b − A x)
    pub fn restrict_residual_to(&mut self, coarse: Vector) {
        self.steps.push(CycleStep::Restrict { coarse });
    }

    pub fn call(&mut self, routine: Routine) {
        self.steps.push(CycleStep::Call(routine));
    }

    /// x += `weight` · P `coarse`
    pub fn add_prolonged(&mut self, weight: f64, coarse: Vector) {
        self.steps.push(CycleStep::Correct { weight, coarse });
    }

    /// Records the steps as a routine that leaves x in `out`. The plan need not hold the matrix.
    pub fn record(self, plan: &mut Plan, is_banded: bool, out: Vector) -> Routine {
        let ops = match self.fused(out) {
            Some(fused) if is_banded => fused.to_vec(),
            _ => self.one_by_one(plan, out),
        };
        plan.routine(ops)
    }

    /// A V(1,1) cycle in two passes over memory, which only a band can run.
    fn fused(&self, out: Vector) -> Option<[Op; 3]> {
        let Self { matrix, rhs, .. } = *self;
        let [
            CycleStep::Sweep { omega },
            CycleStep::Restrict { coarse: coarse_rhs },
            CycleStep::Call(coarse_solve),
            CycleStep::Correct { weight, coarse },
            CycleStep::Sweep { omega: omega_after },
        ] = self.steps[..]
        else {
            return None;
        };
        (omega == omega_after).then_some([
            Op::Descend { matrix, omega, rhs, coarse: coarse_rhs },
            Op::Call(coarse_solve),
            Op::Ascend { matrix, omega, rhs, coarse, weight, out },
        ])
    }

    fn one_by_one(&self, plan: &mut Plan, out: Vector) -> Vec<Op> {
        let Self { matrix, rhs, .. } = *self;
        // Every sweep but one from zero moves x to the spare vector, and x must end up in `out`.
        let moves =
            self.steps.iter().skip(1).filter(|step| matches!(step, CycleStep::Sweep { .. }));
        let other = plan.temporary(plan.space(out));
        let (mut x, mut spare) = if moves.count() % 2 == 0 { (out, other) } else { (other, out) };

        let (mut ops, mut x_is_zero) = (Vec::new(), true);
        for &step in &self.steps {
            match step {
                CycleStep::Sweep { omega } if x_is_zero => {
                    ops.push(Op::FirstSweep { matrix, omega, rhs, out: x });
                }
                CycleStep::Sweep { omega } => {
                    let finish = Finish::Sweep { rhs, omega };
                    ops.push(Op::Product { matrix, x, finish, out: spare });
                    std::mem::swap(&mut x, &mut spare);
                }
                CycleStep::Restrict { coarse } if x_is_zero => {
                    ops.push(Op::Restrict { fine: rhs, coarse });
                }
                CycleStep::Restrict { coarse } => {
                    ops.extend([spare.set(rhs - matrix * x), Op::Restrict { fine: spare, coarse }]);
                }
                CycleStep::Call(routine) => ops.push(Op::Call(routine)),
                CycleStep::Correct { weight, coarse } => {
                    let (add, within) = (!x_is_zero, Some(matrix));
                    ops.push(Op::Prolong { coarse, weight, add, within, fine: x });
                }
            }
            x_is_zero &= matches!(step, CycleStep::Restrict { .. } | CycleStep::Call(_));
        }
        ops
    }
}
