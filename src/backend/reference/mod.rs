//! The plain, serial f64 back end that the others are checked against.

mod matrix;

use matrix::LoadedMatrix;

use super::{Executor, Footprint};
use crate::Result;
use crate::grid::{Grid, Tensor};
use crate::plan::{Finish, Op, Outline, Plan, Routine, Scalar, Vector};
use crate::runtime::memory::require_large;
use crate::runtime::sums::compensated_sum;

pub(crate) struct Reference {
    program: ReferenceProgram,
    columns: Vec<ReferenceColumn>,
}

struct ReferenceProgram {
    grids: Vec<Grid>,
    matrices: Vec<LoadedMatrix>,
    routines: Vec<Vec<Op>>,
}

#[derive(Clone)]
struct ReferenceColumn {
    vectors: Vec<Vec<f64>>,
    scalars: Vec<f64>,
}

impl Reference {
    pub fn load(plan: &Plan) -> Self {
        let vectors = plan.vectors.iter().map(|space| vec![0.0; space.grid.points()]).collect();
        let program = ReferenceProgram {
            grids: plan.vectors.iter().map(|space| space.grid).collect(),
            matrices: plan.matrices.iter().map(|(matrix, _)| LoadedMatrix::new(matrix)).collect(),
            routines: plan.routines.clone(),
        };
        let column = ReferenceColumn { vectors, scalars: vec![0.0; plan.scalars] };
        Self { program, columns: vec![column] }
    }

    pub fn footprint(outline: &Outline) -> Footprint {
        let vectors: usize = outline.grids.iter().map(|grid| grid.points()).sum();
        let lens = outline.matrices.iter().map(matrix::lens);
        let (kept, in_product) =
            lens.fold((0, 0), |(all, most), [kept, own]| (all + kept, own.max(most)));
        let running = size_of::<f64>() as u64 * (vectors + kept + in_product) as u64;
        Footprint { peak: running, running }
    }
}

impl Executor for Reference {
    fn set_columns(&mut self, wanted: usize) -> Result<usize> {
        let len: usize = self.columns[0].vectors.iter().map(Vec::len).sum();
        let added = wanted.saturating_sub(self.columns.len()) * len * size_of::<f64>();
        require_large(added as u64, "a batch of right-hand sides")?;
        self.columns.truncate(wanted);
        while self.columns.len() < wanted {
            self.columns.push(self.columns[0].clone());
        }
        Ok(wanted)
    }

    fn upload(&mut self, vector: Vector, values: &[f64]) -> Result<()> {
        let len = values.len() / self.columns.len();
        for (column, values) in self.columns.iter_mut().zip(values.chunks(len)) {
            column.vectors[vector.0].copy_from_slice(values);
        }
        Ok(())
    }

    fn download(&mut self, vector: Vector, values: &mut [f64]) -> Result<()> {
        let len = values.len() / self.columns.len();
        for (column, values) in self.columns.iter().zip(values.chunks_mut(len)) {
            values.copy_from_slice(&column.vectors[vector.0]);
        }
        Ok(())
    }

    fn set_scalar(&mut self, scalar: Scalar, values: &[f64]) -> Result<()> {
        for (column, &value) in self.columns.iter_mut().zip(values) {
            column.scalars[scalar.0] = value;
        }
        Ok(())
    }

    fn run(&mut self, routine: Routine) -> Result<()> {
        for column in &mut self.columns {
            column.execute(Op::Call(routine), &self.program);
        }
        Ok(())
    }

    fn scalars(&mut self, values: &mut [f64]) -> Result<()> {
        let scalars = self.columns.iter().flat_map(|column| &column.scalars);
        values.iter_mut().zip(scalars).for_each(|(value, scalar)| *value = *scalar);
        Ok(())
    }
}

impl ReferenceColumn {
    fn execute(&mut self, op: Op, program: &ReferenceProgram) {
        let (ReferenceProgram { grids, matrices, routines }, v) = (program, &mut self.vectors);
        let restrict = |values: &[f64], fine: Vector, coarse: Vector| {
            Tensor::new(grids[fine.0], values).restricted(grids[coarse.0]).into_values()
        };
        let plus_prolonged =
            |x: &[f64], weight: f64, values: &[f64], [coarse, fine]: [Vector; 2]| {
                let prolonged = Tensor::new(grids[coarse.0], values).prolonged(grids[fine.0]);
                zip_with(x, &prolonged.values, |x, correction| x + weight * correction)
            };
        match op {
            Op::Product { matrix, x, finish, out } => {
                let (a, x) = (&matrices[matrix.0], &v[x.0]);
                v[out.0] = match finish {
                    Finish::Plain => a.times(x),
                    Finish::Residual { rhs } => a.residual(&v[rhs.0], x),
                    Finish::Sweep { rhs, omega } => a.sweep(omega, &v[rhs.0], x),
                };
            }
            Op::FirstSweep { matrix, omega, rhs, out } => {
                v[out.0] = matrices[matrix.0].first_sweep(omega, &v[rhs.0]);
            }
            Op::Restrict { fine, coarse } => v[coarse.0] = restrict(&v[fine.0], fine, coarse),
            Op::Prolong { coarse, weight, add, within, fine } => {
                let start = if add { v[fine.0].clone() } else { vec![0.0; v[fine.0].len()] };
                let sum = plus_prolonged(&start, weight, &v[coarse.0], [coarse, fine]);
                v[fine.0] = within.iter().fold(sum, |sum, matrix| matrices[matrix.0].inside(sum));
            }
            Op::Descend { matrix, omega, rhs, coarse } => {
                let (a, b) = (&matrices[matrix.0], &v[rhs.0]);
                v[coarse.0] = restrict(&a.residual(b, &a.first_sweep(omega, b)), rhs, coarse);
            }
            Op::Ascend { matrix, omega, rhs, coarse, weight, out } => {
                let (a, b) = (&matrices[matrix.0], &v[rhs.0]);
                let x =
                    plus_prolonged(&a.first_sweep(omega, b), weight, &v[coarse.0], [coarse, rhs]);
                v[out.0] = a.sweep(omega, b, &a.inside(x));
            }
            Op::Combine { target, keep, add, source } => {
                let (keep, add) = (keep.value(&self.scalars), add.value(&self.scalars));
                let kept = |old: f64| if keep == 0.0 { 0.0 } else { keep * old };
                v[target.0] =
                    zip_with(&v[target.0], &v[source.0], |old, new| kept(old) + add * new);
            }
            Op::Scale { target, factor } => match factor.value(&self.scalars) {
                0.0 => v[target.0].fill(0.0),
                factor => v[target.0].iter_mut().for_each(|entry| *entry *= factor),
            },
            Op::Map { function, x, y, out } => {
                let entry = |vector: Vector, i: usize| v[vector.0][i % v[vector.0].len()];
                let values = (0..v[out.0].len()).map(|i| function.of(entry(x, i), entry(y, i)));
                v[out.0] = values.collect();
            }
            Op::Reduce { x, y, into } => {
                let (x, y) = (&v[x.0], &v[y.0]);
                self.scalars[into.dot.0] = compensated_sum(zip_with(x, y, |x, y| x * y));
                self.scalars[into.x_squares.0] = compensated_sum(x.iter().map(|x| x * x));
                self.scalars[into.y_max.0] = y.iter().fold(0.0, |max, y| y.abs().max(max));
            }
            Op::Calculate { value, out } => self.scalars[out.0] = value.value(&self.scalars),
            Op::Call(routine) => {
                routines[routine.0].iter().for_each(|&op| self.execute(op, program));
            }
        }
    }
}

fn zip_with(x: &[f64], y: &[f64], combine: impl Fn(f64, f64) -> f64) -> Vec<f64> {
    x.iter().zip(y).map(|(&x, &y)| combine(x, y)).collect()
}
