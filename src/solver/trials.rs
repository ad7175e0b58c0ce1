//! `Method::Auto`: which methods to try on a matrix, in which order and for how long.

use super::direct;
use super::loaded::Loaded;
use super::outcome::Outcome;
use super::workspace::BasePlan;
use crate::placement::Placement;
use crate::plan::Vector;
use crate::runtime::memory;
use crate::{Backend, Error, Method, Operator, Options, Report, Result, Status};

/// The iterations of a short and a long trial. A method that suits a matrix is done in the first.
const TRIAL_LENGTHS: [usize; 2] = [60, 800];
/// From here on τ repays its dearer set-up, against a cycle that needs transforms on every level.
const TAU_PAYS_FROM: usize = 1 << 16;
/// Rough times on a desktop CPU, to order the trials by: of an iteration, for each unknown,
const ITERATION_SECONDS: f64 = 3e-8;
/// and of setting up an iterative method, at the least.
const SETUP_SECONDS: f64 = 5e-4;
/// A factorisation that would take longer is not tried.
const LONGEST_FACTORISATION: f64 = 300.0;
/// Up to here a dense solve of one more column is faster than iterating on it.
const DENSE_BATCH_ORDER: usize = 1024;

/// A method, and the most iterations that it gets for one solve.
#[derive(Clone, Copy, PartialEq)]
struct Trial {
    method: Method,
    length: usize,
}

/// The methods that may solve one matrix. A method that the user names is the only candidate.
pub(crate) struct Trials {
    pub operator: Operator,
    pub options: Options,
    pub placement: Placement,
    /// The method tried last. Only one is loaded at a time.
    pub current: Loaded,
    /// The trial that succeeded last comes first.
    schedule: Vec<Trial>,
    first_choice: Method,
    base: BasePlan,
    /// The caller's vectors of `base`, which keep their values when another method is loaded. If
    /// there are any, only methods that run on the back end are tried.
    kept: Vec<Vector>,
    /// Why the work moved from a GPU to the CPU, if it did.
    device_failure: Option<String>,
}

impl Trials {
    pub fn new(
        operator: &Operator,
        options: &Options,
        placement: Placement,
        base: BasePlan,
        kept: Vec<Vector>,
    ) -> Result<Self> {
        let mut schedule = schedule(operator, options, &placement);
        schedule.retain(|trial| kept.is_empty() || !trial.method.is_direct());
        let first_choice = schedule[0].method;
        let current = loop {
            let method = schedule[0].method;
            let has_others = schedule.iter().any(|trial| trial.method != method);
            match Loaded::new(&base, operator, method, options, &placement) {
                Ok(loaded) => break loaded,
                Err(Error::NoAnswer { report, .. })
                    if has_others && !is_conclusive(method, report.status) => {}
                Err(Error::Limit(_)) if method.is_direct() && has_others => {}
                Err(error) if may_leave_device(&error, options, &placement) => {
                    let trials =
                        Self::new(operator, options, placement.host(), base.on_host(), kept)?;
                    return Ok(Self { device_failure: Some(error.to_string()), ..trials });
                }
                Err(error) => return Err(error),
            }
            schedule.retain(|trial| trial.method != method);
        };
        let (operator, options) = (operator.clone(), options.clone());
        Ok(Self {
            operator,
            options,
            placement,
            current,
            schedule,
            first_choice,
            base,
            kept,
            device_failure: None,
        })
    }

    /// Runs the trials until one succeeds, and then gives the most promising method all the
    /// iterations left. `attempt` solves for `columns` right-hand sides, from the beginning.
    pub fn run(
        &mut self,
        columns: usize,
        mut attempt: impl FnMut(&mut Loaded, usize) -> Result<Outcome>,
    ) -> Result<Outcome> {
        let mut budget = self.options.max_iterations(self.first_choice);
        let mut pending = self.schedule.clone();
        if self.dense_factor_pays(columns) {
            pending.insert(0, Trial { method: Method::Cholesky, length: budget });
        }
        let (mut best, mut least_residual, mut failure) = (None, f64::INFINITY, None::<Outcome>);
        while let Some(trial @ Trial { method, length }) =
            pending.first().copied().or_else(|| best.take())
        {
            pending.retain(|&other| other != trial);
            let outcome = match self.load(method) {
                Ok(loaded) => attempt(loaded, length.min(budget.max(1)))?,
                Err(Error::NoAnswer { report, .. }) => Outcome {
                    condition: report.condition_number,
                    ..Outcome::at_start(report.status)
                },
                Err(Error::Limit(_)) => continue,
                Err(error) => return Err(error),
            };
            if outcome.status.is_answer() {
                self.schedule.sort_by_key(|&other| other != trial);
                return Ok(outcome);
            }
            budget = budget.saturating_sub(outcome.iterations());
            let residual = outcome.last().relative_residual;
            if is_conclusive(method, outcome.status)
                || (budget == 0 && self.options.max_iterations.is_some())
            {
                (pending, best) = (Vec::new(), None);
            } else if outcome.status != Status::MaxIterations {
                pending.retain(|other| other.method != method);
                best = best.filter(|best: &Trial| best.method != method);
            } else if length < budget && residual < least_residual {
                (best, least_residual) = (Some(Trial { method, length: usize::MAX }), residual);
            }
            failure = Some(match &failure {
                Some(earlier) => outcome.with_condition_of(earlier),
                None => outcome,
            });
        }
        Ok(failure.expect("the method that is loaded was tried"))
    }

    /// After `error`, goes on without the GPU if the options leave that open. The kept vectors are lost.
    pub fn leave_device(&mut self, error: Error) -> Result<()> {
        if !may_leave_device(&error, &self.options, &self.placement) {
            return Err(error);
        }
        let Self { operator, options, placement, base, kept, .. } = &*self;
        let trials = Self::new(operator, options, placement.host(), base.on_host(), kept.clone())?;
        *self = Self { device_failure: Some(error.to_string()), ..trials };
        Ok(())
    }

    /// The report of the last run, with `complete` applied; an error if the run gave no answer.
    pub fn report(&self, outcome: &Outcome, complete: impl FnOnce(&mut Report)) -> Result<Report> {
        let method = self.current.method();
        let mut report = outcome.report(self.operator.active_unknowns(), method, &self.placement);
        report.notes.extend(self.placement.note(self.options.precision));
        if let Some(cause) = &self.device_failure {
            report.note_device_failure(cause);
        }
        if method.is_direct()
            && !self.first_choice.is_direct()
            && self.options.method == Method::Auto
            && report.status.is_answer()
        {
            report.notes.push(format!(
                "the direct method {method} ran on the host, in place of an iteration"
            ));
        }
        complete(&mut report);
        if report.status.is_answer() { Ok(report) } else { Err(Error::no_answer(report)) }
    }

    fn load(&mut self, method: Method) -> Result<&mut Loaded> {
        if method != self.current.method() {
            let Self { base, operator, options, placement, current, kept, .. } = self;
            placement.require_room(method, operator.grid(), 0)?;
            let mut next = Loaded::new(base, operator, method, options, placement)?;
            if let (Some(old), Some(new)) = (current.iteration(), next.iteration()) {
                for &vector in kept.iter() {
                    let mut values = memory::zeros(base.plan.space(vector).grid.points());
                    old.workspace.executor.download(vector, &mut values)?;
                    new.workspace.executor.upload(vector, &values)?;
                }
            }
            *current = next;
        }
        Ok(&mut self.current)
    }

    fn dense_factor_pays(&self, columns: usize) -> bool {
        let order = self.operator.unknowns();
        self.options.method == Method::Auto
            && self.placement.is_host_in_f64()
            && !self.current.method().is_direct()
            && order <= DENSE_BATCH_ORDER
            && columns >= (order / 8).max(16)
    }
}

/// Whether a failure shows that no method will do better. Cholesky's is the most stable.
fn is_conclusive(method: Method, status: Status) -> bool {
    status == Status::NotPositiveDefinite || matches!(method, Method::Cholesky | Method::Banded)
}

fn may_leave_device(error: &Error, options: &Options, placement: &Placement) -> bool {
    matches!(error, Error::Device(_))
        && options.backend == Backend::Auto
        && placement.device().is_some()
}

/// Every trial, from the quickest up.
fn schedule(operator: &Operator, options: &Options, placement: &Placement) -> Vec<Trial> {
    if options.method != Method::Auto {
        return vec![Trial { method: options.method, length: usize::MAX }];
    }
    let n = operator.unknowns();
    let iterating = |length: usize| SETUP_SECONDS + ITERATION_SECONDS * (length * n) as f64;
    let mut methods = [Method::MgCg, Method::TauCg];
    if !options.asks_for_a_cycle() && !suits_multigrid(operator) {
        methods.reverse();
    }
    let mut timed: Vec<(f64, Trial)> = (TRIAL_LENGTHS.into_iter())
        .flat_map(|length| methods.map(|method| (iterating(length), Trial { method, length })))
        .collect();

    // A model, a cycle's settings, a GPU and mixed precision all ask for an iteration first.
    let iterates_first = operator.properties().diffusive
        || options.asks_for_a_cycle()
        || !placement.is_host_in_f64();
    if !operator.is_regular() {
        for method in [Method::Banded, Method::Levinson, Method::Cholesky] {
            let Ok((_, seconds)) = direct::cost(method, operator) else { continue };
            let only_preconditions = method == Method::Levinson && !operator.is_toeplitz();
            let (length, earliest) = match TRIAL_LENGTHS {
                [_, long] if only_preconditions => (long, iterating(long)),
                [short, _] => (usize::MAX, if iterates_first { iterating(short) } else { 0.0 }),
            };
            timed.extend(
                (seconds < LONGEST_FACTORISATION)
                    .then_some((earliest + seconds, Trial { method, length })),
            );
        }
    }
    timed.sort_by(|a, b| a.0.total_cmp(&b.0));
    timed.into_iter().map(|(_, trial)| trial).collect()
}

fn suits_multigrid(operator: &Operator) -> bool {
    let cycle_is_efficient = if !operator.grid().is_line() {
        operator.properties().diffusive || operator.looks_diffusive() || operator.is_masked()
    } else if operator.properties().diffusive {
        operator.unknowns() < TAU_PAYS_FROM
            || operator.properties().has_potential
            || operator.band().is_some()
    } else {
        operator.looks_diffusive()
    };
    cycle_is_efficient || operator.diagonal_range().is_uneven()
}
