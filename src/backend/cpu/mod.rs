//! The tuned CPU back end: threads, vector instructions chosen at run time, and fused passes.

mod banded;
pub(super) mod fft;
mod matrix;
mod real;
mod rows;
mod transfer;
mod vectors;

use crate::tasks::THREADED_FROM;
use fft::Scratch;
use matrix::LoadedMatrix;
use rayon::prelude::*;
pub(crate) use real::Real;

use super::Executor;
use super::plan::{Finish, Op, Plan, Routine, Vector};
use crate::Result;
use crate::memory::zeros;

/// Each thread gets short columns of its own, with this many entries in all to stay in its cache.
const BATCH_ENTRIES: usize = 1 << 13;

pub(crate) struct Cpu<T> {
    program: Program<T>,
    columns: Vec<Column<T>>,
}

/// What all columns share.
struct Program<T> {
    matrices: Vec<LoadedMatrix<T>>,
    routines: Vec<Vec<Op>>,
    lengths: Vec<usize>,
    scalars: usize,
}

struct Column<T> {
    vectors: Vec<Vec<T>>,
    scalars: Vec<f64>,
    scratch: Scratch<T>,
}

impl<T: Real> Cpu<T> {
    pub fn load(plan: &Plan) -> Self {
        let program = Program {
            matrices: plan.matrices.par_iter().map(LoadedMatrix::new).collect(),
            routines: plan.routines.clone(),
            lengths: plan.vectors.clone(),
            scalars: plan.scalars,
        };
        Self { columns: vec![Column::new(&program)], program }
    }
}

impl<T: Real> Executor for Cpu<T> {
    fn set_columns(&mut self, wanted: usize) -> Result<usize> {
        self.columns.resize_with(wanted, || Column::new(&self.program));
        Ok(wanted)
    }

    fn upload(&mut self, vector: Vector, values: &[f64]) -> Result<()> {
        let columns =
            self.columns.par_iter_mut().zip(values.par_chunks(self.program.lengths[vector.0]));
        columns
            .for_each(|(column, values)| vectors::convert(values, &mut column.vectors[vector.0]));
        Ok(())
    }

    fn download(&mut self, vector: Vector, values: &mut [f64]) -> Result<()> {
        for (column, values) in
            self.columns.iter().zip(values.chunks_mut(self.program.lengths[vector.0]))
        {
            vectors::convert(&column.vectors[vector.0], values);
        }
        Ok(())
    }

    fn take(&mut self, vector: Vector, values: &mut Vec<f64>) -> Result<()> {
        let own: &mut dyn std::any::Any = &mut self.columns[0].vectors[vector.0];
        match own.downcast_mut::<Vec<f64>>().filter(|own| own.len() == values.len()) {
            Some(own) => std::mem::swap(own, values),
            None => self.download(vector, values)?,
        }
        Ok(())
    }

    fn run(&mut self, routine: Routine) -> Result<()> {
        let run = |column: &mut Column<T>| column.execute(Op::Call(routine), &self.program);
        match &mut self.columns[..] {
            [only] => run(only),
            columns => columns.par_iter_mut().for_each(run),
        }
        Ok(())
    }

    fn scalars(&mut self, values: &mut [f64]) -> Result<()> {
        let scalars = self.columns.iter().flat_map(|column| &column.scalars);
        values.iter_mut().zip(scalars).for_each(|(value, scalar)| *value = *scalar);
        Ok(())
    }
}

/// How many systems of this order the host should work on at once.
pub(crate) fn batch_width(order: usize) -> usize {
    if order >= THREADED_FROM {
        1
    } else {
        (BATCH_ENTRIES / order).clamp(1, 64) * rayon::current_num_threads()
    }
}

impl<T: Real> Column<T> {
    fn new(program: &Program<T>) -> Self {
        let transform_size = program.matrices.iter().map(LoadedMatrix::transform_size).max();
        Self {
            vectors: program.lengths.iter().map(|&len| zeros(len)).collect(),
            scalars: vec![0.0; program.scalars],
            scratch: Scratch::new(transform_size.unwrap_or(0)),
        }
    }

    fn execute(&mut self, op: Op, program: &Program<T>) {
        let (matrices, real) = (&program.matrices, T::rounded);
        let Self { vectors: v, scalars, scratch } = self;
        match op {
            Op::Product { matrix, x, finish, out } => writing(v, out, |v, out| {
                let finish = match finish {
                    Finish::Plain => rows::Finish::Plain,
                    Finish::Residual { rhs } => rows::Finish::Residual { rhs: &v[rhs.0] },
                    Finish::Sweep { rhs, omega } => {
                        rows::Finish::Sweep { rhs: &v[rhs.0], omega: real(omega) }
                    }
                };
                matrices[matrix.0].product(&v[x.0], finish, scratch, out);
            }),
            Op::FirstSweep { matrix, omega, rhs, out } => {
                writing(v, out, |v, out| {
                    matrices[matrix.0].first_sweep(real(omega), &v[rhs.0], out)
                });
            }
            Op::Restrict { fine, coarse } => {
                writing(v, coarse, |v, coarse| transfer::restrict(&v[fine.0], coarse))
            }
            Op::Prolong { coarse, weight, add, fine } => {
                writing(v, fine, |v, fine| {
                    transfer::prolong(&v[coarse.0], real(weight), add, fine)
                });
            }
            Op::Descend { matrix, omega, rhs, coarse } => writing(v, coarse, |v, coarse| {
                matrices[matrix.0].banded().descend(real(omega), &v[rhs.0], coarse);
            }),
            Op::Ascend { matrix, omega, rhs, coarse, weight, out } => writing(v, out, |v, out| {
                matrices[matrix.0].banded().ascend(
                    real(omega),
                    &v[rhs.0],
                    &v[coarse.0],
                    real(weight),
                    out,
                );
            }),
            Op::Combine { target, keep, add, source } => writing(v, target, |v, target| {
                vectors::combine(
                    target,
                    real(keep.value(scalars)),
                    real(add.value(scalars)),
                    &v[source.0],
                );
            }),
            Op::Reduce { x, y, into } => {
                [scalars[into.dot.0], scalars[into.x_squares.0], scalars[into.y_max.0]] =
                    vectors::reduce(&v[x.0], &v[y.0]);
            }
            Op::CopyScalar { from, to } => scalars[to.0] = scalars[from.0],
            Op::Call(routine) => {
                program.routines[routine.0].iter().for_each(|&op| self.execute(op, program))
            }
        }
    }
}

/// Lends one vector for writing and the others for reading.
fn writing<T>(vectors: &mut [Vec<T>], target: Vector, write: impl FnOnce(&[Vec<T>], &mut [T])) {
    let mut values = std::mem::take(&mut vectors[target.0]);
    write(vectors, &mut values);
    vectors[target.0] = values;
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::backend::{Float, conformance};

    #[test]
    fn every_operation_agrees_with_the_reference() {
        let around_powers =
            (1..=17).flat_map(|power| [(1 << power) - 1, 1 << power, (1 << power) + 1]);
        for order in around_powers.chain([6, 510, 1000, 24_578]) {
            let columns = if order < 600 { 3 } else { 1 };
            let in_f64 = conformance::compare(
                &|plan| Ok(Box::new(Cpu::<f64>::load(plan))),
                Float::F64,
                order,
                columns,
            );
            let in_f32 = conformance::compare(
                &|plan| Ok(Box::new(Cpu::<f32>::load(plan))),
                Float::F32,
                order,
                columns,
            );
            for deviation in in_f64.unwrap().into_iter().chain(in_f32.unwrap()) {
                assert!(deviation.passed(), "{order} unknowns: {deviation:?}");
            }
        }
    }
}
