//! Keeping a cycle in f32 inside an iteration in a wider number type.

use super::hierarchy::GalerkinLevel;
use crate::operator::Band;
use crate::plan::{Number, Op, Plan, Routine, Space, Vector};

/// The most that rounding a residual to f32 may change its correction, relative to that correction.
const TOLERATED_NOISE: f64 = 1.0;
/// A row's two neighbours must add up to this share of its diagonal, as they do for α ≥ 1.5. Otherwise
/// B A has an outlying eigenvalue, and rounding keeps bringing its component of the error back.
const LOCAL_SHARE: f64 = 0.75;

/// A routine that sets `x` to roughly A⁻¹ `b`.
#[derive(Clone, Copy)]
pub(super) struct LevelSolve {
    pub b: Vector,
    pub x: Vector,
    pub routine: Routine,
}

impl LevelSolve {
    /// The same solve on `b` and `x`. Unless they are its own vectors, it copies from and to them.
    pub fn on(self, plan: &mut Plan, [b, x]: [Vector; 2]) -> Self {
        if (b, x) == (self.b, self.x) {
            return self;
        }
        Self { b, x, routine: plan.routine([self.b.set(b), Op::Call(self.routine), x.set(self.x)]) }
    }
}

/// Each of `vectors` if it has this number type, and otherwise a temporary that does.
pub(super) fn in_number(plan: &mut Plan, vectors: [Vector; 2], number: Number) -> [Vector; 2] {
    vectors.map(|vector| match plan.space(vector) {
        own if own.number == number => vector,
        own => plan.temporary(Space { number, ..own }),
    })
}

/// Whether a cycle in f32 costs no iterations.
pub(super) fn f32_suffices(levels: &[GalerkinLevel]) -> bool {
    let (finest, coarsest) = (&levels[0], &levels[levels.len() - 1]);
    let is_local = |band: &Band| {
        !band.grid().is_line() || -2.0 * band.taps()[1] >= LOCAL_SHARE * band.taps()[0]
    };
    // Coarsening keeps the small eigenvalues, so the last level's diagonal is about the least.
    let condition = finest.operator.typical_entry() / coarsest.operator.typical_entry();
    // Rounding puts 1/√n of its noise into the smoothest mode, where the inverse amplifies it.
    let noise = Number::F32.epsilon() * condition / (finest.operator.points() as f64).sqrt();
    finest.band.as_ref().is_some_and(is_local) && noise <= TOLERATED_NOISE
}
