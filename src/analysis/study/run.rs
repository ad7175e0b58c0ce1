//! Running the cases of a study.

use std::time::Instant;

use super::{Case, Row, Study, distance};
use crate::placement::Placement;
use crate::problem::steady::Steady;
use crate::{Error, ErrorNorms, Model, Options, Result};

/// Runs the cases of one series after another, each from fine to coarse.
pub(super) struct CaseRunner<'a> {
    study: &'a Study<'a>,
    cpu: String,
    /// The finest mesh of the current series that has a solution, and that solution.
    reference: Option<(Case, Model, Vec<f64>)>,
    /// The last case that looked for a reference. All finer meshes of its series have been tried.
    tried: Option<Case>,
}

impl<'a> CaseRunner<'a> {
    pub fn new(study: &'a Study<'a>) -> Self {
        Self { study, cpu: crate::runtime::hardware::cpu_name(), reference: None, tried: None }
    }

    /// A failure is a row. Only a cancellation is an error.
    pub fn run(&mut self, case: Case) -> Result<Row> {
        let mut row = self.blank(case);
        match self.measure(&mut row) {
            Ok(()) => {}
            Err(Error::Cancelled) => return Err(Error::Cancelled),
            Err(error) => row.record_failure(&error),
        }
        Ok(row)
    }

    fn blank(&self, case: Case) -> Row {
        let threads = self.study.options.threads.unwrap_or_else(rayon::current_num_threads);
        Row::new(case, &self.cpu, threads)
    }

    fn measure(&mut self, row: &mut Row) -> Result<()> {
        let case = row.case;
        if self.study.needs_reference() {
            self.seek_reference(case);
        }
        let (model, values) = self.solve(row)?;
        let ErrorNorms { max, l2 } = match (&self.study.exact, &self.study.load, &self.reference) {
            (Some(exact), ..) => exact(&model, &values, case.alpha)?,
            (None, None, _) => model.errors(&values, model.test_function())?,
            (.., Some((finest, fine_model, fine))) => {
                row.reference_cells = Some(finest.cells);
                distance::between((&model, &values), (fine_model, fine))?
            }
            (.., None) => {
                row.reference_cells = Some(case.cells);
                self.reference = Some((case, model, values));
                return Ok(());
            }
        };
        (row.max_error, row.l2_error) = (Some(max), Some(l2).filter(|l2| l2.is_finite()));
        Ok(())
    }

    /// Finds the finest mesh that has a solution. If another run took that case, it is solved again,
    /// because a results file keeps no solutions.
    fn seek_reference(&mut self, case: Case) {
        let earlier = self.tried.replace(case).filter(|tried| tried.series() == case.series());
        if earlier.is_none() {
            self.reference = None;
        }
        let untried = |&&cells: &&usize| {
            cells > case.cells && earlier.is_none_or(|earlier| cells < earlier.cells)
        };
        if self.reference.is_none() {
            self.reference = self.study.cells.iter().rev().filter(untried).find_map(|&cells| {
                let finer = Case { cells, ..case };
                let (model, values) = self.solve(&mut self.blank(finer)).ok()?;
                Some((finer, model, values))
            });
        }
    }

    fn solve(&self, row: &mut Row) -> Result<(Model, Vec<f64>)> {
        let Case { alpha, method, backend, cells } = row.case;
        let options = Options { method, backend, ..self.study.options.clone() };
        let model = (self.study.model)(cells, alpha)?;
        let mesh = model.mesh();
        row.h = Some(mesh.width());
        // The reference solution takes memory too.
        let kept_bytes = model.system_bytes() + 8 * mesh.unknowns() as u64;
        Placement::choose(&options, mesh.grid(), kept_bytes)?;

        let started = Instant::now();
        let load = match &self.study.load {
            Some(load) => load(&model, alpha)?,
            None => model.test_load()?,
        };
        let system = Steady::new(&model, load)?;
        let guess = self.study.guess.as_ref().map(|guess| guess.values(&model, 0.0)).transpose()?;
        row.setup_seconds = Some(started.elapsed().as_secs_f64());
        let (solution, _) = system.solve(guess.as_deref(), &options)?;
        row.record(&solution.report);
        Ok((model, solution.values))
    }
}
