//! The vectors and matrices of one number type, and the operations on them.

use rayon::prelude::*;

use super::boxes::transfer::Transfer;
use super::matrix::LoadedMatrix;
use super::pass::{MemoryPass, PassWork};
use super::rows::LoadedFinish;
use super::sizes::{MatrixSizes, is_narrow, tile_len};
use super::storage::{ArrayId, ColumnStorage, StorageLayout};
use super::{fused, transfer, vectors};
use crate::fft::{Real, Scratch, Tiles};
use crate::grid::Grid;
use crate::operator::Rows;
use crate::plan::{Finish, MatrixId, MatrixOutline, Number, Op, Outline, Plan, Vector};
use crate::runtime::tasks::THREADED_FROM;

/// What the banks of all columns share.
pub(super) struct BankTables<T> {
    /// A place for each matrix of the plan. [`Self::load`] fills those of type `T`.
    matrices: Vec<Option<LoadedMatrix<T>>>,
    /// The grid of each vector of the plan.
    grids: Vec<Grid>,
    layout: StorageLayout,
    /// The size of the largest transform on a line.
    transform_size: usize,
    pub bytes: BankBytes,
}

/// The memory that the vectors and matrices of one number type take, in bytes.
pub(super) struct BankBytes {
    pub matrices: u64,
    /// Taken only while the matrices are loaded, which is before the first column exists.
    pub loading: u64,
    pub column: u64,
}

/// One column's storage. Vectors of another type than `T` are empty here.
pub(super) struct Bank<T> {
    pub storage: ColumnStorage<T>,
    tiles: Tiles<T>,
}

impl<T: Real> BankTables<T> {
    /// Lays out the storage, and allocates nothing of the problem's size.
    pub fn new(outline: &Outline, routines: &[Vec<MemoryPass>], threads: usize) -> Self {
        let len =
            |vector| if Self::holds(outline.number(vector)) { outline.len(vector) } else { 0 };
        let vector_lens: Vec<_> = (0..outline.grids.len()).map(Vector).map(len).collect();
        let sizes = |matrix: &MatrixOutline| match Self::holds(matrix.number) {
            true => MatrixSizes::of::<T>(matrix, threads),
            false => MatrixSizes::default(),
        };
        let sizes: Vec<_> = outline.matrices.iter().map(sizes).collect();
        let scratch_lens: Vec<_> = sizes.iter().map(|sizes| sizes.scratch).collect();
        let layout =
            StorageLayout::new(&outline.temporaries, routines, &vector_lens, &scratch_lens);
        let transform_size = sizes.iter().map(|sizes| sizes.transform).max().unwrap_or(0);
        let tiles = if transform_size < THREADED_FROM { 1 } else { threads };
        let in_bytes = |len: usize| size_of::<T>() as u64 * len as u64;
        // Each thread loads one matrix at a time.
        let mut loading: Vec<_> = sizes.iter().map(|sizes| sizes.loading_bytes).collect();
        loading.sort_unstable();
        let bytes = BankBytes {
            matrices: sizes.iter().map(|sizes| in_bytes(sizes.kept)).sum(),
            loading: loading.iter().rev().take(threads.max(1)).sum(),
            column: in_bytes(layout.len() + tiles * tile_len::<T>(2 * transform_size)),
        };
        Self { matrices: Vec::new(), grids: outline.grids.clone(), layout, transform_size, bytes }
    }

    /// `rows` are those of each matrix of the plan.
    pub fn load(&mut self, plan: &Plan, rows: &[Option<Rows>]) {
        let load = |((matrix, number), rows): (&(_, Number), &Option<Rows>)| {
            Self::holds(*number).then(|| LoadedMatrix::new(matrix, rows.clone()))
        };
        self.matrices = plan.matrices.par_iter().zip(rows).map(load).collect();
    }

    /// The CPU keeps every type that is wider than f32 as f64.
    fn holds(number: Number) -> bool {
        (number == Number::F32) == is_narrow::<T>()
    }

    fn matrix(&self, matrix: MatrixId) -> &LoadedMatrix<T> {
        self.matrices[matrix.0].as_ref().expect("a matrix has the number type of its vectors")
    }
}

impl<T: Real> Bank<T> {
    pub fn new(tables: &BankTables<T>) -> Self {
        let storage = ColumnStorage::new(&tables.layout);
        Self { storage, tiles: Tiles::new(tables.transform_size) }
    }

    pub fn vectors<const N: usize>(
        &mut self,
        tables: &BankTables<T>,
        vectors: [Vector; N],
    ) -> [&mut [T]; N] {
        self.storage.lend(&tables.layout, vectors.map(ArrayId::from))
    }

    pub fn run(&mut self, pass: &MemoryPass, tables: &BankTables<T>, scalars: &mut [f64]) {
        let ops = match &pass.work {
            PassWork::Alone(op) => return self.execute(*op, tables),
            PassWork::Fused(ops) => ops,
        };
        let mut requests: Vec<_> = pass.vectors.iter().map(|&v| v.into()).zip(0..).collect();
        let mut lent: Vec<_> = pass.vectors.iter().map(|_| Default::default()).collect();
        self.storage.lend_into(&tables.layout, &mut requests, &mut lent);
        fused::run(ops, lent, scalars);
    }

    /// Runs a product, a sweep, a transfer or a map.
    fn execute(&mut self, op: Op, tables: &BankTables<T>) {
        let (real, grid) = (T::rounded, |vector: Vector| tables.grids[vector.0]);
        let on_boxes =
            |fine, coarse| (!grid(fine).is_line()).then(|| Transfer::new(grid(fine), grid(coarse)));
        match op {
            Op::Product { matrix, x, finish, out } => {
                let Self { storage, tiles } = self;
                let (scratch, layout) = (ArrayId::Scratch(matrix.0), &tables.layout);
                let [x, out, spectrum, rhs] = match finish.rhs() {
                    Some(rhs) => storage.lend(layout, [x.into(), out.into(), scratch, rhs.into()]),
                    None => {
                        let [x, out, spectrum] =
                            storage.lend(layout, [x.into(), out.into(), scratch]);
                        [x, out, spectrum, &mut []]
                    }
                };
                let finish = match finish {
                    Finish::Plain => LoadedFinish::Plain,
                    Finish::Residual { .. } => LoadedFinish::Residual { rhs },
                    Finish::Sweep { omega, .. } => LoadedFinish::Sweep { rhs, omega: real(omega) },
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
            _ => unreachable!("the other operations are fused, or run by the column"),
        }
    }
}
