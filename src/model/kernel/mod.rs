//! Radial kernels J(r): the built-in families, a user's own, and the check that one gives a well-posed
//! problem. The integrals of J that matrices are made from are here too, in `moments` and `sweep`.

mod asymptote;
mod landmarks;
pub(super) mod moments;
pub(super) mod sweep;
pub(super) mod well_posed;

use std::f64::consts::PI;
use std::fmt;
use std::sync::Arc;

use super::function::{Batched, Function, made_cheap};
use crate::{Formula, Mesh};
use asymptote::Asymptote;
use landmarks::landmarks;

/// No part of an integral is narrower than this fraction of its distance.
const THINNEST_PART: f64 = 1e-10;

/// How strongly two points a distance r apart interact. [`Model::new`](crate::Model::new)
/// checks its parameters.
#[derive(Clone, Debug)]
pub struct Kernel {
    pub(super) family: Family,
    pub(super) horizon: f64,
    /// For a user's kernel: the domain's length, and the constant J that would give smooth functions
    /// about the same energy.
    typical: (f64, f64),
    /// In 2D and 3D, the kernel is integrated as J times [`Self::shell`]. That is a kernel on a line
    /// with the same mass and the same radial moments.
    pub(super) dim: usize,
    /// Where integrals of a user's kernel are split, in rising order.
    landmarks: Arc<[f64]>,
}

#[derive(Clone, Debug)]
pub(super) enum Family {
    Power { alpha: f64, tempering: f64, factor: f64 },
    Constant,
    Custom(Custom),
}

#[derive(Clone)]
pub(super) struct Custom {
    function: Arc<dyn Function + Send>,
    asymptote: Option<Arc<Asymptote>>,
}

impl Kernel {
    /// J(r) = C / r^(1+α), with C = α 2^(α−1) Γ((1+α)/2) / (√π Γ(1−α/2)), so that on the whole
    /// line −L has the symbol |ξ|^α. In d dimensions it is C / r^(d+α), with the C that does the same.
    pub fn fractional(alpha: f64) -> Self {
        Self::tempered(alpha, 0.0)
    }

    /// J(r) = 1.
    pub fn constant() -> Self {
        Self::unbounded(Family::Constant)
    }

    /// The fractional kernel, with the same C, times exp(−`tempering` · r).
    pub fn tempered(alpha: f64, tempering: f64) -> Self {
        Self::unbounded(Family::Power { alpha, tempering, factor: fractional_factor(alpha) })
    }

    /// J(r) as given, for r > 0. It may jump, and grow towards 0 as long as r² J is integrable in the
    /// model's dimension.
    pub fn radial(function: impl Fn(f64) -> f64 + Send + Sync + 'static) -> Self {
        Self::of_function(function)
    }

    /// [`Self::radial`] for a closure that fills in J at many distances, and whose every call is slow.
    /// A few calls make a table of it, so it must be prepared for distances from 1e-103 to 1e103.
    pub fn of_arrays(fill: impl Fn(&[f64], &mut [f64]) + Send + Sync + 'static) -> Self {
        Self::of_function(Batched(fill))
    }

    fn of_function(function: impl Function + Send + 'static) -> Self {
        Self::unbounded(Family::Custom(Custom { function: Arc::new(function), asymptote: None }))
    }

    /// Sets J to zero beyond the distance `delta`, and does not rescale the rest.
    #[must_use]
    pub fn with_horizon(self, delta: f64) -> Self {
        Self { horizon: delta, ..self }
    }

    fn unbounded(family: Family) -> Self {
        Self { family, horizon: f64::INFINITY, typical: (0.0, 0.0), dim: 1, landmarks: [].into() }
    }

    /// Sets the dimension. A user's kernel is also scanned for features and for rounding noise, on the
    /// scales of this mesh.
    pub(super) fn prepared(mut self, mesh: Mesh) -> Self {
        let (dim, length) = (mesh.dim(), mesh.length());
        self.dim = dim;
        if let (Family::Power { alpha, factor, .. }, 2..) = (&mut self.family, dim) {
            // The ratio of the two C, times half the area of the unit sphere.
            let (half, gamma) = (dim as f64 / 2.0, libm::tgamma);
            *factor *=
                PI.sqrt() * gamma(half + *alpha / 2.0) / gamma(half) / gamma((1.0 + *alpha) / 2.0);
        }
        let top = length.min(self.horizon);
        if let (Family::Custom(custom), true) = (&mut self.family, self.horizon > 0.0) {
            self.landmarks = landmarks(&*custom.function, mesh, self.horizon).into();
            custom.function = made_cheap(custom.function.clone(), &self.landmarks);
            custom.asymptote = Asymptote::of(custom, top).map(Arc::new);
            // The smaller of two values in an octave, since at most one is beside a pole.
            let weighted = |r: f64| {
                custom.at(0.57 * r).min(custom.at(0.83 * r)) * shell(dim, r) * (r / length).powi(3)
            };
            let sizes = (0..40).map(|octave| weighted(top * 0.5f64.powi(octave)));
            self.typical = (length, sizes.filter(|size| size.is_finite()).fold(0.0, f64::max));
        }
        self
    }

    /// The landmarks between two distances. A rule that splits there sees every feature of J.
    pub(super) fn landmarks(&self, from: f64, to: f64) -> &[f64] {
        let [first, end] = [from * (1.0 + THINNEST_PART), to * (1.0 - THINNEST_PART)]
            .map(|r| self.landmarks.partition_point(|&at| at <= r));
        &self.landmarks[first..end.max(first)]
    }

    /// The distances from `from` to `to`, cut at the landmarks.
    pub(super) fn parts(&self, from: f64, to: f64) -> impl Iterator<Item = (f64, f64)> {
        let inner = self.landmarks(from, to).iter().copied();
        let is_wide = |&(from, to): &(f64, f64)| from < to;
        [from].into_iter().chain(inner.clone()).zip(inner.chain([to])).filter(is_wide)
    }

    /// The size of J below which errors do not matter at the distance r. It is zero for a built-in
    /// kernel.
    pub(super) fn typical_size(&self, r: f64) -> f64 {
        let (length, size) = self.typical;
        size * (length / r).min(1.0).powi(2)
    }

    /// J(r) times [`Self::shell`], for r within the reach. Unlike `fill`, it keeps a negative value.
    pub(super) fn signed(&self, r: f64) -> f64 {
        match &self.family {
            // Dividing by r keeps the rounding of 1 + α out of the exponent.
            Family::Power { alpha, tempering, factor } => {
                factor * (r.powf(-alpha) / r) * (-tempering * r).exp()
            }
            Family::Constant => self.shell(r),
            Family::Custom(custom) => self.shell(r) * custom.at(r),
        }
    }

    /// J(r) itself, without the factor [`Self::shell`].
    pub(super) fn density(&self, r: f64) -> f64 {
        self.signed(r) / self.shell(r)
    }

    /// Half the area of the sphere of radius r.
    pub(super) fn shell(&self, r: f64) -> f64 {
        shell(self.dim, r)
    }

    /// The distance beyond which J is zero, or its tempering underflows.
    pub(super) fn reach(&self) -> f64 {
        const EXP_UNDERFLOWS: f64 = 708.0;
        match self.family {
            Family::Power { tempering, .. } if tempering > 0.0 => {
                self.horizon.min(EXP_UNDERFLOWS / tempering)
            }
            _ => self.horizon,
        }
    }
}

/// [`Kernel::radial`] for a formula whose one variable is the distance.
impl From<Formula> for Kernel {
    fn from(formula: Formula) -> Self {
        Self::of_function(formula)
    }
}

/// A negative value becomes NaN, so that integrals refuse it.
impl Function for Kernel {
    fn fill(&self, distances: &[&[f64]], values: &mut [f64]) {
        match &self.family {
            Family::Custom(custom) if self.dim == 1 => custom.fill(distances, values),
            Family::Custom(custom) => {
                custom.fill(distances, values);
                values.iter_mut().zip(distances[0]).for_each(|(value, &r)| *value *= self.shell(r));
            }
            _ => (|r| self.signed(r)).fill(distances, values),
        }
        values.iter_mut().for_each(|value| *value = if *value < 0.0 { f64::NAN } else { *value });
    }
}

impl Function for Custom {
    fn fill(&self, distances: &[&[f64]], values: &mut [f64]) {
        self.function.fill(distances, values);
        if let Some(asymptote) = &self.asymptote {
            values.iter_mut().zip(distances[0]).for_each(|(j, &r)| *j = asymptote.mended(r, *j));
        }
    }
}

fn shell(dim: usize, r: f64) -> f64 {
    [1.0, PI * r, 2.0 * PI * r * r][dim - 1]
}

/// The C of [`Kernel::fractional`].
pub(crate) fn fractional_factor(alpha: f64) -> f64 {
    let gammas = libm::tgamma((1.0 + alpha) / 2.0) / libm::tgamma(1.0 - alpha / 2.0);
    alpha * alpha.exp2() * gammas / (2.0 * PI.sqrt())
}

impl fmt::Debug for Custom {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("J(r)")
    }
}
