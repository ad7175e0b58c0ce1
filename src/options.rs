//! How to solve: where, by which method, and when to stop.

use crate::error::require;
use crate::{Backend, Cycle, Method, Monitor, Precision, Result, Start, Stop};

/// More sweeps on one side of a cycle are refused.
const MAX_SWEEPS: usize = 100;
/// More threads are refused.
const MAX_THREADS: usize = 1024;

/// The settings of a [`Solver`](crate::Solver). Start from the default, which needs no tuning.
///
/// ```
/// let mut options = nlmg::Options::default();
/// options.method = nlmg::Method::TauCg;
/// options.tolerance = Some(1e-8);
/// ```
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Options {
    /// Where the work is done.
    pub backend: Backend,
    /// Part of the name of the GPU adapter to use. By default, the most capable.
    pub adapter: Option<String>,
    /// How many right-hand sides or time steps are to come; 1 by default. With many,
    /// [`Backend::Auto`] takes a GPU for a smaller problem.
    pub expected_solves: usize,
    /// Host threads. By default, those of the current rayon pool: one for each core.
    pub threads: Option<usize>,
    /// The arithmetic.
    pub precision: Precision,
    /// The algorithm.
    pub method: Method,
    /// The shape of the multigrid cycle.
    pub cycle: Cycle,
    /// Jacobi sweeps before the coarse correction; 1 by default. The sweeps have no say in the choice
    /// of method, and a note says so if the method has no cycle.
    pub pre: usize,
    /// Jacobi sweeps after it; 1 by default.
    pub post: usize,
    /// The weight of the sweeps before. By default it is chosen for each level.
    pub omega_pre: Option<f64>,
    /// The weight of the sweeps after. By default it is chosen for each level.
    pub omega_post: Option<f64>,
    /// The factor on each coarse correction. By default it is chosen for each level.
    pub coarse_weight: Option<f64>,
    /// The first iterate.
    pub start: Start,
    /// What the tolerance bounds.
    pub stop: Stop,
    /// By default 1e-10 for the residual, and for the error 1/n², kept between 1e-14 and 1e-12.
    /// Here n counts the points along the longest axis.
    pub tolerance: Option<f64>,
    /// By default 500 cycles of `Multigrid`, or 5000 steps of conjugate gradients.
    pub max_iterations: Option<usize>,
    /// Watches the iterations, and can cancel them.
    pub monitor: Option<Monitor>,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            backend: Backend::Auto,
            adapter: None,
            expected_solves: 1,
            threads: None,
            precision: Precision::Auto,
            method: Method::Auto,
            cycle: Cycle::V,
            pre: 1,
            post: 1,
            omega_pre: None,
            omega_post: None,
            coarse_weight: None,
            start: Start::Auto,
            stop: Stop::Error,
            tolerance: None,
            max_iterations: None,
            monitor: None,
        }
    }
}

impl Options {
    pub(crate) fn validate(&self) -> Result<()> {
        require!(
            self.pre.max(self.post) <= MAX_SWEEPS && self.pre + self.post > 0,
            "a cycle with {} and {} sweeps is not possible; use at least one in all, and at most {MAX_SWEEPS} a side",
            self.pre,
            self.post
        );
        let weights = [
            ("omega_pre", self.omega_pre),
            ("omega_post", self.omega_post),
            ("coarse_weight", self.coarse_weight),
        ];
        for (name, weight) in weights {
            let weight = weight.unwrap_or(1.0);
            require!(
                weight > 0.0 && weight.is_finite(),
                "Options::{name} is {weight}; use a positive number, or leave it out"
            );
        }
        let tolerance = self.tolerance(1, f64::EPSILON);
        require!(
            tolerance > 0.0 && tolerance < 1.0,
            "the tolerance is {tolerance}; use a number between 0 and 1, such as 1e-10"
        );
        require!(
            self.max_iterations != Some(0),
            "Options::max_iterations is 0; allow at least one"
        );
        require!(
            self.threads.is_none_or(|threads| (1..=MAX_THREADS).contains(&threads)),
            "the number of threads is out of range; use 1 to {MAX_THREADS}"
        );
        require!(
            self.start != Start::Nested
                || !(self.method == Method::TauCg || self.method.is_direct()),
            "{} has no coarse levels to start from; use mg-cg, or the zero start",
            self.method
        );
        Ok(())
    }

    /// The tolerance on a grid whose longest axis has this many points, if x is held with this `epsilon`.
    pub(crate) fn tolerance(&self, points: usize, epsilon: f64) -> f64 {
        // The solver's error stays under that of the discretisation, while rounding allows.
        let for_error = (points as f64).powi(-2).clamp(f64::max(1e-14, 32.0 * epsilon), 1e-12);
        self.tolerance.unwrap_or(if self.stop == Stop::Error { for_error } else { 1e-10 })
    }
}
