//! What a run has found. Its fields are the keys of `nlmg bench --json`.

use serde::Serialize;

use super::crossover::gpu_wins_from;
use super::{Counts, Hardware, Measurement, Request};
use crate::{Backend, Error, Result, Solution};

#[derive(Default, Serialize)]
pub(crate) struct BenchmarkResults {
    pub version: &'static str,
    pub alpha: f64,
    pub hardware: Hardware,
    /// Sorted by size, with the CPU before the GPU.
    pub cases: Vec<Measurement>,
    pub omissions: Vec<Omission>,
    /// `None` if no size was solved on both back ends.
    pub answers_agree: Option<bool>,
    pub gpu_wins_from_cells: Option<usize>,
    pub gpu_wins_with_setup_from_cells: Option<usize>,
    pub discrete_gpu_counts: Counts,
    /// The error that ends the command, after the results so far have been shown.
    #[serde(skip)]
    pub failure: Option<Error>,
}

/// Why a back end was not measured from some size on.
#[derive(Serialize)]
pub(crate) struct Omission {
    pub backend: Backend,
    pub from_cells: usize,
    pub reason: String,
}

impl BenchmarkResults {
    /// Finds the sizes from which the GPU wins. If nothing was measured, returns the failure
    /// instead.
    pub(super) fn concluded(mut self) -> Result<Self> {
        if let Some(failure) = self.failure.take_if(|_| self.cases.is_empty()) {
            return Err(failure);
        }
        if self.answers_agree == Some(true) {
            self.gpu_wins_from_cells = gpu_wins_from(&self.cases, |case| case.solve.seconds);
            self.gpu_wins_with_setup_from_cells =
                gpu_wins_from(&self.cases, |case| case.setup.seconds + case.solve.seconds);
        }
        Ok(self)
    }

    /// Takes in a measurement, and returns whether its back end can go on.
    pub(super) fn add(
        &mut self,
        request: &Request,
        (backend, cells): (Backend, usize),
        measured: Result<(Measurement, Solution)>,
        cpu_solution: &mut Option<Solution>,
    ) -> bool {
        match measured {
            Ok((mut case, solution)) => {
                if let Some(cpu) = cpu_solution {
                    let (difference, agrees) = solution.agreement_with(cpu);
                    case.difference_from_cpu = Some(difference);
                    self.answers_agree = Some(agrees && self.answers_agree.unwrap_or(true));
                }
                if let Some(cpu) = self.cases.last().filter(|cpu| cpu.cells == cells) {
                    case.weigh_host_against(cpu);
                }
                *cpu_solution = Some(solution);
                self.cases.push(case);
                true
            }
            Err(error) => {
                self.omit(backend, cells, &error.to_string());
                let ends_series_only = match error {
                    Error::Limit(_) => !self.cases.is_empty(),
                    Error::Device(_) => !request.insists_on_gpu(),
                    _ => false,
                };
                if !ends_series_only {
                    self.failure.get_or_insert(error);
                }
                false
            }
        }
    }

    pub(super) fn omit(&mut self, backend: Backend, from_cells: usize, reason: &str) {
        self.omissions.push(Omission { backend, from_cells, reason: reason.into() });
    }
}
