//! Multigrid: the levels, the cycle over them, and the nested start.

mod cycle;
mod hierarchy;
mod narrowing;
mod nested;

use cycle::CycleRecorder;
use narrowing::{f32_suffices, in_number};

use super::{Indefinite, Recorded};
use crate::placement::Placement;
use crate::plan::{Number, Plan};
use crate::solver::strategy::{CycleDesign, Preconditioning};
use crate::solver::workspace::Routines;
use crate::{Operator, Start};

/// One level of a multigrid cycle. The weights of the last level are not used.
#[derive(Clone, Debug, serde::Serialize)]
#[non_exhaustive]
pub struct Level {
    /// The number of unknowns.
    pub unknowns: usize,
    /// How the cycle multiplies by the level's matrix: `fft`, `band` or `dense`.
    pub product: &'static str,
    /// How many points a `band` reaches along each axis.
    pub bandwidth: Option<usize>,
    /// The weight of the Jacobi sweeps before the coarse correction.
    pub omega_pre: f64,
    /// The weight of the Jacobi sweeps after the coarse correction.
    pub omega_post: f64,
    /// The factor on the coarse correction.
    pub coarse_weight: f64,
}

/// Records the cycle z = B r, and the nested start if there is one.
pub(super) fn record(
    plan: &mut Plan,
    operator: &Operator,
    design: CycleDesign,
    &Routines { ref a, vectors, .. }: &Routines,
    host: &Placement,
) -> Result<Recorded, Indefinite> {
    let levels = hierarchy::build(operator, &design)?;
    let is_dense = |&index: &usize| levels[index].operator.points() <= design.dense_order;
    let bottom = (1..levels.len()).find(is_dense).unwrap_or(0);
    let is_narrow = design.in_f32 && f32_suffices(&levels);
    let number = if is_narrow { Number::F32 } else { plan.space(vectors.z).number };
    let [r, z] = in_number(plan, [vectors.r, vectors.z], number);
    let mut recorder = CycleRecorder::new(plan, &levels, bottom, host, a.only_matrix());
    let cycle = recorder.cycle(0, design, 1, r, z)?.on(recorder.plan, [vectors.r, vectors.z]);

    let wants_nested =
        design.start == Start::Nested || (design.start == Start::Auto && levels[0].band.is_some());
    let nested = if wants_nested { nested::record(&mut recorder, vectors) } else { None };

    let describe = |(index, level): (usize, &hierarchy::GalerkinLevel)| {
        let band = level.band.as_ref().filter(|_| index < bottom);
        Level {
            unknowns: level.operator.active_unknowns(),
            product: if index < bottom { band.map_or("fft", |_| "band") } else { "dense" },
            bandwidth: band.map(crate::operator::Band::reach),
            omega_pre: level.omega_pre,
            omega_post: level.omega_post,
            coarse_weight: level.coarse_weight,
        }
    };
    let built = Preconditioning::Multigrid(CycleDesign {
        bands: levels[..bottom].iter().any(|level| level.band.is_some()),
        wall_sweeps: levels[..bottom].iter().any(|level| level.repeats > 1),
        in_f32: number == Number::F32,
        start: if nested.is_some() { Start::Nested } else { Start::Zero },
        ..design
    });
    let used = if design.cycles_below_bottom { levels.len() } else { bottom + 1 };
    let levels = levels.iter().take(used).enumerate().map(describe).collect();
    Ok(Recorded { routine: cycle.routine, built, nested, levels })
}
