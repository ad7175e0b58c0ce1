//! The methods, each written once over the back ends.
//!
//! A [`Solver`] scales the system, and `strategy` decides how to solve it. A solve then passes through
//! `solving`, which checks and scales the vectors; `assurance`, which finds the error of the result;
//! `trials`, which tries one method after another; and `loaded`, which runs one of them.

mod assurance;
mod audit;
mod certificate;
mod direct;
mod fallback;
#[cfg(any(test, feature = "cli"))]
mod inspection;
mod interop;
pub(crate) mod iteration;
mod job;
mod krylov;
mod loaded;
pub(crate) mod outcome;
mod preconditioner;
mod refinement;
mod resident;
pub(crate) mod scaling;
mod solving;
pub(crate) mod stopping;
mod strategy;
mod system;
mod trials;
#[cfg(feature = "cli")]
mod verify;
pub(crate) mod workspace;

use std::sync::Arc;
use std::time::Instant;

use certificate::Probe;
pub(crate) use fallback::with_fallback;
#[cfg(any(test, feature = "cli"))]
pub(crate) use inspection::default_plan;
pub use interop::MatrixFree;
use job::Job;
pub(crate) use krylov::Arnoldi;
use loaded::Loaded;
use outcome::Outcome;
pub use preconditioner::Level;
use scaling::Scaling;
use strategy::{Offer, Trial};
pub(crate) use strategy::{Strategy, trusts_iteration};
pub(crate) use system::System;
#[cfg(feature = "cli")]
pub(crate) use verify::verify;
use workspace::BasePlan;

use crate::operator::AccurateProduct;
use crate::placement::Placement;
use crate::plan::{Space, Vector};
use crate::runtime::threads::Threads;
use crate::{Error, Operator, Options, Report, Result};

/// A matrix made ready for any number of solves.
///
/// A solver owns its working storage, so solving takes `&mut self`. It can move to another thread;
/// to solve on several at once, give each its own, or use [`Solver::solve_many`].
///
/// ```
/// use nlmg::{Operator, Options, Solver};
///
/// let laplacian = Operator::toeplitz(vec![2.0, -1.0, 0.0])?;
/// let mut solver = Solver::new(&laplacian, &Options::default())?;
/// let solution = solver.solve(&[1.0, 0.0, 1.0])?;
/// assert!(solution.values.iter().all(|x| (x - 1.0).abs() < 1e-14));
/// # Ok::<(), nlmg::Error>(())
/// ```
pub struct Solver {
    threads: Arc<Threads>,
    scaling: Scaling,
    job: Job,
    /// The method tried last. Only one is loaded at a time.
    current: Loaded,
    /// The strategy's trials, without those that failed to load. The last to succeed comes first.
    schedule: Vec<Trial>,
    /// What the error bounds need. Each is made when it is first used.
    product: Option<Arc<AccurateProduct>>,
    probe: Option<Probe>,
    auditor: Option<Box<Self>>,
    /// Every solve gets a certificate, whatever the strategy says. This is for checking other solves.
    distrusts_estimates: bool,
    setup_seconds: f64,
}

/// How a solver did its last solve, for showing to the user.
#[derive(serde::Serialize)]
pub struct Setup {
    pub(crate) strategy: Strategy,
    pub(crate) levels: Vec<Level>,
}

impl Solver {
    /// Builds the coarse levels and the symbols, and loads them on the back end.
    pub fn new(operator: &Operator, options: &Options) -> Result<Self> {
        Self::placed(operator, options, || Placement::choose(options, operator.grid(), 0))
    }

    pub(crate) fn placed(
        system: impl Into<System>,
        options: &Options,
        place: impl FnOnce() -> Result<Placement>,
    ) -> Result<Self> {
        let (started, system) = (Instant::now(), system.into());
        let placement = place()?;
        let base =
            BasePlan::new(Space { grid: system.operator.grid(), number: placement.wide_number() });
        let solver = Self::with_base_plan(system, options, placement, base, Vec::new())?;
        Ok(Self { setup_seconds: started.elapsed().as_secs_f64(), ..solver })
    }

    /// For a caller that has added work of its own to `base`: see `resident`. Its `kept` vectors keep
    /// their values if the method changes.
    pub(crate) fn with_base_plan(
        system: impl Into<System>,
        options: &Options,
        placement: Placement,
        base: BasePlan,
        kept: Vec<Vector>,
    ) -> Result<Self> {
        let (threads, system) = (Arc::new(Threads::new(options.threads)?), system.into());
        threads.clone().run(|| {
            let (options, offer) = (options.clone(), Offer::of(&placement));
            let may_alternate = strategy::may_alternate_signs(&options);
            let (scaling, system) = Scaling::apply(system, may_alternate, offer.backend);
            let (strategy, backend) = (Strategy::choose(&system, &options, offer), options.backend);
            let mut job =
                Job { system, options, placement, strategy, base, kept, device_failure: None };
            let move_to_cpu = |job: &mut Job, cause| {
                *job = job.on_cpu(cause);
                Ok(())
            };
            let (current, schedule) =
                with_fallback(backend, &mut job, |job| trials::load_first(job), move_to_cpu)
                    .map_err(|error| audit::diagnosed(error, &job))?;
            Ok(Self {
                threads,
                scaling,
                job,
                current,
                schedule,
                product: None,
                probe: None,
                auditor: None,
                distrusts_estimates: false,
                setup_seconds: 0.0,
            })
        })
    }

    /// Sets up again on the CPU, for [`with_fallback`]. All vectors on the GPU are lost.
    pub(crate) fn move_to_cpu(&mut self, cause: String) -> Result<()> {
        let job = self.job.on_cpu(cause);
        (self.current, self.schedule) = trials::load_first(&job)?;
        (self.job, self.auditor) = (job, None);
        Ok(())
    }

    /// The multigrid levels of the method used last, from the finest down. Other methods have none.
    pub fn levels(&self) -> &[Level] {
        &self.current.levels
    }

    /// How the last solve was done, or how the first will be.
    fn strategy(&self) -> Strategy {
        Strategy { approach: self.current.approach, ..self.job.strategy.clone() }
    }

    pub(crate) fn setup(&self) -> Setup {
        Setup { strategy: self.strategy(), levels: self.levels().to_vec() }
    }

    /// The operator that the preconditioners are built from, after scaling.
    pub(crate) fn operator(&self) -> &Operator {
        &self.job.system.operator
    }

    pub(crate) fn options(&self) -> &Options {
        &self.job.options
    }

    pub(crate) fn placement(&self) -> &Placement {
        &self.job.placement
    }

    pub(crate) fn tolerance(&self) -> f64 {
        self.job.strategy.tolerance
    }

    /// The report of an outcome, even of one with no answer, with the notes on where and how it ran.
    pub(crate) fn describe(&self, outcome: &Outcome) -> Report {
        let Job { options, placement, strategy, device_failure, .. } = &self.job;
        let method = self.current.approach.method;
        let mut report = self.job.report(method, outcome);
        report.notes.extend(placement.note(options.precision));
        device_failure.iter().for_each(|cause| report.note_device_failure(cause));
        if strategy.has_tuned_cycle && self.current.approach.cycle().is_none() {
            report.notes.push(format!(
                "{method} has no multigrid cycle, so the settings of the cycle had no effect; use \
                 Options::method = mg-cg to apply them"
            ));
        }
        report
    }

    /// The report of the last run, after `complete` has added to it. A run with no answer is an error.
    pub(crate) fn report(
        &self,
        outcome: &Outcome,
        complete: impl FnOnce(&mut Report),
    ) -> Result<Report> {
        let mut report = self.describe(outcome);
        let (method, first_choice) = (report.method, self.job.strategy.approach.method);
        if method.is_direct() && !first_choice.is_direct() && report.status.is_answer() {
            report.notes.push(format!(
                "the direct method {method} ran on the host, in place of an iteration"
            ));
        }
        complete(&mut report);
        if report.status.is_answer() { Ok(report) } else { Err(Error::no_answer(report)) }
    }
}

impl std::fmt::Debug for Solver {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Solver")
            .field("operator", self.operator())
            .field("options", self.options())
            .field("strategy", &self.strategy())
            .finish_non_exhaustive()
    }
}
