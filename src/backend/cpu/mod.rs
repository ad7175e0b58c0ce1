//! The tuned CPU back end: threads, vector instructions chosen at run time, and fused passes.

mod banded;
mod bank;
mod boxes;
mod fused;
mod matrix;
mod pass;
mod rows;
mod sizes;
mod storage;
mod tables;
mod transfer;
mod vectors;

use bank::{Bank, BankTables};
use pass::{MemoryPass, PassWork};
use rayon::prelude::*;

use super::{Executor, Footprint};
use crate::Result;
use crate::fft::Aligned;
use crate::operator::Rows;
use crate::plan::{Number, Op, Outline, Plan, Routine, Scalar, Vector};
use crate::runtime::memory::{fits_under_caps, require_large};
use crate::runtime::tasks::THREADED_FROM;

/// In a batch of small systems each thread gets columns with this many entries in all, which stay in
/// its cache.
const BATCH_ENTRIES: usize = 1 << 13;

pub(crate) struct Cpu {
    program: CpuProgram,
    columns: Vec<CpuColumn>,
}

/// What all columns share.
struct CpuProgram {
    singles: BankTables<f32>,
    doubles: BankTables<f64>,
    routines: Vec<Vec<MemoryPass>>,
    outline: Outline,
}

struct CpuColumn {
    singles: Bank<f32>,
    doubles: Bank<f64>,
    scalars: Vec<f64>,
}

impl Cpu {
    /// Refuses a plan that will not fit in memory.
    pub fn load(plan: &Plan) -> Result<Self> {
        let (program, rows) = CpuProgram::of(plan);
        require_large(program.footprint().peak, "the CPU back end")?;
        Ok(Self::allocate(program, plan, &rows))
    }

    /// As `load`, for a caller that has made sure of the memory.
    pub fn load_unchecked(plan: &Plan) -> Self {
        let (program, rows) = CpuProgram::of(plan);
        Self::allocate(program, plan, &rows)
    }

    pub fn footprint(outline: Outline, threads: usize) -> Footprint {
        CpuProgram::new(outline, threads).footprint()
    }

    fn allocate(mut program: CpuProgram, plan: &Plan, rows: &[Option<Rows>]) -> Self {
        program.singles.load(plan, rows);
        program.doubles.load(plan, rows);
        Self { columns: vec![CpuColumn::new(&program)], program }
    }

    /// How many systems of this order to work on at once.
    pub fn batch_width(order: usize) -> usize {
        if order >= THREADED_FROM {
            1
        } else {
            (BATCH_ENTRIES / order).clamp(1, 64) * rayon::current_num_threads()
        }
    }
}

impl Executor for Cpu {
    fn set_columns(&mut self, wanted: usize) -> Result<usize> {
        let added = wanted.saturating_sub(self.columns.len()) as u64;
        require_large(added * self.program.column_bytes(), "a batch of right-hand sides")?;
        self.columns.resize_with(wanted, || CpuColumn::new(&self.program));
        Ok(wanted)
    }

    fn upload(&mut self, vector: Vector, values: &[f64]) -> Result<()> {
        let (len, number) = (self.program.outline.len(vector), self.program.outline.number(vector));
        let columns = self.columns.par_iter_mut().zip(values.par_chunks(len));
        columns.for_each(|(column, values)| match number {
            Number::F32 => vectors::convert(values, &mut column.singles.storage.own[vector.0]),
            _ => vectors::convert(values, &mut column.doubles.storage.own[vector.0]),
        });
        Ok(())
    }

    fn download(&mut self, vector: Vector, values: &mut [f64]) -> Result<()> {
        let (len, number) = (self.program.outline.len(vector), self.program.outline.number(vector));
        for (column, values) in self.columns.iter().zip(values.chunks_mut(len)) {
            match number {
                Number::F32 => vectors::convert(&column.singles.storage.own[vector.0], values),
                _ => vectors::convert(&column.doubles.storage.own[vector.0], values),
            }
        }
        Ok(())
    }

    fn take(&mut self, vector: Vector, values: &mut Vec<f64>) -> Result<()> {
        let own = &mut self.columns[0].doubles.storage.own[vector.0];
        // The vector needs new storage, and the old `values` are freed only after that.
        if own.len() != values.len() || !fits_under_caps(size_of_val(&values[..]) as u64) {
            return self.download(vector, values);
        }
        *values = std::mem::replace(own, Aligned::zeros(values.len())).into_vec();
        Ok(())
    }

    fn set_scalar(&mut self, scalar: Scalar, values: &[f64]) -> Result<()> {
        for (column, &value) in self.columns.iter_mut().zip(values) {
            column.scalars[scalar.0] = value;
        }
        Ok(())
    }

    fn run(&mut self, routine: Routine) -> Result<()> {
        let run = |column: &mut CpuColumn| column.run(routine, &self.program);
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

impl CpuProgram {
    /// Also returns the rows of each matrix, which loading it needs.
    fn of(plan: &Plan) -> (Self, Vec<Option<Rows>>) {
        let rows: Vec<_> = plan.matrices.par_iter().map(|(matrix, _)| matrix.rows()).collect();
        (Self::new(Outline::with_rows(plan, &rows), rayon::current_num_threads()), rows)
    }

    /// The matrices are not loaded yet.
    fn new(outline: Outline, threads: usize) -> Self {
        let routines: Vec<_> =
            outline.routines.iter().map(|ops| MemoryPass::all_of(ops, &outline)).collect();
        let singles = BankTables::new(&outline, &routines, threads);
        let doubles = BankTables::new(&outline, &routines, threads);
        Self { singles, doubles, routines, outline }
    }

    fn footprint(&self) -> Footprint {
        let (singles, doubles) = (&self.singles.bytes, &self.doubles.bytes);
        let matrices = singles.matrices + doubles.matrices;
        let running = matrices + self.column_bytes();
        Footprint { peak: running.max(matrices + singles.loading.max(doubles.loading)), running }
    }

    fn column_bytes(&self) -> u64 {
        self.singles.bytes.column + self.doubles.bytes.column
    }
}

impl CpuColumn {
    fn new(program: &CpuProgram) -> Self {
        Self {
            singles: Bank::new(&program.singles),
            doubles: Bank::new(&program.doubles),
            scalars: vec![0.0; program.outline.scalars],
        }
    }

    fn run(&mut self, routine: Routine, program: &CpuProgram) {
        let is_single = |vector: Vector| program.outline.number(vector) == Number::F32;
        for pass in &program.routines[routine.0] {
            let Self { singles, doubles, scalars } = self;
            match pass.work {
                PassWork::Alone(Op::Call(routine)) => self.run(routine, program),
                PassWork::Alone(Op::Calculate { value, out }) => {
                    scalars[out.0] = value.value(scalars)
                }
                PassWork::Alone(Op::Combine { target, keep, add, source }) => {
                    let (keep, add) = (keep.value(scalars), add.value(scalars));
                    let (narrow, wide) =
                        if is_single(target) { (target, source) } else { (source, target) };
                    let [narrow] = singles.vectors(&program.singles, [narrow]);
                    let [wide] = doubles.vectors(&program.doubles, [wide]);
                    if is_single(target) {
                        vectors::combine_converted(narrow, keep, add, wide);
                    } else {
                        vectors::combine_converted(wide, keep, add, narrow);
                    }
                }
                _ if is_single(pass.vectors[0]) => singles.run(pass, &program.singles, scalars),
                _ => doubles.run(pass, &program.doubles, scalars),
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::backend::conformance::{Coverage, compare};
    use crate::grid::Grid;
    use crate::plan::Space;

    #[test]
    fn every_operation_agrees_with_the_reference() {
        let around_powers =
            (1..=17).flat_map(|power| [(1 << power) - 1, 1 << power, (1 << power) + 1]);
        let load = |plan: &Plan| Ok(Box::new(Cpu::load(plan)?) as Box<dyn Executor>);
        for order in around_powers.chain([6, 510, 1000, 24_578]) {
            let columns = if order < 600 { 3 } else { 1 };
            for number in [Number::F64, Number::F32] {
                for deviation in
                    compare(&load, Coverage::All, number, Grid::line(order), columns).unwrap()
                {
                    assert!(deviation.passed(), "{order} unknowns: {deviation:?}");
                }
            }
        }
    }

    #[test]
    fn arithmetic_on_scalars_scales_a_vector_to_a_given_length() {
        let mut plan = Plan::default();
        let x = plan.vector(Space { grid: Grid::line(2), number: Number::F64 });
        let (sums, length, norm) = (plan.reduction(), plan.scalar(), plan.scalar());
        let ops =
            [sums.of(x, x), norm.set(sums.dot.sqrt()), norm.set(norm / length), x.set(x / norm)];
        let routine = plan.routine(ops);
        let (mut cpu, mut values) = (Cpu::load(&plan).unwrap(), [3.0, 4.0, 0.0, -2.0]);
        cpu.set_columns(2).unwrap();
        cpu.upload(x, &values).unwrap();
        cpu.set_scalar(length, &[10.0, 1.0]).unwrap();
        cpu.run(routine).unwrap();
        cpu.download(x, &mut values).unwrap();
        assert_eq!(values, [6.0, 8.0, 0.0, -1.0]);
    }

    #[test]
    fn every_operation_on_a_box_agrees_with_the_reference() {
        let load = |plan: &Plan| Ok(Box::new(Cpu::load(plan)?) as Box<dyn Executor>);
        let small = Grid::new(&[9, 9]).positions().map(|[i, j, _]| vec![i + 1, 2 * j + 1 - j % 2]);
        let planes = [[31, 32], [33, 64], [5, 700], [700, 5], [257, 259], [128, 1100], [2050, 37]];
        let solids = [
            [1, 1, 1],
            [2, 3, 4],
            [4, 1, 4],
            [7, 7, 8],
            [16, 17, 19],
            [3, 40, 9],
            [70, 5, 130],
            [40, 41, 43],
        ];
        for extents in small.chain(planes.map(Vec::from)).chain(solids.map(Vec::from)) {
            let grid = Grid::new(&extents);
            let columns = if grid.points() < 600 { 3 } else { 1 };
            for number in [Number::F64, Number::F32] {
                for deviation in compare(&load, Coverage::All, number, grid, columns).unwrap() {
                    assert!(deviation.passed(), "{grid}, {number:?}: {deviation:?}");
                }
            }
        }
    }
}
