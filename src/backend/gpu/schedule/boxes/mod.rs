//! From an operation on a box to its dispatches. Products by transform are in `transform`.

mod transform;
mod window;

pub(in crate::backend::gpu) use transform::BoxBlocks;
use window::{BoxWindow, windows};

use super::dispatch::{BufferRange, Draft, FinishMode, Fixed, Params, Slot, Storage};
use super::lower::{Lowering, ProductOp, table};
use crate::backend::gpu::kernel::ComputeKernel;
use crate::grid::Grid;
use crate::plan::{Finish, MatrixId, MatrixKind, MatrixOutline, Op, Vector};

/// The bits of `stencil` in shaders/box/points.wgsl.
const HAS_DIAGONAL: u32 = 1;
const HAS_COUPLING: u32 = 2;

/// On a box the halo would fill most of a tile in workgroup memory, so the steps of a cycle are
/// separate dispatches. They pass on the iterate and its residual in these buffers.
const ITERATE: Storage = Storage::Scratch(0);
const RESIDUAL: Storage = Storage::Scratch(1);

/// out = ω S rhs + x + weight · P coarse
struct Sweep {
    omega: f64,
    rhs: Storage,
    x: Option<Storage>,
    correction: Option<(f64, Vector)>,
    out: Storage,
}

impl Lowering<'_> {
    /// `None` if the operation is not on a box, or works point by point.
    pub fn on_box(&self, op: Op) -> Option<Vec<Draft>> {
        op.vectors().first().filter(|vector| !self.outline.grids[vector.0].is_line())?;
        let stored = |vector: Vector| Storage::Vector(vector.0);
        let kind = |matrix: MatrixId| self.outline.matrices[matrix.0].kind;
        let from_zero =
            |omega, rhs, out| Sweep { omega, rhs: stored(rhs), x: None, correction: None, out };
        let sweep_from = |matrix, x, (rhs, omega), out| {
            let last =
                Sweep { omega, rhs: RESIDUAL, x: Some(x), correction: None, out: stored(out) };
            let residual = self.box_band(matrix, x, Finish::Residual { rhs }, RESIDUAL);
            [residual, self.box_sweep(matrix, last)].concat()
        };
        Some(match op {
            Op::Product { matrix, x, finish, out } => match (kind(matrix), finish) {
                (MatrixKind::Transform(convolution), _) => {
                    self.box_transform(ProductOp { matrix, x, finish, out }, convolution)
                }
                (MatrixKind::Dense, _) => return None,
                (_, Finish::Sweep { rhs, omega }) => {
                    sweep_from(matrix, stored(x), (rhs, omega), out)
                }
                _ => self.box_band(matrix, stored(x), finish, stored(out)),
            },
            Op::FirstSweep { matrix, omega, rhs, out } => {
                self.box_sweep(matrix, from_zero(omega, rhs, stored(out)))
            }
            Op::Restrict { fine, coarse } => {
                self.box_restrict(stored(fine), self.outline.grids[fine.0], coarse)
            }
            Op::Prolong { coarse, weight, add, within, fine } => {
                self.box_prolong(coarse, (weight, add), within, fine)
            }
            Op::Descend { matrix, omega, rhs, coarse } => [
                self.box_sweep(matrix, from_zero(omega, rhs, ITERATE)),
                self.box_band(matrix, ITERATE, Finish::Residual { rhs }, RESIDUAL),
                self.box_restrict(RESIDUAL, self.outline.grids[rhs.0], coarse),
            ]
            .concat(),
            Op::Ascend { matrix, omega, rhs, coarse, weight, out } => {
                let first =
                    Sweep { correction: Some((weight, coarse)), ..from_zero(omega, rhs, ITERATE) };
                [self.box_sweep(matrix, first), sweep_from(matrix, ITERATE, (rhs, omega), out)]
                    .concat()
            }
            _ => return None,
        })
    }

    fn box_windows(&self, grid: Grid, halo: usize) -> impl Iterator<Item = BoxWindow> {
        windows(grid, self.columns, self.limits.binding_len(self.number), halo)
    }

    fn box_band(&self, matrix: MatrixId, x: Storage, finish: Finish, out: Storage) -> Vec<Draft> {
        let outline = self.outline.matrices[matrix.0];
        let taps = taps_along_axis(outline);
        let draft = |w: BoxWindow| {
            let draft = Draft::by_row(ComputeKernel::BoxBanded, Params { taps, ..w.params() })
                .bind(Slot::Table, box_taps(matrix, outline))
                .bind(Slot::Result, w.of(out));
            self.box_finishing(draft, (matrix, Some(finish)), x, &w)
        };
        self.box_windows(outline.grid, taps - 1).map(draft).collect()
    }

    fn box_sweep(&self, matrix: MatrixId, sweep: Sweep) -> Vec<Draft> {
        let Sweep { omega, rhs, x, correction, out } = sweep;
        let outline = self.outline.matrices[matrix.0];
        let draft = |w: BoxWindow| {
            let mut params =
                Params { omega, keep: x.is_some().into(), origin: outline.origin, ..w.params() };
            let mut taps = None;
            if let MatrixKind::Banded { taps: first_tap, level, .. } = outline.kind {
                (params.taps, params.origin, params.boxed.first_tap) = (2, level, first_tap as u32);
                taps = Some(box_taps(matrix, outline));
            }
            let coarse = correction.map(|(weight, coarse)| {
                let below = w.below(self.outline.grids[coarse.0]);
                params = below.as_coarse(Params { weight, ..params });
                below.of(Storage::Vector(coarse.0))
            });
            let optional =
                [(Slot::X, x.map(|x| w.of(x))), (Slot::Coarse, coarse), (Slot::Table, taps)];
            Draft::by_row(ComputeKernel::BoxSweep, params)
                .with_diagonal(Some(outline), &w, w.of(rhs))
                .bind_or_fill(optional, w.of(rhs))
                .bind(Slot::Rhs, w.of(rhs))
                .bind(Slot::Result, w.of(out))
        };
        self.box_windows(outline.grid, 1).map(draft).collect()
    }

    fn box_restrict(&self, fine: Storage, grid: Grid, coarse: Vector) -> Vec<Draft> {
        let draft = |w: BoxWindow| {
            let below = w.below(self.outline.grids[coarse.0]);
            let Params { start, end, .. } = below.params();
            let params = below.as_coarse(Params { start, end, ..w.params() });
            Draft::by_row(ComputeKernel::BoxRestrict, params)
                .bind(Slot::X, w.of(fine))
                .bind(Slot::Result, below.of(Storage::Vector(coarse.0)))
        };
        self.box_windows(grid, 1).map(draft).filter(|draft| draft.groups > 0).collect()
    }

    fn box_prolong(
        &self,
        coarse: Vector,
        (weight, add): (f64, bool),
        within: Option<MatrixId>,
        fine: Vector,
    ) -> Vec<Draft> {
        let draft = |w: BoxWindow| {
            let below = w.below(self.outline.grids[coarse.0]);
            let params = below.as_coarse(Params { weight, keep: add.into(), ..w.params() });
            let (source, outline) =
                (below.of(Storage::Vector(coarse.0)), within.map(|id| self.outline.matrices[id.0]));
            Draft::by_row(ComputeKernel::BoxProlong, params)
                .with_diagonal(outline, &w, source.clone())
                .bind(Slot::Coarse, source)
                .update(Slot::Result, w.of(Storage::Vector(fine.0)))
        };
        self.box_windows(self.outline.grids[fine.0], 1).map(draft).collect()
    }

    /// Adds what `finished_point` in shaders/box/points.wgsl reads. With no `finish` it reads nothing.
    fn box_finishing(
        &self,
        mut draft: Draft,
        (matrix, finish): (MatrixId, Option<Finish>),
        x: Storage,
        w: &BoxWindow,
    ) -> Draft {
        let outline = self.outline.matrices[matrix.0];
        let (mode, rhs, omega) =
            finish.map_or((FinishMode::Bare, None, 0.0), |finish| outline.mode(finish));
        draft.params = Params { mode, omega, origin: outline.origin, ..draft.params };
        let outline = Some(outline).filter(|_| mode != FinishMode::Bare);
        let coupling = outline.filter(|outline| outline.coupling_len > 0).and_then(|outline| {
            draft.params.boxed.stencil |= HAS_COUPLING;
            let coupling = Storage::Fixed(Fixed::Coupling(outline.stencil?));
            Some(w.of_fixed(coupling, coupling_width(outline)))
        });
        let rhs = rhs.map(|rhs| w.of(Storage::Vector(rhs.0)));
        draft
            .with_diagonal(outline, w, w.of(x))
            .bind_or_fill([(Slot::Rhs, rhs), (Slot::Coupling, coupling)], w.of(x))
            .bind_crossing(Slot::X, w.of(x), outline.is_some().into())
    }
}

impl Draft {
    fn with_diagonal(
        mut self,
        of: Option<MatrixOutline>,
        w: &BoxWindow,
        filler: BufferRange,
    ) -> Self {
        let owner = of.filter(|matrix| matrix.diagonal_len > 0).and_then(|matrix| matrix.stencil);
        self.params.boxed.stencil |= owner.map_or(0, |_| HAS_DIAGONAL);
        let diagonal = owner.map(|owner| w.of_fixed(Storage::Fixed(Fixed::Diagonal(owner)), 1));
        self.bind_or_fill([(Slot::Diagonal, diagonal)], filler)
    }
}

/// The entries for each point in the widest array that a product reads.
fn coupling_width(outline: MatrixOutline) -> usize {
    if outline.coupling_len > 0 { (1 << outline.grid.dim()) - 1 } else { 1 }
}

fn taps_along_axis(outline: MatrixOutline) -> usize {
    let MatrixKind::Banded { reach, .. } = outline.kind else {
        unreachable!("only bands have taps")
    };
    reach + 1
}

/// The band's taps, and then its smoother's.
fn box_taps(matrix: MatrixId, outline: MatrixOutline) -> BufferRange {
    let dim = outline.grid.dim();
    table(matrix, 0, taps_along_axis(outline).pow(dim as u32) + (1 << dim))
}
