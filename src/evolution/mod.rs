//! The time-dependent problem.

mod accuracy;
mod caputo;
mod damping;
mod extrapolation;
mod loads;
mod reaction;
mod scheme;
mod shadow;
pub(crate) mod snapshots;
mod states;
mod stepper;

use std::path::Path;

use loads::Load;
pub use scheme::Scheme;
use scheme::StepRule;
use serde_json::json;
use snapshots::{Saved, Snapshots};
use stepper::{Stepper, TOO_MANY_STEPS};

use crate::error::require;
use crate::model::field::Role;
use crate::model::{PulseWatch, Purpose, ZERO_LOAD};
use crate::placement::Placement;
use crate::runtime::sums::require_finite;
use crate::runtime::threads::Threads;
use crate::{Error, Field, Model, Options, Report, Result};

/// Memory for each unknown beyond a steady solve's: the states and their differences.
const EXTRA_BYTES: u64 = 112;
/// Further bytes for each unknown with a reaction, and with the history of Caputo's derivative.
const REACTION_BYTES: u64 = 108;
const HISTORY_BYTES: u64 = 400;

/// This many steps take about as long as a steady solve with its set-up.
const STEPS_PER_SOLVE: usize = 4;

/// The time-dependent equation of a [`Model`], such as uₜ − Lu = f(x, t), from t = 0 in equal steps.
///
/// One hierarchy serves every step, and each solve starts from an extrapolation. On a GPU the
/// state stays there until [`Evolution::state`] asks for it.
///
/// ```
/// use nlmg::{Boundary, Evolution, Kernel, Mesh, Model, Options, Scheme};
///
/// let mesh = Mesh::new(256, 0.0, 2.0)?;
/// let model = Model::new(Kernel::fractional(1.5), Boundary::Regional, mesh)?;
/// let at_rest = vec![0.0; mesh.unknowns()];
/// let mut evolution = Evolution::new(&model, &at_rest, Scheme::Bdf2, 0.01, &Options::default())?
///     .with_source(|x, t| x * t.cos());
/// for _ in 0..100 {
///     evolution.step()?;
/// }
/// assert!(evolution.state()?.iter().all(|&u| u > 0.0));
/// # Ok::<(), nlmg::Error>(())
/// ```
pub struct Evolution {
    threads: Threads,
    stepper: Stepper,
    model: Model,
    snapshots: Option<Snapshots>,
    report: Option<Report>,
    /// Whether a source that varies in time has given only loads of zero since t = 0.
    has_idle_source: bool,
    /// These look for pulses that the steps could miss, in the source and in the model's terms.
    source_watch: Option<PulseWatch>,
    term_watches: Vec<PulseWatch>,
}

impl Evolution {
    /// Starts from the `initial` values at the interior nodes, with no source.
    pub fn new(
        model: &Model,
        initial: &[f64],
        scheme: Scheme,
        time_step: f64,
        options: &Options,
    ) -> Result<Self> {
        let placement = Self::placement(model, options)?;
        Self::placed(model, initial, scheme, time_step, options, placement)
    }

    pub(crate) fn placed(
        model: &Model,
        initial: &[f64],
        scheme: Scheme,
        time_step: f64,
        options: &Options,
        placement: Placement,
    ) -> Result<Self> {
        let model = &model.with_blank_notes();
        require!(
            time_step > 0.0 && time_step.is_finite(),
            "the time step is {time_step:?}; it must be a positive number"
        );
        model.take_up(Purpose::State, initial);
        let initial = at_unknowns(model, "the initial state", initial)?;
        let rule = StepRule { scheme, time_step, order: model.terms().time_order.unwrap_or(1.0) };
        require!(
            rule.order == 1.0 || scheme != Scheme::CrankNicolson,
            "Crank–Nicolson has no form for Caputo's derivative; use the scheme bdf2 or backward-euler"
        );
        let threads = Threads::new(options.threads)?;
        let mut stepper = threads.run(|| Stepper::new(model, rule, options, placement))?;
        let term_watches = PulseWatch::of_terms(model, &initial);
        stepper.continue_from(Saved::new(0, initial.clone(), initial))?;
        Ok(Self {
            threads,
            stepper,
            model: model.clone(),
            snapshots: None,
            report: None,
            has_idle_source: false,
            source_watch: None,
            term_watches,
        })
    }

    /// Sets the source f(x, t) on an interval. It is integrated anew in each step.
    ///
    /// A box needs [`Self::with_source_at`]: there, [`Self::step`] refuses this source.
    pub fn with_source(self, source: impl Fn(f64, f64) -> f64 + Send + Sync + 'static) -> Self {
        if self.model.mesh().dim() == 1 {
            return self.with_source_at(move |point, t| source(point[0], t));
        }
        self.with_varying_load(|_| {
            Err(Error::Input(
                "Evolution::with_source takes f(x, t), but this model has more than one axis; use \
                 Evolution::with_source_at, which takes the whole point"
                    .into(),
            ))
        })
    }

    /// Sets a source that takes a point, as in [`Model::load`], and the time.
    pub fn with_source_at(
        self,
        source: impl Fn(&[f64], f64) -> f64 + Send + Sync + 'static,
    ) -> Self {
        self.with_varying_source(Field::new(source))
    }

    /// Sets the source from a field, which is integrated only once if it does not change in time.
    pub fn with_source_field(self, source: &Field) -> Result<Self> {
        if source.varies_in_time() {
            let source = source.bound(&self.model, Role::SOURCE)?;
            return Ok(self.with_varying_source(source));
        }
        let load = source.load(&self.model, 0.0)?;
        self.with_steady_load(load)
    }

    fn with_varying_source(self, source: Field) -> Self {
        let (model, watch) = (self.model.clone(), PulseWatch::of_source(&self.model, &source));
        let evolution = self.with_varying_load(move |t| source.load_in_step(&model, t));
        Self { has_idle_source: true, source_watch: Some(watch), ..evolution }
    }

    /// Sets the source for which the solution is the steady test problem's times [`Self::test_amplitude`].
    pub fn with_test_source(self) -> Result<Self> {
        let (diffusion, mass) =
            (self.model.test_load()?, self.model.load(self.model.test_function())?);
        let sum = move |a: f64, b: f64| {
            diffusion.iter().zip(&mass).map(|(diffusion, mass)| a * diffusion + b * mass).collect()
        };
        match self.model.terms().time_order {
            None => self.with_separable_load(sum(1.0, -1.0), |t| (-t).exp()),
            Some(beta) => Ok(self
                .with_varying_load(move |t| Ok(sum(1.0 + t.powf(beta), libm::tgamma(1.0 + beta))))),
        }
    }

    /// e⁻ᵗ at the present time, or under Caputo's derivative 1 + t^β.
    pub fn test_amplitude(&self) -> f64 {
        let t = self.time();
        self.model.terms().time_order.map_or((-t).exp(), |beta| 1.0 + t.powf(beta))
    }

    /// Sets a source that does not change in time, by its load as from [`crate::Mesh::load`].
    pub fn with_steady_load(self, load: Vec<f64>) -> Result<Self> {
        self.with_separable_load(load, |_| 1.0)
    }

    /// Sets the load to `load` times a function of t.
    fn with_separable_load(self, load: Vec<f64>, amplitude: fn(f64) -> f64) -> Result<Self> {
        self.model.take_up(Purpose::Load, &load);
        let load = at_unknowns(&self.model, "the load", &load)?;
        Ok(self.with_load(Load::Separable(load, amplitude)))
    }

    /// Continues an earlier run: the state is the one after `steps` steps, and `previous` the one
    /// a step before that, which only [`Scheme::Bdf2`] uses. Caputo's derivative needs [`Self::saved_in`].
    pub fn resumed(mut self, steps: usize, previous: &[f64]) -> Result<Self> {
        let previous = at_unknowns(&self.model, "the previous state", previous)?;
        let state = self.state()?;
        self.stepper.continue_from(Saved::new(steps, state, previous))?;
        Ok(self)
    }

    /// Names the folder that [`Self::save`] writes to, and continues from its last snapshot if it
    /// has one. `problem` names the kernel and the data. A folder of another problem, mesh, scheme
    /// or time step is refused.
    pub fn saved_in(self, folder: impl AsRef<Path>, problem: &str) -> Result<Self> {
        let (mesh, StepRule { scheme, time_step, .. }) = (self.model.mesh(), self.stepper.rule);
        let ends: Vec<f64> =
            mesh.sides().flat_map(|side| <[f64; 2]>::from(side.domain())).collect();
        let cells =
            if mesh.dim() == 1 { json!(mesh.cells()) } else { json!(mesh.cell_grid().extents()) };
        let as_data = |mask: &[bool]| ("mask", mask.iter().copied().map(f64::from).collect());
        let mask = self.model.mask().map(as_data);
        let settings = [
            ("problem", json!(problem)),
            ("cells", cells),
            ("domain", json!(ends)),
            ("mask", json!(mask.is_some().then_some(true))),
            ("scheme", json!(scheme)),
            ("time_order", json!(self.model.terms().time_order)),
        ];
        let settings = settings.into_iter().map(|(key, value)| (key.into(), value)).collect();
        self.with_snapshots(Snapshots::open(folder.as_ref(), time_step, settings, mask.as_slice())?)
    }

    /// Adds the state to the folder given to [`Self::saved_in`].
    pub fn save(&mut self) -> Result<()> {
        let snapshots = self.snapshots.as_mut().ok_or_else(|| {
            Error::Input("there is no folder to save in; call Evolution::saved_in first".into())
        })?;
        snapshots.save(self.model.mesh().grid(), &self.stepper.saved()?)
    }

    /// Takes one step, and reports on its solves. After an error the state is unchanged.
    ///
    /// The error estimate covers the state, with the errors of all solves since t = 0. That is what a
    /// tolerance in the options bounds.
    pub fn step(&mut self) -> Result<Report> {
        // The source may have acted before the run was resumed.
        self.has_idle_source &= self.report.is_some() || self.steps_taken() == 0;
        let stepped = self.threads.run(|| {
            let (index, time_step) = (self.stepper.steps_taken, self.stepper.rule.time_step);
            let watches = self.source_watch.iter_mut().chain(&mut self.term_watches);
            watches.for_each(|watch| watch.watch(&self.model, index, time_step));
            self.stepper.step()
        });
        let report = self.model.noted(stepped, |report| report)?;
        self.has_idle_source &= self.stepper.loads[0].is_zero();
        let mut of_run = report.clone().following(self.report.as_ref());
        // A source may well be switched on later, so this holds only for the steps so far.
        if !report.notes.iter().any(|note| note == ZERO_LOAD) {
            of_run.notes.retain(|note| note != ZERO_LOAD);
            of_run.notes.extend(self.has_idle_source.then(|| ZERO_LOAD.into()));
        }
        self.report = Some(of_run);
        Ok(report)
    }

    /// The report on all the steps that this `Evolution` has taken, with their counts and times added up.
    /// `None` before the first step.
    pub fn report(&self) -> Option<&Report> {
        self.report.as_ref()
    }

    /// The steps from t = 0 to the state.
    pub fn steps_taken(&self) -> usize {
        self.stepper.steps_taken
    }

    /// The time of the state.
    pub fn time(&self) -> f64 {
        self.stepper.steps_taken as f64 * self.stepper.rule.time_step
    }

    /// The values at the interior nodes.
    pub fn state(&mut self) -> Result<Vec<f64>> {
        self.stepper.state()
    }

    pub(crate) fn with_snapshots(mut self, snapshots: Snapshots) -> Result<Self> {
        if let Some(saved) = snapshots.load(self.model.mesh().grid())? {
            self.stepper.continue_from(saved)?;
        }
        Ok(Self { snapshots: Some(snapshots), ..self })
    }

    fn with_varying_load(self, load: impl Fn(f64) -> Result<Vec<f64>> + Send + 'static) -> Self {
        self.with_load(Load::Varying(Box::new(load)))
    }

    fn with_load(mut self, load: Load) -> Self {
        self.stepper.set_load(load);
        Self { has_idle_source: false, source_watch: None, ..self }
    }

    /// From now on, each transfer to or from the back end is reported to `sender`.
    #[cfg(test)]
    pub(crate) fn tapped(
        mut self,
        sender: std::sync::mpsc::Sender<crate::backend::tap::Crossing>,
    ) -> Self {
        self.stepper.states.solver = self.stepper.states.solver.tapped(sender);
        self
    }

    /// Refuses a run that the back end of these options cannot take. It allocates nothing of that size.
    pub fn require_room(model: &Model, options: &Options) -> Result<()> {
        Self::placement(model, options).map(drop)
    }

    fn placement(model: &Model, options: &Options) -> Result<Placement> {
        let terms = model.terms();
        if terms.time_order.is_some() && options.expected_solves > caputo::MAX_STEPS {
            return Err(Error::Limit(TOO_MANY_STEPS.into()));
        }
        let bytes = EXTRA_BYTES
            + terms.reaction.as_ref().map_or(0, |_| REACTION_BYTES)
            + terms.time_order.map_or(0, |_| HISTORY_BYTES);
        let expected_solves = options.expected_solves.div_ceil(STEPS_PER_SOLVE);
        let options = &Options { expected_solves, ..options.clone() };
        let grid = model.mesh().grid();
        Placement::choose(options, grid, bytes * grid.points() as u64 + 2 * model.operator_bytes())
    }
}

impl std::fmt::Debug for Evolution {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Evolution").field("time", &self.time()).finish_non_exhaustive()
    }
}

/// A user's values at the interior nodes, with zeros outside a shape.
fn at_unknowns(model: &Model, what: &str, values: &[f64]) -> Result<Vec<f64>> {
    let n = model.mesh().unknowns();
    require!(
        values.len() == n,
        "{what} has {} values; it needs one for each of the {n} interior nodes",
        values.len()
    );
    let values = model.zero_outside(values);
    require_finite(what, &values).map(|()| values)
}
