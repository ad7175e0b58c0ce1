//! The back ends that run a plan: a plain reference, tuned CPU code, and a GPU.

pub(crate) mod conformance;
pub(crate) mod cpu;
pub(crate) mod gpu;
pub(crate) mod products;
pub(crate) mod reference;
mod spectrum;
#[cfg(any(test, feature = "cli"))]
pub(crate) mod tap;

use crate::Result;
use crate::plan::{Routine, Scalar, Vector};

/// The host memory that a plan takes with one column, in bytes.
#[derive(Clone, Copy)]
pub(crate) struct Footprint {
    /// The most at any time, including what is freed once the plan is loaded.
    pub peak: u64,
    /// What it takes from then on.
    pub running: u64,
}

/// A loaded plan with its storage. It starts with one column, and all values zero.
pub(crate) trait Executor: Send {
    /// Makes room for up to `wanted` columns and returns how many there now are, at least one.
    /// Values are unspecified after a change.
    fn set_columns(&mut self, wanted: usize) -> Result<usize>;

    /// Overwrites a vector. `values` holds every column, one after another.
    fn upload(&mut self, vector: Vector, values: &[f64]) -> Result<()>;

    /// Waits for the routines started so far, and reads a vector as `upload` lays it out.
    fn download(&mut self, vector: Vector, values: &mut [f64]) -> Result<()>;

    /// As `download`, but the vector is unspecified afterwards, which can save the copy.
    fn take(&mut self, vector: Vector, values: &mut Vec<f64>) -> Result<()> {
        self.download(vector, values)
    }

    /// Overwrites a scalar, with one value for each column. Routines that were started earlier see
    /// the old value. It does not wait for them.
    fn set_scalar(&mut self, scalar: Scalar, values: &[f64]) -> Result<()>;

    /// Starts a routine on every column. It may return before the work is done.
    fn run(&mut self, routine: Routine) -> Result<()>;

    /// Waits for the routines started so far, and reads the scalars, column after column, as far
    /// as `values` goes.
    fn scalars(&mut self, values: &mut [f64]) -> Result<()>;
}
