//! The vectors and matrices of one number type, and the operations on them.

use rayon::prelude::*;

use super::boxes::transfer::Transfer;
use super::matrix::LoadedMatrix;
use super::pass::Pass;
use super::storage::{Array, Layout, Storage};
use super::{fused, rows, transfer, vectors};
use crate::fft::{Real, Scratch, Tiles};
use crate::plan::{Finish, MatrixId, Number, Op, Plan, Space, Vector};

/// What the banks of all columns share.
pub(super) struct Tables<T> {
    /// A place for each matrix of the plan, filled for those of type `T`.
    matrices: Vec<Option<LoadedMatrix<T>>>,
    layout: Layout,
}

/// One column's storage. Vectors of another type than `T` are empty here.
pub(super) struct Bank<T> {
    pub storage: Storage<T>,
    tiles: Tiles<T>,
}

impl<T: Real> Tables<T> {
    pub fn load(plan: &Plan, routines: &[Vec<Pass>]) -> Self {
        // The host keeps every type that is wider than f32 as f64.
        let is_ours =
            |number: Number| (number == Number::F32) == (size_of::<T>() == size_of::<f32>());
        let load =
            |(matrix, number): &(_, Number)| is_ours(*number).then(|| LoadedMatrix::new(matrix));
        let matrices: Vec<_> = plan.matrices.par_iter().map(load).collect();
        let len = |space: &Space| if is_ours(space.number) { space.grid.points() } else { 0 };
        let vector_lens: Vec<_> = plan.vectors.iter().map(len).collect();
        let scratch_len =
            |matrix: &Option<LoadedMatrix<T>>| matrix.as_ref().map_or(0, LoadedMatrix::scratch_len);
        let scratch_lens: Vec<_> = matrices.iter().map(scratch_len).collect();
        Self { layout: Layout::new(plan, routines, &vector_lens, &scratch_lens), matrices }
    }

    fn matrix(&self, matrix: MatrixId) -> &LoadedMatrix<T> {
        self.matrices[matrix.0].as_ref().expect("a matrix has the number type of its vectors")
    }
}

impl<T: Real> Bank<T> {
    pub fn new(tables: &Tables<T>) -> Self {
        let size = tables.matrices.iter().flatten().map(LoadedMatrix::transform_size).max();
        Self { storage: Storage::new(&tables.layout), tiles: Tiles::new(size.unwrap_or(0)) }
    }

    pub fn vectors<const N: usize>(
        &mut self,
        tables: &Tables<T>,
        vectors: [Vector; N],
    ) -> [&mut [T]; N] {
        self.storage.lend(&tables.layout, vectors.map(Array::from))
    }

    pub fn run_fused(
        &mut self,
        ops: &[Op],
        vectors: &[Vector],
        tables: &Tables<T>,
        scalars: &mut [f64],
    ) {
        let mut requests: Vec<_> =
            vectors.iter().map(|&vector| Array::from(vector)).zip(0..).collect();
        let mut lent: Vec<_> = vectors.iter().map(|_| Default::default()).collect();
        self.storage.lend_into(&tables.layout, &mut requests, &mut lent);
        fused::run(ops, lent, scalars);
    }

    /// Runs an operation with a matrix, a transfer or a function.
    pub fn execute(&mut self, op: Op, tables: &Tables<T>, spaces: &[Space]) {
        let (real, grid) = (T::rounded, |vector: Vector| spaces[vector.0].grid);
        let on_boxes =
            |fine, coarse| (!grid(fine).is_line()).then(|| Transfer::new(grid(fine), grid(coarse)));
        match op {
            Op::Product { matrix, x, finish, out } => {
                let Self { storage, tiles } = self;
                let (scratch, layout) = (Array::Scratch(matrix.0), &tables.layout);
                let [x, out, spectrum, rhs] = match finish {
                    Finish::Plain => {
                        let [x, out, spectrum] =
                            storage.lend(layout, [x.into(), out.into(), scratch]);
                        [x, out, spectrum, &mut []]
                    }
                    Finish::Residual { rhs } | Finish::Sweep { rhs, .. } => {
                        storage.lend(layout, [x.into(), out.into(), scratch, rhs.into()])
                    }
                };
                let finish = match finish {
                    Finish::Plain => rows::Finish::Plain,
                    Finish::Residual { .. } => rows::Finish::Residual { rhs },
                    Finish::Sweep { omega, .. } => rows::Finish::Sweep { rhs, omega: real(omega) },
                };
                tables.matrix(matrix).product(x, finish, Scratch { spectrum, tiles }, out);
            }
            Op::FirstSweep { matrix, omega, rhs, out } => {
                let [rhs, out] = self.vectors(tables, [rhs, out]);
                tables.matrix(matrix).first_sweep(real(omega), rhs, out);
            }
            Op::Restrict { fine, coarse } => {
                match (on_boxes(fine, coarse), self.vectors(tables, [fine, coarse])) {
                    (Some(transfer), [fine, coarse]) => transfer.restrict(fine, coarse),
                    (None, [fine, coarse]) => transfer::restrict(fine, coarse),
                }
            }
            Op::Prolong { coarse, weight, add, within, fine } => {
                let within = within.and_then(|matrix| tables.matrix(matrix).box_rows());
                match (on_boxes(fine, coarse), self.vectors(tables, [coarse, fine])) {
                    (Some(transfer), [coarse, fine]) => {
                        transfer.prolong(coarse, real(weight), add, within, fine)
                    }
                    (None, [coarse, fine]) => transfer::prolong(coarse, real(weight), add, fine),
                }
            }
            Op::Descend { matrix, omega, rhs, coarse } => {
                let (below, [rhs, coarse]) = (grid(coarse), self.vectors(tables, [rhs, coarse]));
                tables.matrix(matrix).descend(real(omega), rhs, (below, coarse));
            }
            Op::Ascend { matrix, omega, rhs, coarse, weight, out } => {
                let (below, [rhs, coarse, out]) =
                    (grid(coarse), self.vectors(tables, [rhs, coarse, out]));
                tables.matrix(matrix).ascend(real(omega), rhs, (below, coarse), real(weight), out);
            }
            Op::Map { function, x, y, out } if x == y => {
                let [x, out] = self.vectors(tables, [x, out]);
                vectors::map(function, x, x, out);
            }
            Op::Map { function, x, y, out } => {
                let [x, y, out] = self.vectors(tables, [x, y, out]);
                vectors::map(function, x, y, out);
            }
            Op::Combine { .. }
            | Op::Reduce { .. }
            | Op::Scale { .. }
            | Op::Calculate { .. }
            | Op::Call(_) => {
                unreachable!("these are passes of their own kinds")
            }
        }
    }
}
