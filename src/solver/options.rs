//! How to solve: where, by which method, and when to stop.

use crate::Result;
use crate::error::require;

/// Declares a choice whose variants have the same names in flags, JSON and messages.
macro_rules! choice {
    ($(#[$about:meta])* $name:ident { $($(#[$doc:meta])* $variant:ident = $text:literal,)+ }) => {
        $(#[$about])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, serde::Serialize)]
        #[non_exhaustive]
        pub enum $name {
            $($(#[$doc])* #[serde(rename = $text)] $variant,)+
        }

        impl $crate::solver::Choice for $name {
            const NAMES: &[(&str, Self)] = &[$(($text, Self::$variant)),+];
        }

        impl std::fmt::Display for $name {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.pad(match self { $(Self::$variant => $text),+ })
            }
        }
    };
}
pub(crate) use choice;

/// An enum made by [`choice`].
pub(crate) trait Choice: Copy + Send + Sync + 'static {
    const NAMES: &[(&str, Self)];

    fn named(given: &str) -> Option<Self> {
        Self::NAMES.iter().find(|(name, _)| *name == given).map(|&(_, value)| value)
    }
}

choice! {
    /// Where the work is done.
    #[derive(Default)]
    Backend {
        /// A hardware GPU where that should be faster, otherwise the CPU.
        #[default]
        Auto = "auto",
        /// WGSL shaders, even on a software adapter. It never falls back to the CPU.
        Gpu = "gpu",
        /// Threads and vector instructions.
        Cpu = "cpu",
        /// Plain serial code, to check the others.
        Reference = "reference",
    }
}

choice! {
    /// The arithmetic. Both kinds reach the same accuracy.
    #[derive(Default)]
    Precision {
        /// `F64` wherever the back end has it.
        #[default]
        Auto = "auto",
        /// Everything in f64.
        F64 = "f64",
        /// The bulk of the work in f32, corrected in f64 on the host.
        Mixed = "mixed",
    }
}

choice! {
    /// The algorithm.
    #[derive(Default)]
    Method {
        /// The fastest that suits the matrix, and the next if that fails.
        #[default]
        Auto = "auto",
        /// The paper's iteration: one cycle after another.
        Multigrid = "multigrid",
        /// Conjugate gradients around a multigrid cycle.
        MgCg = "mg-cg",
        /// Conjugate gradients with the sine-transform (τ) preconditioner.
        TauCg = "tau-cg",
        /// Dense factorisation on the host, for at most 8192 unknowns.
        Cholesky = "cholesky",
    }
}

choice! {
    /// How a level uses the next coarser one.
    #[derive(Default)]
    Cycle {
        /// One visit.
        #[default]
        V = "v",
        /// Two visits.
        W = "w",
        /// The second level is solved to rounding.
        TwoGrid = "two-grid",
    }
}

choice! {
    /// The first iterate, when no guess is given.
    #[derive(Default)]
    Start {
        /// `Nested` for `MgCg` on a model's matrix, otherwise `Zero`.
        #[default]
        Auto = "auto",
        /// The zero vector.
        Zero = "zero",
        /// Full multigrid: the solution on coarser levels, interpolated.
        Nested = "nested",
    }
}

choice! {
    /// What the tolerance bounds.
    #[derive(Default)]
    Stop {
        /// The estimated error, relative to the solution, in the maximum norm.
        #[default]
        Error = "error",
        /// ‖b − A x‖₂ / ‖b‖₂, as in the paper.
        Residual = "residual",
    }
}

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
    /// Host threads. By default, those of the current rayon pool: one for each core.
    pub threads: Option<usize>,
    /// The arithmetic.
    pub precision: Precision,
    /// The algorithm.
    pub method: Method,
    /// The shape of the multigrid cycle.
    pub cycle: Cycle,
    /// Jacobi sweeps before the coarse correction; 1 by default.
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
    pub tolerance: Option<f64>,
    /// By default 500 cycles of `Multigrid`, or 5000 steps of conjugate gradients.
    pub max_iterations: Option<usize>,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            backend: Backend::Auto,
            adapter: None,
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
            ("omega-pre", self.omega_pre),
            ("omega-post", self.omega_post),
            ("coarse-weight", self.coarse_weight),
        ];
        for (name, weight) in weights {
            let weight = weight.unwrap_or(1.0);
            require!(
                weight > 0.0 && weight.is_finite(),
                "{name} is {weight}; use a positive number, or leave it out"
            );
        }
        let tolerance = self.tolerance(1);
        require!(
            tolerance > 0.0 && tolerance < 1.0,
            "the tolerance is {tolerance}; use a number between 0 and 1, such as 1e-10"
        );
        require!(self.max_iterations != Some(0), "max-iterations is 0; allow at least one");
        require!(
            self.threads.is_none_or(|threads| (1..=MAX_THREADS).contains(&threads)),
            "the number of threads is out of range; use 1 to {MAX_THREADS}"
        );
        require!(
            self.start != Start::Nested || !matches!(self.method, Method::TauCg | Method::Cholesky),
            "{} has no coarse levels to start from; use mg-cg, or the zero start",
            self.method
        );
        Ok(())
    }

    pub(super) fn tolerance(&self, unknowns: usize) -> f64 {
        // The solver's error stays under that of the discretisation, while rounding allows.
        let for_error = (unknowns as f64).powi(-2).clamp(1e-14, 1e-12);
        self.tolerance.unwrap_or(if self.stop == Stop::Error { for_error } else { 1e-10 })
    }

    pub(super) fn max_iterations(&self, method: Method) -> usize {
        self.max_iterations.unwrap_or(if method == Method::Multigrid { 500 } else { 5000 })
    }

    /// Whether any setting that only multigrid has was changed.
    pub(super) fn asks_for_a_cycle(&self) -> bool {
        let weights = [self.omega_pre, self.omega_post, self.coarse_weight];
        (self.cycle, self.pre, self.post, weights) != (Cycle::V, 1, 1, [None; 3])
            || self.start == Start::Nested
    }

    /// Whether the cycle is a symmetric linear operator, as plain conjugate gradients need.
    pub(super) fn symmetric_cycle(&self) -> bool {
        self.pre == self.post && self.omega_pre == self.omega_post && self.cycle != Cycle::TwoGrid
    }
}
