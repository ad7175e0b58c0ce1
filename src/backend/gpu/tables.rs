//! The entries of a plan's matrices, laid out for the device.

use super::Device;
use super::box_tables::{self, Multipliers};
use super::encoding::bytes_of;
use super::program::{DeviceBuffers, DeviceProgram};
use super::schedule::{Blocks, BoxBlocks, Fixed, Schedule, Storage, roots};
use super::upload::Uploader;
use crate::Result;
use crate::backend::spectrum;
use crate::fft::{Aligned, BoxTransform, Transform};
use crate::operator::Rows;
use crate::plan::{
    Convolution, Matrix, MatrixId, MatrixKind, MatrixOutline, Number, Outline, Plan, Routine,
};
use crate::runtime::memory::zeros;

/// The host transforms a shorter series sooner than the device compiles the kernels for it.
const SYMBOL_ON_DEVICE_FROM: usize = 1 << 16;

/// A box's stencil is rearranged for the device this many points at a time.
const STAGED_POINTS: usize = 1 << 16;

/// The most host memory that computing the tables takes. They are computed one matrix after another,
/// in f64, and one of them at a time is rearranged for the device. If the device transforms a symbol
/// itself, that takes no more.
pub(super) fn working_bytes(outline: &Outline) -> u64 {
    let bytes = |&MatrixOutline { grid, kind, .. }: &MatrixOutline| {
        let MatrixKind::Transform(convolution) = kind else { return 0 };
        let padded = grid.resized(|_, n| n.next_power_of_two());
        let held = spectrum::tables_len(convolution, padded) + padded.points();
        spectrum::working_bytes(convolution, grid, padded) + bytes_of(Number::F64, held)
    };
    outline.matrices.iter().map(bytes).max().unwrap_or(0)
}

/// Writes the matrices into the [`Fixed`] buffers of a new program, which start as zeros.
pub(super) struct TableWriter<'a> {
    pub device: &'a Device,
    pub outline: &'a Outline,
    pub buffers: DeviceBuffers,
    pub uploader: &'a mut Uploader,
}

impl TableWriter<'_> {
    /// `rows` are those of each matrix of the plan.
    pub fn fill(mut self, plan: &Plan, rows: Vec<Option<Rows>>) -> Result<()> {
        for number in [Number::F32, Number::DoubleSingle, Number::F64] {
            self.roots(number)?;
        }
        // The tables come before the stencils, so that the device can compute symbols while the host
        // sends the rest.
        for (index, (matrix, _)) in plan.matrices.iter().enumerate() {
            self.table(index, matrix)?;
        }
        // Matrices that share a stencil can skip only the gap that they all have.
        let mut stencils: Vec<Option<Rows>> = vec![None; rows.len()];
        for (matrix, rows) in self.outline.matrices.iter().zip(rows) {
            if let Some((owner, rows)) = matrix.stencil.zip(rows) {
                let own = rows.gap.clone();
                let gap = &mut stencils[owner].get_or_insert(rows).gap;
                *gap = gap.start.max(own.start)..gap.end.min(own.end);
            }
        }
        for (index, rows) in stencils.iter().enumerate() {
            rows.as_ref().map_or(Ok(()), |rows| self.stencil(index, rows))?;
        }
        self.uploader.flush()
    }

    fn roots(&mut self, number: Number) -> Result<()> {
        let id = Fixed::Roots(number);
        let bytes = self.buffers.get(&Storage::Fixed(id)).map_or(0, wgpu::Buffer::size);
        self.write(id, 0, &roots(bytes as usize / number.bytes()))
    }

    fn stencil(&mut self, matrix: usize, Rows { grid, stencil, gap, .. }: &Rows) -> Result<()> {
        let (diagonal, coupling) = (Fixed::Diagonal(matrix), Fixed::Coupling(matrix));
        if !grid.is_line() {
            let (n, planes) = (grid.points(), stencil.coupling.len() / grid.points());
            for (start, piece) in
                (0..).step_by(STAGED_POINTS).zip(stencil.diagonal.chunks(STAGED_POINTS))
            {
                self.write(diagonal, start, &box_tables::finite(piece))?;
            }
            for start in (0..n).step_by(STAGED_POINTS).filter(|_| planes > 0) {
                let points = start..n.min(start + STAGED_POINTS);
                let piece = box_tables::interleaved(*grid, &stencil.coupling, points);
                self.write(coupling, planes * start, &piece)?;
            }
            return Ok(());
        }
        for (id, values) in [(diagonal, &stencil.diagonal), (coupling, &stencil.coupling)] {
            let gap = if gap.is_empty() { &(0..0) } else { gap };
            self.write(id, 0, &values[..gap.start])?;
            self.write(id, gap.end, &values[gap.end..])?;
        }
        Ok(())
    }

    fn table(&mut self, index: usize, matrix: &Matrix) -> Result<()> {
        let first = Fixed::Table { matrix: index, block: 0 };
        let (limits, wide) = (self.device.info.limits, self.outline.wide);
        let blocks =
            |convolution, number| Blocks::new(matrix.grid().points(), convolution, number, &limits);
        let number = self.outline.fixed_number(first);
        match matrix {
            _ if !self.buffers.contains_key(&Storage::Fixed(first)) => Ok(()),
            Matrix::Dense { entries, .. } => self.write(first, 0, entries),
            _ if !matrix.grid().is_line() => self.box_table(index, matrix),
            Matrix::Banded(band) => self.write(first, 0, band.taps()),
            Matrix::Full(operator) => {
                let Blocks { count, len } = blocks(Convolution::Toeplitz, wide);
                // A transform in f32 would drown the symbol's small values.
                if wide > Number::F32 && count == 1 && len >= SYMBOL_ON_DEVICE_FROM {
                    let symbol = operator.symbol();
                    let schedule =
                        Schedule::of_symbol(self.outline, &limits, MatrixId(index), &symbol)?;
                    return self.symbol(schedule, &[(Storage::Series, &symbol.series)]);
                }
                let blocks = blocks(Convolution::Toeplitz, number);
                let transform = Transform::new(blocks.size());
                let table = spectrum::scrambled_toeplitz(&operator.symbol(), &transform);
                self.multipliers(index, blocks, &transform, &[table])
            }
            Matrix::Sine { eigenvalues, .. } => {
                let blocks = blocks(Convolution::Sine, number);
                let transform = Transform::new(blocks.size());
                let tables = spectrum::scrambled_sine(eigenvalues, &transform);
                self.multipliers(index, blocks, &transform, &tables)
            }
        }
    }

    fn box_table(&mut self, index: usize, matrix: &Matrix) -> Result<()> {
        let (grid, limits) = (matrix.grid(), self.device.info.limits);
        let id = |block| Fixed::Table { matrix: index, block };
        let number = self.outline.fixed_number(id(0));
        let write_all = |tables: &mut Self, multipliers: Multipliers, axes: &BoxBlocks| {
            let mut blocks = multipliers.tables(axes).enumerate();
            blocks.try_for_each(|(block, table)| tables.write(id(block), 0, &table))
        };
        match matrix {
            Matrix::Banded(band) => {
                self.write(id(0), 0, &[band.taps(), &band.smoother().taps].concat())
            }
            Matrix::Sine { eigenvalues, .. } => {
                let axes = BoxBlocks::new(grid, Convolution::Sine, number, &limits);
                let halves = spectrum::boxes::sine(grid, eigenvalues, axes.sizes());
                let offset =
                    &|axis: usize, k: usize, part: usize| (2 * k + part) * halves.grid.stride(axis);
                write_all(self, Multipliers { values: &halves.values, parts: 2, offset }, &axes)
            }
            Matrix::Full(operator) => {
                let axes = BoxBlocks::new(grid, Convolution::Toeplitz, number, &limits);
                let (transform, symbol) =
                    (BoxTransform::new(grid, axes.sizes()), operator.symbol());
                let offset = &|axis: usize, k: usize, _| {
                    transform.position(axis, k) * axes.sizes().stride(axis)
                };
                if number == Number::F32 || grid.points() < SYMBOL_ON_DEVICE_FROM {
                    let values = &spectrum::boxes::toeplitz(symbol, &transform);
                    return write_all(self, Multipliers { values, parts: 1, offset }, &axes);
                }
                let schedule =
                    Schedule::of_symbol(self.outline, &limits, MatrixId(index), &symbol)?;
                let values = &spectrum::boxes::of_slab(&symbol, &transform);
                let rows = Multipliers { values, parts: 1, offset }.rows(&axes);
                let of_slab: Vec<f64> = rows.iter().flatten().map(|&row| values[row]).collect();
                let series = spectrum::boxes::halved_on_faces(symbol);
                let inputs = [(Storage::Series, &series[..]), (Storage::SlabSymbol, &of_slab[..])];
                self.symbol(schedule, &inputs)
            }
            Matrix::Dense { .. } => unreachable!("it is the same on any grid"),
        }
    }

    /// Has the device transform a series.
    fn symbol(&mut self, schedule: Schedule, inputs: &[(Storage, &[f64])]) -> Result<()> {
        let (device, wide) = (self.device, self.outline.wide);
        let program = DeviceProgram::new(device, schedule, &self.buffers, self.uploader)?;
        let roots = Storage::Fixed(Fixed::Roots(wide));
        let has_new_roots = self.buffers.get(&roots) != program.buffers.get(&roots);
        // The next matrix can use what this one had to allocate.
        self.buffers.extend(program.buffers.clone());
        if has_new_roots {
            self.roots(wide)?;
        }
        for (id, values) in inputs {
            self.uploader.write(&program.buffers[id], wide, 0, values)?;
        }
        self.uploader.flush()?;
        program.replay(Routine(0), None)
    }

    /// Uploads the multipliers of a line. Each of the `parts` is a table in the order of the host's
    /// `transform`.
    fn multipliers(
        &mut self,
        matrix: usize,
        blocks: Blocks,
        transform: &Transform<f64>,
        parts: &[Aligned<f64>],
    ) -> Result<()> {
        let mut planes = zeros(blocks.len);
        for block in 0..blocks.count {
            for (index, part) in parts.iter().enumerate() {
                arrange(part, transform, block * blocks.len, &mut planes);
                self.write(Fixed::Table { matrix, block }, index * blocks.len, &planes)?;
            }
        }
        Ok(())
    }

    /// Does nothing if no dispatch binds the buffer, since it then does not exist.
    fn write(&mut self, id: Fixed, start: usize, values: &[f64]) -> Result<()> {
        let Some(buffer) = self.buffers.get(&Storage::Fixed(id)) else { return Ok(()) };
        self.uploader.write(buffer, self.outline.fixed_number(id), start, values)
    }
}

/// Takes the leaves from `first_leaf` on, in the order of shaders/transform/convolve.wgsl: leaf
/// 16 l + r goes to place l of plane r. The host's order differs from the leaves' only nearby.
fn arrange(table: &[f64], transform: &Transform<f64>, first_leaf: usize, planes: &mut [f64]) {
    /// The places of each plane that are filled together, from values in the first-level cache.
    const RUN: usize = 128;
    let unused_bits = usize::BITS - transform.size().ilog2();
    // This permutes the bits of an index, so the positions of l and r add up.
    let position = |leaf: usize| transform.position(leaf.reverse_bits() >> unused_bits);
    let plane_len = planes.len() / 16;
    let places: Vec<usize> = (0..RUN.min(plane_len)).map(|place| position(16 * place)).collect();
    for start in (0..plane_len).step_by(RUN) {
        for (register, plane) in planes.chunks_exact_mut(plane_len).enumerate() {
            let values = &table[position(first_leaf + 16 * start + register)..];
            plane[start..].iter_mut().zip(&places).for_each(|(value, &at)| *value = values[at]);
        }
    }
}
