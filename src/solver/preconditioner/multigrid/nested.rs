//! Nested iteration, or full multigrid: each level starts from the interpolated solution of the
//! next coarser one.

use super::cycle::CycleRecorder;
use super::narrowing::{LevelSolve, in_number};
use crate::plan::{Op, Routine};
use crate::solver::krylov::ConjugateGradients;
use crate::solver::strategy::KrylovMethod;
use crate::solver::workspace::{Routines, Vectors};

/// Conjugate-gradient steps on level `k`. Odd levels are only interpolated through: solving there
/// too would cost more than the iteration that it saves on the finest.
fn steps_on_level(k: usize) -> usize {
    match k {
        2 => 2,
        4.. if k.is_multiple_of(2) => 3,
        _ => 0,
    }
}

/// A routine that sets the system's x, with the cycles that `recorder` has recorded. `None` if
/// there is only one level.
pub(super) fn record(recorder: &mut CycleRecorder, finest: Vectors) -> Option<Routine> {
    let mut cycles: Vec<LevelSolve> = recorder.recorded.iter().rev().copied().collect();
    let bottom = Some(cycles.len() - 1).filter(|&bottom| bottom > 0)?;
    // The start is far more accurate than f32, even if the cycles work in that.
    let number = recorder.plan.space(finest.x).number;
    for cycle in &mut cycles[1..] {
        let wide = in_number(recorder.plan, [cycle.b, cycle.x], number);
        *cycle = cycle.on(recorder.plan, wide);
    }

    // A level that iterates needs its cycle's vectors for r and z, and so has b and x of its own.
    let mut vectors = vec![[finest.b, finest.x]];
    for (k, cycle) in cycles.iter().enumerate().skip(1) {
        let iterates = k < bottom && steps_on_level(k) > 0;
        let own = |vector| if iterates { recorder.plan.vector_like(vector) } else { vector };
        vectors.push([cycle.b, cycle.x].map(own));
    }

    let restrict = |k: usize| Op::Restrict { fine: vectors[k][0], coarse: vectors[k + 1][0] };
    let mut ops: Vec<Op> = (0..bottom).map(restrict).collect();
    ops.push(Op::Call(cycles[bottom].routine));
    for k in (0..bottom).rev() {
        let ([b, x], [_, coarse], cycle) = (vectors[k], vectors[k + 1], cycles[k]);
        let within = (k == 0 || steps_on_level(k) > 0).then(|| recorder.exact_matrix(k, number));
        ops.push(Op::Prolong { coarse, weight: 1.0, add: false, within, fine: x });
        if let Some(a) = within.filter(|_| k > 0) {
            let level = Vectors { b, x, r: cycle.b, z: cycle.x };
            let routines = Routines::record(recorder.plan, a.into(), level);
            let cg = ConjugateGradients::record(recorder.plan, &routines, KrylovMethod::Cg);
            ops.push(Op::Call(routines.recompute_residual));
            ops.extend(cg.iterations(steps_on_level(k), cycle.routine));
        }
    }
    Some(recorder.plan.routine(ops))
}
