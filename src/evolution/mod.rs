//! The time-dependent problem.

mod scheme;

use std::time::Instant;

pub use scheme::Scheme;
use scheme::{MASS, Stepping};

use crate::backend::plan::Vector;
use crate::error::{require, require_finite};
use crate::operator::largest_magnitude;
use crate::solver::engine::Engine;
use crate::solver::placement::Placement;
use crate::solver::scaling::{needed, normalizer, rescale};
use crate::solver::strategy::candidates;
use crate::solver::threads::Threads;
use crate::{Mesh, Model, Options, Report, Result, Start, memory};

/// Memory for each unknown beyond a steady solve's: two matrices and the states.
const EXTRA_BYTES: u64 = 96;

enum Load {
    Steady(Vec<f64>),
    Varying(Box<dyn Fn(f64) -> Result<Vec<f64>> + Send>),
}

/// The problem uₜ − Lu = f(x, t) from t = 0, in equal steps.
///
/// One hierarchy serves every step, and each solve starts from the last state. On a GPU with f64
/// the state stays there until [`Evolution::state`] asks for it.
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
}

struct Stepper {
    engine: Engine,
    placement: Placement,
    stepping: Stepping,
    mesh: Mesh,
    time_step: f64,
    /// θτ / h
    load_factor: f64,
    load: Load,
    /// The largest entry of the scaled load that the machine holds, once it holds the current one.
    load_size: Option<f64>,
    state_size: f64,
    /// The machine holds the states times this power of two, so that decay cannot underflow them.
    unit: f64,
    steps_taken: usize,
    setup_seconds: f64,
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
        let (started, mesh) = (Instant::now(), model.mesh());
        require!(
            time_step > 0.0 && time_step.is_finite(),
            "the time step is {time_step}; it must be a positive number"
        );
        let placement = Self::placement(mesh, options)?;
        let load_factor = scheme.theta() * time_step / mesh.width();
        // Every solve has a guess, so nested iteration is not recorded.
        let options = Options { start: Start::Zero, ..options.clone() };
        let threads = Threads::new(options.threads)?;
        let (engine, stepping) = threads.run(|| {
            let operator = model.operator()?.scaled_plus(load_factor, MASS);
            require!(
                operator.diagonal_range().1 < 1e60,
                "the time step {time_step} is too long for this mesh; take more steps"
            );
            let method = candidates(&operator, &options, &placement)[0];
            Engine::extended(&operator, &options, method, &placement, |plan, steps| {
                Stepping::record(plan, steps, scheme)
            })
        })?;
        let mut stepper = Stepper {
            engine,
            placement,
            stepping,
            mesh,
            time_step,
            load_factor,
            load: Load::Steady(memory::zeros(mesh.unknowns())),
            load_size: None,
            state_size: 0.0,
            unit: 1.0,
            steps_taken: 0,
            setup_seconds: started.elapsed().as_secs_f64(),
        };
        stepper.require_nodal("the initial state", initial)?;
        stepper.set_states(initial, initial, 0.0)?;
        Ok(Self { threads, stepper })
    }

    /// Sets the source f(x, t), which is integrated anew in each step.
    pub fn with_source(self, source: impl Fn(f64, f64) -> f64 + Send + Sync + 'static) -> Self {
        let mesh = self.stepper.mesh;
        self.with_varying_load(move |t| mesh.load(|x| source(x, t)))
    }

    /// Sets a source that does not change in time, by its load as from [`Mesh::load`].
    pub fn with_steady_load(mut self, load: Vec<f64>) -> Result<Self> {
        self.stepper.require_nodal("the load", &load)?;
        (self.stepper.load, self.stepper.load_size) = (Load::Steady(load), None);
        Ok(self)
    }

    /// Continues an earlier run: the state is the one after `steps` steps, and `previous` the one
    /// a step before that, which only [`Scheme::Bdf2`] uses.
    pub fn resumed(mut self, steps: usize, previous: &[f64]) -> Result<Self> {
        self.stepper.require_nodal("the previous state", previous)?;
        let state = self.state()?;
        self.stepper.set_states(&state, previous, 0.0)?;
        self.stepper.steps_taken = steps;
        Ok(self)
    }

    /// Takes one step, and reports on its solve. After an error the state is unchanged.
    pub fn step(&mut self) -> Result<Report> {
        self.threads.run(|| self.stepper.step())
    }

    /// The time of the state.
    pub fn time(&self) -> f64 {
        self.stepper.steps_taken as f64 * self.stepper.time_step
    }

    /// The values at the interior nodes.
    pub fn state(&mut self) -> Result<Vec<f64>> {
        self.stepper.fetch(self.stepper.stepping.state)
    }

    /// The state a step earlier, for [`Scheme::Bdf2`].
    pub(crate) fn previous_state(&mut self) -> Result<Vec<f64>> {
        self.stepper.fetch(self.stepper.stepping.previous)
    }

    pub(crate) fn with_varying_load(
        mut self,
        load: impl Fn(f64) -> Result<Vec<f64>> + Send + 'static,
    ) -> Self {
        self.stepper.load = Load::Varying(Box::new(load));
        self
    }

    /// Where a run on this mesh takes place, or why it cannot.
    pub(crate) fn placement(mesh: Mesh, options: &Options) -> Result<Placement> {
        Placement::choose(options, mesh.unknowns(), EXTRA_BYTES * mesh.unknowns() as u64)
    }
}

impl std::fmt::Debug for Evolution {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Evolution").field("time", &self.time()).finish_non_exhaustive()
    }
}

impl Stepper {
    fn step(&mut self) -> Result<Report> {
        let started = Instant::now();
        let stage = if self.steps_taken == 0 { self.stepping.first } else { self.stepping.later };
        self.prepare_load((self.steps_taken as f64 + stage.reach) * self.time_step)?;
        self.engine.machine.run(stage.before)?;
        let outcome = self.engine.iterate(true, &mut |_| {})?;
        let mut report =
            Report::new(&outcome, self.mesh.unknowns(), self.engine.method, &self.placement);
        (report.setup_seconds, report.solve_seconds) =
            (self.setup_seconds, started.elapsed().as_secs_f64());
        let report = report.into_result()?;
        self.engine.machine.run(stage.after)?;
        self.state_size = self.engine.machine.solution_size() / self.unit;
        self.steps_taken += 1;
        Ok(report)
    }

    /// Puts the load at time `t` on the machine, in a unit that suits both it and the state.
    fn prepare_load(&mut self, t: f64) -> Result<()> {
        let mut load = match (&self.load, self.load_size) {
            (Load::Steady(_), Some(size)) if self.unit_suits(size) => return Ok(()),
            (Load::Steady(load), _) => load.clone(),
            (Load::Varying(load), _) => load(t)?,
        };
        rescale(&mut load, self.load_factor);
        require_finite("the load times the time step", &load)?;
        let size = largest_magnitude(&load);
        if !self.unit_suits(size) {
            let (state, previous) =
                (self.fetch(self.stepping.state)?, self.fetch(self.stepping.previous)?);
            self.set_states(&state, &previous, size)?;
        }
        self.load_size = Some(size);
        self.send(self.stepping.load, load)
    }

    fn unit_suits(&self, load_size: f64) -> bool {
        needed(normalizer(&[self.state_size.max(load_size) * self.unit])) == 1.0
    }

    fn set_states(&mut self, state: &[f64], previous: &[f64], load_size: f64) -> Result<()> {
        self.state_size = largest_magnitude(state);
        (self.unit, self.load_size) = (needed(normalizer(&[self.state_size, load_size])), None);
        self.send(self.stepping.state, state.to_vec())?;
        self.send(self.stepping.previous, previous.to_vec())
    }

    fn send(&mut self, vector: Vector, mut values: Vec<f64>) -> Result<()> {
        rescale(&mut values, self.unit);
        self.engine.machine.executor.upload(vector, &values)
    }

    fn fetch(&mut self, vector: Vector) -> Result<Vec<f64>> {
        let mut values = memory::zeros(self.mesh.unknowns());
        self.engine.machine.executor.download(vector, &mut values)?;
        rescale(&mut values, self.unit.recip());
        Ok(values)
    }

    fn require_nodal(&self, what: &str, values: &[f64]) -> Result<()> {
        let unknowns = self.mesh.unknowns();
        require!(
            values.len() == unknowns,
            "{what} has {} values; it needs one for each of the {unknowns} interior nodes",
            values.len()
        );
        require_finite(what, values)
    }
}
