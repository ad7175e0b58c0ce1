//! How the rest of `model` sees a user's function: as a [`Function`], which fills in its values at many
//! points at once. Whether a call is cheap or costly decides here how points are grouped into calls.

mod sampling;
mod table;
mod tasks;

pub(super) use sampling::{Lattice, in_batches, in_calls, sample, sample_at};
pub(super) use table::made_cheap;
pub(super) use tasks::{run_tasks, try_tasks};

/// A source, a kernel or other data. Taking many points at once spreads the cost of a call.
pub(crate) trait Function: Sync {
    /// Sets `values[i]` to the value at point i, or to NaN where there is none. `coordinates` has a
    /// slice for each axis, as long as `values`.
    fn fill(&self, coordinates: &[&[f64]], values: &mut [f64]);

    /// Its value, if that is known to be the same everywhere.
    fn constant(&self) -> Option<f64> {
        None
    }

    /// Whether each call has a high fixed cost and runs on one thread, as a call into Python does. An
    /// integral samples the same points either way, unless the function is rough nearly everywhere.
    fn is_costly(&self) -> bool {
        false
    }

    /// Bounds on its values over the box with these sides. Only a formula has them.
    fn bounds(&self, _sides: &[Bounds]) -> Option<Bounds> {
        None
    }

    /// The value at one point of a line.
    #[inline]
    fn at(&self, x: f64) -> f64
    where
        Self: Sized,
    {
        self.at_each(&[x])[0]
    }

    /// The values at a few points of a line.
    #[inline(always)]
    fn at_each<const N: usize>(&self, points: &[f64; N]) -> [f64; N]
    where
        Self: Sized,
    {
        let mut values = [0.0; N];
        self.fill(&[points], &mut values);
        values
    }
}

/// The numbers from `low` to `high`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Bounds {
    pub low: f64,
    pub high: f64,
}

impl Bounds {
    pub const ALL: Self = Self { low: f64::NEG_INFINITY, high: f64::INFINITY };

    pub fn at(value: f64) -> Self {
        Self { low: value, high: value }
    }

    /// The least and the greatest of the values, ignoring NaN.
    pub fn of(values: impl IntoIterator<Item = f64>) -> Self {
        values.into_iter().fold(Self { low: f64::INFINITY, high: f64::NEG_INFINITY }, Self::with)
    }

    pub fn with(self, value: f64) -> Self {
        let Self { low, high } = self;
        Self {
            low: if value < low { value } else { low },
            high: if value > high { value } else { high },
        }
    }

    pub fn width(self) -> f64 {
        self.high - self.low
    }

    /// The number that lies this fraction of the way from `low` to `high`.
    pub fn point(self, share: f64) -> f64 {
        self.low + share * self.width()
    }

    pub fn contains(self, value: f64) -> bool {
        self.low <= value && value <= self.high
    }

    /// How far `other` reaches beyond these.
    pub fn excess(self, other: Self) -> f64 {
        (other.high - self.high).max(self.low - other.low).max(0.0)
    }
}

impl<F: Fn(f64) -> f64 + Sync> Function for F {
    #[inline(always)]
    fn fill(&self, coordinates: &[&[f64]], values: &mut [f64]) {
        values.iter_mut().zip(coordinates[0]).for_each(|(value, &x)| *value = self(x));
    }
}

/// A costly closure that fills in its values at many points of a line.
pub(crate) struct Batched<F>(pub F);

impl<F: Fn(&[f64], &mut [f64]) + Sync> Function for Batched<F> {
    fn fill(&self, coordinates: &[&[f64]], values: &mut [f64]) {
        self.0(&coordinates[0][..values.len()], values);
    }

    fn is_costly(&self) -> bool {
        true
    }
}

/// A closure that takes all coordinates of a point.
pub(crate) struct AtPoints<F>(pub F);

impl<F: Fn(&[f64]) -> f64 + Sync> Function for AtPoints<F> {
    #[inline(always)]
    fn fill(&self, coordinates: &[&[f64]], values: &mut [f64]) {
        let each = values.iter_mut().enumerate();
        match *coordinates {
            [x] => each.for_each(|(i, value)| *value = self.0(&[x[i]])),
            [x, y] => each.for_each(|(i, value)| *value = self.0(&[x[i], y[i]])),
            [x, y, z] => each.for_each(|(i, value)| *value = self.0(&[x[i], y[i], z[i]])),
            _ => unreachable!("a mesh has one to three axes"),
        }
    }
}
