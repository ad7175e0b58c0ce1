//! The multigrid cycle: Algorithm 1 of the paper.

use std::collections::BTreeMap;

use super::hierarchy::GalerkinLevel;
use super::narrowing::LevelSolve;
use crate::Cycle;
use crate::placement::Placement;
use crate::plan::{Iterate, Matrix, MatrixId, Number, Op, Plan, Space, Vector};
use crate::solver::direct::cholesky;
use crate::solver::krylov::ConjugateGradients;
use crate::solver::preconditioner::Indefinite;
use crate::solver::strategy::{CycleDesign, KrylovMethod};
use crate::solver::workspace::{Routines, Vectors};

/// Conjugate-gradient steps that solve the coarse level of a two-grid cycle to rounding. The
/// number is fixed so that a cycle needs no readback.
const TWO_GRID_STEPS: usize = 24;

pub(super) struct CycleRecorder<'a> {
    pub plan: &'a mut Plan,
    levels: &'a [GalerkinLevel],
    /// The index of the level that is applied as one dense matrix.
    bottom: usize,
    host: &'a Placement,
    /// The exact matrix of each level, once something needs it.
    exact: BTreeMap<(usize, Number), MatrixId>,
    /// The cycles recorded so far, from the bottom level up.
    pub recorded: Vec<LevelSolve>,
}

impl<'a> CycleRecorder<'a> {
    pub fn new(
        plan: &'a mut Plan,
        levels: &'a [GalerkinLevel],
        bottom: usize,
        host: &'a Placement,
        finest: Option<MatrixId>,
    ) -> Self {
        let exact =
            finest.map(|matrix| ((0, plan.matrices[matrix.0].1), matrix)).into_iter().collect();
        Self { plan, levels, bottom, host, exact, recorded: Vec::new() }
    }

    /// Records `visits` cycles for A `out` = `b` on level `k`, starting from zero.
    pub fn cycle(
        &mut self,
        k: usize,
        design: CycleDesign,
        visits: usize,
        b: Vector,
        out: Vector,
    ) -> Result<LevelSolve, Indefinite> {
        let number = self.plan.space(b).number;
        let routine = if k == self.bottom {
            let dense = self.dense_bottom(design, visits)?;
            let inverse = self.plan.matrix(dense, number);
            self.plan.routine([out.set(inverse * b)])
        } else {
            let [coarse_b, coarse_x] = self.vectors(k + 1, number);
            let coarse = match design.shape {
                Cycle::V => self.cycle(k + 1, design, 1, coarse_b, coarse_x)?,
                Cycle::W => self.cycle(k + 1, design, 2, coarse_b, coarse_x)?,
                Cycle::TwoGrid => self.solve_to_rounding(k + 1, design, coarse_b, coarse_x)?,
            };
            let level = &self.levels[k];
            let mut x = Iterate::zero(self.smoothed_matrix(k, number), b);
            for _ in 0..visits {
                x.jacobi_sweeps(design.pre * level.repeats, level.omega_pre);
                x.restrict_residual_to(coarse.b);
                x.call(coarse.routine);
                x.add_prolonged(level.coarse_weight, coarse.x);
                x.jacobi_sweeps(design.post * level.repeats, level.omega_post);
            }
            x.record(self.plan, level.band.is_some(), out)
        };
        let solve = LevelSolve { b, x: out, routine };
        self.recorded.push(solve);
        Ok(solve)
    }

    /// Conjugate gradients around a V(1,1) cycle.
    fn solve_to_rounding(
        &mut self,
        k: usize,
        design: CycleDesign,
        b: Vector,
        x: Vector,
    ) -> Result<LevelSolve, Indefinite> {
        let design =
            CycleDesign { shape: Cycle::V, pre: 1, post: 1, cycles_below_bottom: false, ..design };
        if k == self.bottom {
            return self.cycle(k, design, 1, b, x);
        }
        let number = self.plan.space(b).number;
        let (a, [r, z]) = (self.exact_matrix(k, number), self.vectors(k, number));
        let routines = Routines::record(self.plan, a.into(), Vectors { b, x, r, z });
        let cg = ConjugateGradients::record(self.plan, &routines, KrylovMethod::FlexibleCg);
        let cycle = self.cycle(k, design, 1, r, z)?.routine;
        let start = [Op::Call(routines.start_from_zero)].into_iter();
        let routine = self.plan.routine(start.chain(cg.iterations(TWO_GRID_STEPS, cycle)));
        Ok(LevelSolve { b, x, routine })
    }

    /// The solve on the bottom level as one matrix. A cycle is linear, so its matrix is its result
    /// on the unit vectors.
    fn dense_bottom(&self, design: CycleDesign, visits: usize) -> Result<Matrix, Indefinite> {
        let levels = &self.levels[self.bottom..];
        let (operator, grid) = (&levels[0].operator, levels[0].operator.grid());
        if levels.len() == 1 || !design.cycles_below_bottom {
            let entries = cholesky::inverse(operator).map_err(|_| Indefinite)?;
            return Ok(Matrix::Dense { grid, entries });
        }
        let mut plan = Plan::default();
        let [b, x] = [Space { grid, number: Number::F64 }; 2].map(|space| plan.vector(space));
        let mut recorder = CycleRecorder::new(&mut plan, levels, 1, self.host, None);
        let cycle = recorder.cycle(0, design, visits, b, x)?.routine;

        let mut entries = vec![0.0; grid.points().pow(2)];
        let filled = self.host.load(&plan).and_then(|mut executor| {
            entries.chunks_mut(grid.points()).enumerate().try_for_each(|(index, column)| {
                column[index] = 1.0;
                executor.upload(b, column)?;
                executor.run(cycle)?;
                executor.download(x, column)
            })
        });
        filled.expect("only a GPU can fail");
        Ok(Matrix::Dense { grid, entries })
    }

    fn smoothed_matrix(&mut self, k: usize, number: Number) -> MatrixId {
        match &self.levels[k].band {
            Some(band) => self.plan.matrix(Matrix::Banded(band.clone()), number),
            None => self.exact_matrix(k, number),
        }
    }

    pub fn exact_matrix(&mut self, k: usize, number: Number) -> MatrixId {
        let operator = &self.levels[k].operator;
        let add = || self.plan.matrix(Matrix::Full(operator.clone()), number);
        *self.exact.entry((k, number)).or_insert_with(add)
    }

    fn vectors(&mut self, k: usize, number: Number) -> [Vector; 2] {
        [Space { grid: self.levels[k].operator.grid(), number }; 2]
            .map(|space| self.plan.temporary(space))
    }
}
