//! Records the steps of an iteration, for any preconditioner B.

use crate::backend::plan::{Factor, Finish, MatrixId, Op, Plan, Reduction, Routine, Vector};

#[derive(Clone, Copy)]
pub(crate) struct Steps {
    /// b
    pub rhs: Vector,
    /// x
    pub solution: Vector,
    /// r
    pub residual: Vector,
    /// z = B r, which the preconditioner writes.
    pub correction: Vector,

    /// x = 0, r = b.
    pub start_from_zero: Routine,
    /// r = b − A x.
    pub refresh: Routine,
    /// Fills `progress` and `size`.
    pub measure: Routine,
    /// x += z.
    pub correct: Routine,
    /// A conjugate-gradient step along z…
    pub first_step: Routine,
    /// …or along z made conjugate to the last direction p.
    pub next_step: Routine,
    /// z = A r.
    pub multiply: Routine,

    /// Of r and z.
    pub progress: Reduction,
    /// Of x with itself.
    pub size: Reduction,
    /// Of b and x, as of the last start or refresh.
    pub load: Reduction,
    /// Of A p and p.
    pub curvature: Reduction,
}

impl Steps {
    /// `flexible` steps cost one more vector, and allow a B that is not symmetric or not linear.
    pub(super) fn record(
        plan: &mut Plan,
        matrix: MatrixId,
        (b, x): (Vector, Vector),
        (r, z): (Vector, Vector),
        flexible: bool,
    ) -> Self {
        let p = plan.vector(plan.vectors[b.0]);
        let q = if flexible { plan.vector(plan.vectors[b.0]) } else { z };
        let [progress, size, load, curvature, overlap] = [(); 5].map(|()| plan.reduction());
        let earlier = plan.scalar();

        let ratio = |sign, numerator, denominator| Factor::Ratio { sign, numerator, denominator };
        let set = |target, add, source| Op::Combine { target, keep: Factor::ZERO, add, source };
        let add = |target, add, source| Op::Combine { target, keep: Factor::ONE, add, source };
        let turn = |keep| Op::Combine { target: p, keep, add: Factor::ONE, source: z };
        let weigh_load = Op::Reduce { x: b, y: x, into: load };
        let advance = Op::Call(plan.routine(vec![
            Op::Product { matrix, x: p, finish: Finish::Plain, out: q },
            Op::Reduce { x: q, y: p, into: curvature },
            add(r, ratio(-1.0, progress.dot, curvature.dot), q),
            add(x, ratio(1.0, progress.dot, curvature.dot), p),
            Op::CopyScalar { from: progress.dot, to: earlier },
        ]));
        let next_step = if flexible {
            vec![
                Op::Reduce { x: z, y: q, into: overlap },
                turn(ratio(-1.0, overlap.dot, curvature.dot)),
                advance,
            ]
        } else {
            vec![turn(ratio(1.0, progress.dot, earlier)), advance]
        };
        Self {
            rhs: b,
            solution: x,
            residual: r,
            correction: z,
            start_from_zero: plan.routine(vec![
                set(x, Factor::ZERO, b),
                set(r, Factor::ONE, b),
                weigh_load,
            ]),
            refresh: plan.routine(vec![
                Op::Product { matrix, x, finish: Finish::Residual { rhs: b }, out: r },
                weigh_load,
            ]),
            measure: plan.routine(vec![
                Op::Reduce { x: r, y: z, into: progress },
                Op::Reduce { x, y: x, into: size },
            ]),
            correct: plan.routine(vec![add(x, Factor::ONE, z)]),
            first_step: plan.routine(vec![turn(Factor::ZERO), advance]),
            next_step: plan.routine(next_step),
            multiply: plan.routine(vec![Op::Product {
                matrix,
                x: r,
                finish: Finish::Plain,
                out: z,
            }]),
            progress,
            size,
            load,
            curvature,
        }
    }

    /// `start`, then a fixed number of conjugate-gradient steps, with no decision on the host.
    pub(super) fn fixed_count(
        &self,
        plan: &mut Plan,
        start: Routine,
        preconditioner: Routine,
        count: usize,
    ) -> Routine {
        let step = |index| {
            [
                preconditioner,
                self.measure,
                if index == 0 { self.first_step } else { self.next_step },
            ]
        };
        plan.routine([start].into_iter().chain((0..count).flat_map(step)).map(Op::Call).collect())
    }
}
