//! Records multigrid cycles, and nested iteration over them.

use super::hierarchy::Level;
use super::steps::Steps;
use super::{Cycle, Options, dense};
use crate::backend::Executor;
use crate::backend::cpu::Cpu;
use crate::backend::plan::{Finish, Matrix, MatrixId, Op, Plan, Routine, Vector};

/// Conjugate-gradient steps that solve the coarse level of a two-grid cycle to rounding. The
/// number is fixed so that a cycle needs no readback.
const TWO_GRID_STEPS: usize = 24;

/// Conjugate-gradient steps of nested iteration on a level. It only interpolates through every
/// second one: solving there too would cost more than the iteration that it saves on the finest.
fn nested_steps(level: usize) -> usize {
    match level {
        2 => 2,
        4.. if level.is_multiple_of(2) => 3,
        _ => 0,
    }
}

/// A routine that sets `out` to roughly A⁻¹ `rhs` on one level.
#[derive(Clone, Copy)]
struct Stage {
    rhs: Vector,
    out: Vector,
    routine: Routine,
}

#[derive(Clone, Copy)]
pub(super) struct Shape {
    pub cycle: Cycle,
    pub pre: usize,
    pub post: usize,
    /// Levels of up to this many unknowns are one dense matrix.
    pub dense_order: usize,
    /// That matrix is the cycle on those levels, as in the paper, rather than the exact inverse.
    pub cycle_to_the_bottom: bool,
}

impl Shape {
    pub fn new(options: &Options, dense_order: usize, cycle_to_the_bottom: bool) -> Self {
        Self {
            cycle: options.cycle,
            pre: options.pre,
            post: options.post,
            dense_order,
            cycle_to_the_bottom,
        }
    }

    /// The index of the level that is a dense matrix. The finest is one only if it has no other.
    pub fn bottom(self, levels: &[Level]) -> usize {
        (1..levels.len())
            .find(|&index| levels[index].operator.unknowns() <= self.dense_order)
            .unwrap_or(0)
    }
}

pub(super) struct Recorder<'a> {
    plan: &'a mut Plan,
    levels: &'a [Level],
    shape: Shape,
    /// The exact matrix of each level, once something needs it.
    exact: Vec<Option<MatrixId>>,
    stages: Vec<Option<Stage>>,
}

impl<'a> Recorder<'a> {
    pub fn new(
        plan: &'a mut Plan,
        levels: &'a [Level],
        shape: Shape,
        finest: Option<MatrixId>,
    ) -> Self {
        let mut exact = vec![None; levels.len()];
        exact[0] = finest;
        Self { plan, levels, shape, exact, stages: vec![None; levels.len()] }
    }

    /// One cycle from zero. `None` if the coarsest matrix is not positive definite.
    pub fn cycle(&mut self, rhs: Vector, out: Vector) -> Option<Routine> {
        Some(self.stage(0, self.shape, rhs, out, 1)?.routine)
    }

    /// Full multigrid for `rhs` into `x`, with the cycles that [`Self::cycle`] recorded.
    pub fn nested(&mut self, rhs: Vector, x: Vector) -> Option<Routine> {
        let stages: Vec<Stage> = self.stages.iter().map_while(|stage| *stage).collect();
        let bottom = stages.len().checked_sub(1).filter(|&bottom| bottom > 0)?;
        let count = |index: usize| if index == bottom { 0 } else { nested_steps(index) };
        let mut systems = vec![(rhs, x)];
        let mut ops = Vec::new();
        for (index, stage) in stages.iter().enumerate().skip(1) {
            let own = count(index) > 0;
            systems.push(if own {
                (self.vector(index), self.vector(index))
            } else {
                (stage.rhs, stage.out)
            });
            ops.push(Op::Restrict { fine: systems[index - 1].0, coarse: systems[index].0 });
        }
        ops.push(Op::Call(stages[bottom].routine));
        for index in (0..bottom).rev() {
            let ((rhs, x), stage) = (systems[index], stages[index]);
            ops.push(Op::Prolong {
                coarse: systems[index + 1].1,
                weight: 1.0,
                add: false,
                fine: x,
            });
            if count(index) > 0 {
                let matrix = self.exact(index);
                let steps =
                    Steps::record(self.plan, matrix, (rhs, x), (stage.rhs, stage.out), false);
                ops.push(Op::Call(steps.fixed_count(
                    self.plan,
                    steps.refresh,
                    stage.routine,
                    count(index),
                )));
            }
        }
        Some(self.plan.routine(ops))
    }

    /// `visits` cycles from zero on one level.
    fn stage(
        &mut self,
        index: usize,
        shape: Shape,
        rhs: Vector,
        out: Vector,
        visits: usize,
    ) -> Option<Stage> {
        let ops = if index == shape.bottom(self.levels) {
            let matrix = self.plan.matrix(condensed(&self.levels[index..], shape)?);
            vec![Op::Product { matrix, x: rhs, finish: Finish::Plain, out }]
        } else {
            let coarse = self.coarse_solve(index + 1, shape)?;
            self.visits(index, shape, coarse, (rhs, out), visits)
        };
        self.stages[index] = Some(Stage { rhs, out, routine: self.plan.routine(ops) });
        self.stages[index]
    }

    fn coarse_solve(&mut self, index: usize, shape: Shape) -> Option<Stage> {
        let (rhs, out) = (self.vector(index), self.vector(index));
        if shape.cycle != Cycle::TwoGrid || index == shape.bottom(self.levels) {
            return self.stage(index, shape, rhs, out, visits(shape.cycle));
        }
        let matrix = self.exact(index);
        let work = (self.vector(index), self.vector(index));
        let steps = Steps::record(self.plan, matrix, (rhs, out), work, true);
        let inner = Shape { cycle: Cycle::V, pre: 1, post: 1, cycle_to_the_bottom: false, ..shape };
        let cycle = self.stage(index, inner, steps.residual, steps.correction, 1)?.routine;
        Some(Stage {
            rhs,
            out,
            routine: steps.fixed_count(self.plan, steps.start_from_zero, cycle, TWO_GRID_STEPS),
        })
    }

    fn visits(
        &mut self,
        index: usize,
        shape: Shape,
        coarse: Stage,
        (rhs, out): (Vector, Vector),
        visits: usize,
    ) -> Vec<Op> {
        let Level { operator, omega_pre, omega_post, coarse_weight: weight, taps } =
            &self.levels[index];
        let (omega, weight) = (*omega_pre, *weight);
        let matrix = match taps.clone() {
            Some(taps) => self.plan.matrix(Matrix::Banded { operator: operator.clone(), taps }),
            None => self.exact(index),
        };
        if taps.is_some() && (shape.pre, shape.post, visits) == (1, 1, 1) && omega == *omega_post {
            return vec![
                Op::Descend { matrix, omega, rhs, coarse: coarse.rhs },
                Op::Call(coarse.routine),
                Op::Ascend { matrix, omega, rhs, coarse: coarse.out, weight, out },
            ];
        }

        // Each sweep moves the iterate to the other vector; it starts where it must to end in `out`.
        let mut pair = [out, self.vector(index)];
        pair.rotate_left((visits * (shape.pre + shape.post) - shape.pre.min(1)) % 2);
        let mut ops = Vec::new();
        let sweeps = |ops: &mut Vec<Op>, pair: &mut [Vector; 2], count: usize, omega: f64| {
            for _ in 0..count {
                ops.push(if ops.is_empty() {
                    Op::FirstSweep { matrix, omega, rhs, out: pair[0] }
                } else {
                    pair.reverse();
                    Op::Product {
                        matrix,
                        x: pair[1],
                        finish: Finish::Sweep { rhs, omega },
                        out: pair[0],
                    }
                });
            }
        };
        for _ in 0..visits {
            sweeps(&mut ops, &mut pair, shape.pre, omega);
            let ([x, spare], started) = (pair, !ops.is_empty());
            ops.extend(started.then_some(Op::Product {
                matrix,
                x,
                finish: Finish::Residual { rhs },
                out: spare,
            }));
            ops.push(Op::Restrict { fine: if started { spare } else { rhs }, coarse: coarse.rhs });
            ops.push(Op::Call(coarse.routine));
            ops.push(Op::Prolong { coarse: coarse.out, weight, add: started, fine: x });
            sweeps(&mut ops, &mut pair, shape.post, *omega_post);
        }
        ops
    }

    fn exact(&mut self, index: usize) -> MatrixId {
        *self.exact[index].get_or_insert_with(|| {
            self.plan.matrix(Matrix::Full(self.levels[index].operator.clone()))
        })
    }

    fn vector(&mut self, index: usize) -> Vector {
        self.plan.vector(self.levels[index].operator.unknowns())
    }
}

fn visits(cycle: Cycle) -> usize {
    if cycle == Cycle::W { 2 } else { 1 }
}

/// The coarse solve on `levels[0]` and everything below it, as one dense matrix. A cycle is
/// linear, so its matrix is its result on the unit vectors.
fn condensed(levels: &[Level], shape: Shape) -> Option<Matrix> {
    let order = levels[0].operator.unknowns();
    if levels.len() == 1 || !shape.cycle_to_the_bottom || shape.cycle == Cycle::TwoGrid {
        return Some(Matrix::Dense { order, entries: dense::inverse(&levels[0].operator)? });
    }
    let mut plan = Plan::default();
    let (rhs, out) = (plan.vector(order), plan.vector(order));
    let stage = Recorder::new(&mut plan, levels, shape, None).stage(
        0,
        shape,
        rhs,
        out,
        visits(shape.cycle),
    )?;
    let mut executor = Cpu::<f64>::load(&plan);
    let mut entries = vec![0.0; order * order];
    for (index, column) in entries.chunks_mut(order).enumerate() {
        column[index] = 1.0;
        let mut apply = || {
            executor.upload(rhs, column)?;
            executor.run(stage.routine)?;
            executor.download(out, column)
        };
        apply().expect("only a GPU can fail");
    }
    Some(Matrix::Dense { order, entries })
}
