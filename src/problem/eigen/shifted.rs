//! The products and the preconditioner of an eigenproblem, on a back end.

use super::pair::Pair;
use super::pencil::Pencil;
use super::split::Split;
use crate::{Error, Options, Result};

/// A model's shift follows the least eigenvalue once it is off by this share of that vector's energy.
const SHIFT_DRIFT: f64 = 0.25;

/// A pencil with a preconditioner for the eigenvalues just above a shift.
pub(super) struct ShiftedPencil<'a> {
    pencil: &'a Pencil,
    pub split: Split,
    shift: f64,
    /// Whether rough solves with an error bound have replaced the preconditioner.
    pub is_checked: bool,
}

impl<'a> ShiftedPencil<'a> {
    pub fn new(pencil: &'a Pencil, shift: f64, options: &Options) -> Result<Self> {
        Ok(Self { pencil, split: pencil.split(shift, options)?, shift, is_checked: false })
    }

    /// `out` = (A − `level` M) `x`, for vectors one after another.
    pub fn shifted_products(&mut self, x: &[f64], level: f64, out: &mut [f64]) -> Result<()> {
        let operator = self.pencil.operator();
        out.copy_from_slice(x);
        self.split.solver.apply_in_place(out)?;
        for (x, out) in x.chunks(operator.unknowns()).zip(out.chunks_mut(operator.unknowns())) {
            self.split.complete_product(x, out);
            if level != 0.0 {
                self.pencil.add_mass_product(-level, x, out);
            }
        }
        operator.clear_outside(out);
        Ok(())
    }

    /// `w` ≈ P⁻¹ `r`, for vectors one after another.
    pub fn precondition(&mut self, r: &[f64], w: &mut [f64]) -> Result<()> {
        w.copy_from_slice(r);
        self.split.solver.precondition_in_place(w)
    }

    /// `w` ≈ P⁻¹ `r` by rough solves, whose errors are bounded.
    pub fn solve(
        &mut self,
        r: &[f64],
        w: &mut [f64],
        pairs: &[Pair],
        options: &Options,
    ) -> Result<()> {
        loop {
            match self.split.solver.solve_many(r) {
                // The shift has passed an eigenvalue that the block has not found yet.
                Err(Error::NoAnswer { .. }) if !self.pencil.has_mass() && self.shift > 0.0 => {
                    let distance = (pairs[pairs.len() - 1].value - self.shift).abs();
                    self.shift = (self.shift.min(pairs[0].value)
                        - 8.0 * distance.max(1e-9 * self.shift))
                    .max(0.0);
                    self.split = self.pencil.split(self.shift, options).or_else(|_| {
                        self.shift = 0.0;
                        self.pencil.split(0.0, options)
                    })?;
                }
                solved => return solved.map(|solution| w.copy_from_slice(&solution.values)),
            }
        }
    }

    /// Moves the shift to just below the lowest eigenvalues. That widens their relative gaps, which are
    /// tiny for a covariance matrix or under a deep potential.
    pub fn move_shift(&mut self, pairs: &[Pair], options: &Options) -> Result<()> {
        let (first, last) = (pairs[0], pairs[pairs.len() - 1]);
        let margin = (last.value - first.value).max(2.0 * first.residual).max(1e-9 * first.value);
        let has_drifted = (first.value - self.shift).abs() > SHIFT_DRIFT * first.energy;
        let shift = if !self.pencil.has_mass() && 4.0 * margin < first.value - self.shift {
            first.value - margin
        } else if self.pencil.has_varying_potential() && has_drifted {
            first.value
        } else {
            return Ok(());
        };
        match self.pencil.split(shift, options) {
            Ok(split) => (self.split, self.shift) = (split, shift),
            Err(Error::NoAnswer { .. }) => {}
            Err(error) => return Err(error),
        }
        Ok(())
    }
}
