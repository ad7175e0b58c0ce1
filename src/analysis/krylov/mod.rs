//! Extreme eigenvalues of a linear map that is known only by its action.

pub(super) mod arnoldi;
pub(super) mod lanczos;

use crate::Result;
use crate::error::require;
use crate::runtime::random::Random;
use crate::runtime::sums::{add_multiple, dot};

/// An iteration stops at this relative uncertainty.
const TOLERANCE: f64 = 1e-8;
/// The solves inside a map reach this relative error, so no figure claims less.
pub(super) const SOLVE_TOLERANCE: f64 = 1e-10;
/// Every map is scaled to be of order one; below this size, accuracy counts as absolute.
const SMALL: f64 = 1e-3;

/// A computed figure, and how far it may be from the true one.
#[derive(Clone, Copy, Debug, PartialEq, serde::Serialize)]
#[non_exhaustive]
pub struct Estimate {
    /// The figure.
    pub value: f64,
    /// An estimate of its absolute error, not a proof.
    pub uncertainty: f64,
}

impl Estimate {
    /// Applies a function that is monotone between the value and the value plus its uncertainty.
    pub(super) fn map(self, function: impl Fn(f64) -> f64) -> Self {
        let value = function(self.value);
        Self { value, uncertainty: (function(self.value + self.uncertainty) - value).abs() }
    }

    pub(super) fn no_surer_than(self, uncertainty: f64) -> Self {
        Self { uncertainty: self.uncertainty.max(uncertainty), ..self }
    }

    fn new(value: f64, uncertainty: f64) -> Self {
        Self { value, uncertainty }.no_surer_than(SOLVE_TOLERANCE * value.abs())
    }

    fn is_settled(self) -> bool {
        self.uncertainty <= TOLERANCE * self.value.abs().max(SMALL)
    }
}

/// A linear map on a subspace, with an inner product xᵀ G y.
pub(super) trait Map {
    fn order(&self) -> usize;

    /// The image of x, before its projection.
    fn apply(&mut self, x: &UnitVector) -> Result<Vec<f64>>;

    /// G x
    fn weigh(&mut self, x: &[f64]) -> Result<Vec<f64>> {
        Ok(x.to_vec())
    }

    /// The G-orthogonal projection on the subspace.
    fn project(&mut self, x: Vec<f64>) -> Result<Vec<f64>> {
        Ok(x)
    }
}

/// A map given by its order and a function, with the Euclidean inner product.
pub(super) struct Euclidean<F>(pub usize, pub F);

impl<F: FnMut(&[f64]) -> Result<Vec<f64>>> Map for Euclidean<F> {
    fn order(&self) -> usize {
        self.0
    }

    fn apply(&mut self, x: &UnitVector) -> Result<Vec<f64>> {
        self.1(&x.values)
    }
}

/// A unit vector x of the subspace, or zero.
pub(super) struct UnitVector {
    pub values: Vec<f64>,
    /// G x
    pub weighted: Vec<f64>,
}

impl UnitVector {
    /// The direction and the length of the projection of `x`.
    fn of(map: &mut dyn Map, x: Vec<f64>) -> Result<(Self, f64)> {
        require_bounded(&x)?;
        let mut values = map.project(x)?;
        let mut weighted = map.weigh(&values)?;
        let length = dot(&values, &weighted).max(0.0).sqrt();
        let factor = if length > 0.0 { length.recip() } else { 0.0 };
        values.iter_mut().chain(&mut weighted).for_each(|value| *value *= factor);
        Ok((Self { values, weighted }, length))
    }

    /// A seeded random direction after `powers` uses of the map.
    fn start(map: &mut dyn Map, powers: usize) -> Result<Self> {
        let noise = Random(1).values(map.order(), 1.0);
        (0..powers).try_fold(Self::of(map, noise)?.0, |x, _| {
            let image = map.apply(&x)?;
            Ok(Self::of(map, image)?.0)
        })
    }
}

/// How far rounding keeps the map from being linear, which matters when it works in f32.
pub(super) fn rounding(map: &mut dyn Map) -> Result<f64> {
    const FACTOR: f64 = 0.7;
    let mut x = UnitVector::start(map, 8)?;
    let mut difference = map.apply(&x)?;
    x.values.iter_mut().chain(&mut x.weighted).for_each(|value| *value *= FACTOR);
    add_multiple(&mut difference, -FACTOR.recip(), &map.apply(&x)?);
    Ok(UnitVector::of(map, difference)?.1)
}

pub(super) fn require_bounded(x: &[f64]) -> Result<()> {
    require!(
        dot(x, x) < 1e280,
        "the iteration overflows f64; lower the weights or the sweeps, or rescale the matrix"
    );
    Ok(())
}
