//! The states of a run on the back end, and the solves that move them.

use super::scheme::{StepRule, Stepping};
use crate::backend::Executor;
use crate::operator::MASS;
use crate::placement::Placement;
use crate::plan::{Routine, Scalar, Space, Vector};
use crate::runtime::memory;
use crate::runtime::sums::normalizer;
use crate::solver::iteration::Destination;
use crate::solver::outcome::Outcome;
use crate::solver::stopping::Goal;
use crate::solver::trusts_iteration;
use crate::solver::workspace::BasePlan;
use crate::{Operator, Options, Result, Solver, Start};

/// Scaling by more powers of two than this overflows or underflows every f64.
const BITS_OF_RANGE: i32 = 2200;
/// A GPU's scalars may have the range of f32, so larger powers of two are applied in pieces.
const BITS_AT_ONCE: i32 = 50;

/// A scalar of the plan, with the value that the host gives it.
pub(super) type Setting = (Scalar, f64);

pub(super) struct States {
    pub solver: Solver,
    pub stepping: Stepping,
    /// Every equation is multiplied by this, to bring the matrix near 1.
    pub factor: f64,
    base: BasePlan,
    /// Holds the states if the solver must check each solve on the host. Otherwise the solver's own
    /// executor holds them.
    pub on_host: Option<Box<dyn Executor>>,
}

impl States {
    /// `operator` is M + θτA, in the units of [`MASS`]. `record_more` may add work to the plan.
    pub fn new(
        operator: &Operator,
        (rule, load_count): (StepRule, usize),
        options: &Options,
        placement: Placement,
        record_more: impl FnOnce(&mut BasePlan, &Stepping),
    ) -> Result<Self> {
        let factor = normalizer(&[operator.diagonal_range().greatest / MASS[0]]);
        let operator = &operator.scaled(factor);
        // Every solve has a guess, so nested iteration is not recorded. The caller owns the thread pool.
        let options = &Options { start: Start::Zero, threads: None, ..options.clone() };
        let mut base =
            BasePlan::new(Space { grid: operator.grid(), number: placement.wide_number() });
        let stepping = Stepping::record(&mut base, rule, operator.mass(factor, MASS), load_count);
        record_more(&mut base, &stepping);
        if !trusts_iteration(operator, options) {
            let on_host = Some(placement.host().load(&base.on_host().plan)?);
            let solver = Solver::placed(operator, options, || Ok(placement))?;
            return Ok(Self { solver, stepping, factor, base, on_host });
        }
        let is_kept =
            |v: &Vector| ![base.b, base.x].contains(v) && !base.plan.temporaries.contains(v);
        let kept = (0..base.plan.vectors.len()).map(Vector).filter(is_kept).collect();
        let solver = Solver::with_base_plan(operator, options, placement, base.clone(), kept)?;
        Ok(Self { solver, stepping, factor, base, on_host: None })
    }

    /// Runs `routines` with these settings, and solves the system that they set up.
    pub fn solve(
        &mut self,
        routines: &[Routine],
        settings: &[Setting],
        goal: Goal,
    ) -> Result<Outcome> {
        let prepare = |executor: &mut dyn Executor| run(executor, routines, settings);
        if self.on_host.is_none() {
            return self.solver.solve_resident(goal, prepare);
        }
        prepare(self.executor())?;
        let (rhs, guess) = (self.download(&[self.base.b])?, self.download(&[self.base.x])?);
        let mut values = memory::zeros(rhs.len());
        let destination = &mut Destination::Owned(&mut values);
        let outcome =
            self.solver.solve_unchecked(&rhs, Some(&guess), destination, goal.tolerance)?;
        self.upload(self.base.x, &values)?;
        Ok(outcome)
    }

    /// Multiplies the states by 2 to the power `bits`, on the back end.
    pub fn shift(&mut self, bits: i32) -> Result<()> {
        let Stepping { rescale, rescale_factor, .. } = self.stepping;
        let mut left = bits.clamp(-BITS_OF_RANGE, BITS_OF_RANGE);
        while left != 0 {
            let piece = left.clamp(-BITS_AT_ONCE, BITS_AT_ONCE);
            self.run(&[rescale], &[(rescale_factor, libm::scalbn(1.0, piece))])?;
            left -= piece;
        }
        Ok(())
    }

    pub fn run(&mut self, routines: &[Routine], settings: &[Setting]) -> Result<()> {
        run(self.executor(), routines, settings)
    }

    /// Runs `routine`, and returns all scalars.
    pub fn measure(&mut self, routine: Routine) -> Result<Vec<f64>> {
        let mut scalars = vec![0.0; self.base.plan.scalars];
        self.executor().run(routine)?;
        self.executor().scalars(&mut scalars).map(|()| scalars)
    }

    pub fn upload(&mut self, vector: Vector, values: &[f64]) -> Result<()> {
        self.executor().upload(vector, values)
    }

    /// The values of `vectors`, one after another.
    pub fn download(&mut self, vectors: &[Vector]) -> Result<Vec<f64>> {
        let n = self.solver.operator().points();
        let mut values = memory::zeros(vectors.len() * n);
        for (&vector, values) in vectors.iter().zip(values.chunks_mut(n)) {
            self.executor().download(vector, values)?;
        }
        Ok(values)
    }

    fn executor(&mut self) -> &mut dyn Executor {
        match &mut self.on_host {
            Some(executor) => executor.as_mut(),
            None => self.solver.executor(),
        }
    }
}

fn run(executor: &mut dyn Executor, routines: &[Routine], settings: &[Setting]) -> Result<()> {
    settings.iter().try_for_each(|&(scalar, value)| executor.set_scalar(scalar, &[value]))?;
    routines.iter().try_for_each(|&routine| executor.run(routine))
}
