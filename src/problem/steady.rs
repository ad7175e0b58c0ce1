//! The whole steady equation of a model.

use std::time::Instant;

use super::{newton, on_any_back_end};
use crate::error::require;
use crate::model::{Assembly, BoundaryTerms, Fold, Purpose};
use crate::placement::Placement;
use crate::runtime::memory;
use crate::runtime::sums::{add_multiple, require_finite};
use crate::solver::Setup;
use crate::{Error, Model, Operator, Options, Result, Solution, Solver, Status};

/// A matrix and its right-hand sides. A model's right-hand sides include its boundary data.
pub(crate) struct Steady {
    pub model: Option<Model>,
    /// The parts of the matrix, which Newton's method needs. `None` without a reaction.
    assembly: Option<Assembly>,
    folds: Vec<Fold>,
    pub operator: Operator,
    pub rhs: Vec<f64>,
}

impl Model {
    /// Solves the steady equation for the `load` of a source, or for several one after another. With a
    /// reaction there is one, and Newton's method starts from `guess`, or else from zero.
    ///
    /// ```
    /// use nlmg::{Boundary, Field, Kernel, Mesh, Model, Options};
    ///
    /// let layer = Field::formula("2 / pi * atan(x)")?;
    /// let model = Model::new(Kernel::fractional(1.0), Boundary::Exterior, Mesh::new(512, -4.0, 4.0)?)?
    ///     .with_boundary_value(layer.clone())?
    ///     .with_reaction(Field::formula("sin(pi * u) / pi")?)?;
    /// let guess = Field::formula("x / 4")?.values(&model, 0.0)?;
    /// let u = model.solve(vec![0.0; 511], Some(&guess), &Options::default())?;
    /// assert!(layer.errors(&model, &u.values, 0.0)?.max < 1e-4);
    /// # Ok::<(), nlmg::Error>(())
    /// ```
    pub fn solve(
        &self,
        load: Vec<f64>,
        guess: Option<&[f64]>,
        options: &Options,
    ) -> Result<Solution> {
        self.require_room(options)?;
        let started = Instant::now();
        let steady = crate::runtime::threads::Threads::new(options.threads)?
            .run(|| Steady::new(self, load))?;
        let assembly_seconds = started.elapsed().as_secs_f64();
        let (mut solution, _) = steady.solve(guess, options)?;
        solution.report.setup_seconds += assembly_seconds;
        Ok(solution)
    }

    /// Refuses a size that the back end of these options cannot take. It allocates nothing of that size.
    pub fn require_room(&self, options: &Options) -> Result<()> {
        Placement::choose(options, self.mesh().grid(), self.system_bytes()).map(drop)
    }

    /// What the boundary data add to the load at the time `t`. With it, a [`Solver`] of
    /// [`Self::operator`] solves a linear problem for any number of sources.
    pub fn boundary_load(&self, t: f64) -> Result<Vec<f64>> {
        let load = BoundaryTerms::of(self)?.map(|mut terms| terms.load(t, None)).transpose()?;
        Ok(load.flatten().unwrap_or_else(|| memory::zeros(self.mesh().unknowns())))
    }
}

const NEEDS_MEAN_ZERO: &str = "this kernel is too mild to hold u at zero on the boundary, so with a source \
    of nonzero mean the solution grows with Model::cells; consider Model::boundary = exterior";

impl Steady {
    pub fn new(model: &Model, mut rhs: Vec<f64>) -> Result<Self> {
        let model = &model.with_blank_notes();
        let (n, has_reaction) = (model.mesh().unknowns(), model.terms().reaction.is_some());
        require!(
            !rhs.is_empty() && rhs.len().is_multiple_of(n),
            "the load has {} values; the model needs {n} for each source",
            rhs.len()
        );
        require!(
            !has_reaction || rhs.len() == n,
            "a problem with a reaction takes one load at a time; give one column"
        );
        for load in rhs.chunks(n) {
            let has_mean = model.take_up(Purpose::Load, load);
            if !model.pins_boundary_values()
                && has_mean.unwrap_or_else(|| model.mesh().load_has_mean(load))
            {
                model.note(NEEDS_MEAN_ZERO);
            }
        }
        model.clear_outside(&mut rhs);
        let ((assembly, boundary), mut folds) = (model.assembly_with_boundary()?, Vec::new());
        if let Some(mut terms) = boundary {
            let added = terms.load(0.0, None)?.unwrap_or_default();
            rhs.chunks_mut(n).for_each(|load| add_multiple(load, 1.0, &added));
            folds = terms.folds;
        }
        Ok(Self {
            model: Some(model.clone()),
            operator: assembly.operator(),
            assembly: has_reaction.then_some(assembly),
            folds,
            rhs,
        })
    }

    pub fn of_matrix(operator: Operator, rhs: Vec<f64>) -> Self {
        Self { model: None, assembly: None, folds: Vec::new(), operator, rhs }
    }

    pub fn solve(&self, guess: Option<&[f64]>, options: &Options) -> Result<(Solution, Setup)> {
        let solved = self.solve_without_notes(guess, options);
        match &self.model {
            Some(model) => model.noted(solved, |(solution, _)| &mut solution.report),
            None => solved.map(|(solution, setup)| (solution.with_status_noted(), setup)),
        }
    }

    fn solve_without_notes(
        &self,
        guess: Option<&[f64]>,
        options: &Options,
    ) -> Result<(Solution, Setup)> {
        let (Some(model), Some(assembly)) = (&self.model, &self.assembly) else {
            let blamed =
                |error| self.model.iter().fold(error, |error, model| blame_potential(model, error));
            return self.solve_linear(guess, options).map_err(blamed);
        };
        let mut guess = guess.map_or_else(|| memory::zeros(self.rhs.len()), <[f64]>::to_vec);
        require!(
            guess.len() == self.rhs.len(),
            "the guess has {} values; the model needs {}",
            guess.len(),
            self.rhs.len()
        );
        model.clear_outside(&mut guess);
        require_finite("the guess", &guess)?;
        require_finite("the load", &self.rhs)?;
        let system =
            newton::NonlinearSystem { model, assembly, rhs: &self.rhs, folds: &self.folds, t: 0.0 };
        let solve = |options: &Options| newton::solve(system, &guess, options);
        on_any_back_end(options, |solved: &mut (Solution, Setup)| &mut solved.0.report, solve)
    }

    fn solve_linear(&self, guess: Option<&[f64]>, options: &Options) -> Result<(Solution, Setup)> {
        let expected_solves = options.expected_solves.max(self.rhs.len() / self.operator.points());
        let mut solver =
            Solver::new(&self.operator, &Options { expected_solves, ..options.clone() })?;
        Ok((solver.solve_columns(&self.rhs, guess)?, solver.setup()))
    }

    /// How far a solution is from the reference back end's, and whether its estimate explains that.
    #[cfg(feature = "cli")]
    pub fn verify(&self, solution: &Solution) -> Result<(f64, bool)> {
        if self.assembly.is_none() {
            return crate::solver::verify(&self.operator, &self.rhs, solution);
        }
        // From another start, Newton's method might find another solution.
        let options = Options { backend: crate::Backend::Reference, ..Options::default() };
        Ok(solution.agreement_with(&self.solve(Some(&solution.values), &options)?.0))
    }
}

/// Only a negative potential can make a model's matrix indefinite.
pub(crate) fn blame_potential(model: &Model, error: Error) -> Error {
    match error {
        Error::NoAnswer { report, .. }
            if report.status == Status::NotPositiveDefinite
                && model.terms().potential.is_some() =>
        {
            let message = "the potential is so negative that the operator is not positive definite; raise it by more \
                           than minus the lowest eigenvalue, or in a run in time take more steps";
            Error::no_answer_because(*report, message)
        }
        other => other,
    }
}
