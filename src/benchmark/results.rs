//! What a run has found. Its fields are the keys of `nlmg bench --json`.

use serde::Serialize;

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
                    let whole = cpu.setup.seconds + cpu.solve.seconds;
                    case.host_share = case.host_seconds.map(|seconds| seconds / whole);
                    case.speedup_ceiling = case.host_share.map(f64::recip);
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

/// The least size from which the GPU takes less time at every size that both back ends reached.
/// A software adapter never wins: its times say nothing of a GPU.
fn gpu_wins_from(cases: &[Measurement], seconds: impl Fn(&Measurement) -> f64) -> Option<usize> {
    let pairs = cases.chunk_by(|a, b| a.cells == b.cells).filter_map(|at_size| match at_size {
        [cpu, gpu] if gpu.backend == Backend::Gpu && !gpu.software_adapter => {
            Some((gpu.cells, seconds(gpu) < seconds(cpu)))
        }
        _ => None,
    });
    // A loss forgets the wins before it.
    pairs.fold(None, |start, (cells, won)| won.then(|| start.unwrap_or(cells)))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Options;

    #[test]
    fn only_a_lasting_win_on_hardware_counts() {
        let options = Options { backend: Backend::Cpu, ..Options::default() };
        let problem = crate::benchmark::TestProblem { alpha: 1.5, proportions: vec![1] };
        let (template, _) =
            Measurement::measure(&options, (&problem, 8), &Hardware::new(None), 0.0).unwrap();
        // The CPU takes one second; `None` is a size that the GPU did not reach.
        let verdict = |software_adapter: bool, gpu_seconds: &[Option<f64>]| {
            let mut cases = Vec::new();
            for (cells, &seconds) in gpu_seconds.iter().enumerate() {
                let mut case = Measurement { cells, ..template.clone() };
                case.solve.seconds = 1.0;
                cases.push(case.clone());
                case.solve.seconds = seconds.unwrap_or_default();
                cases.extend(seconds.map(|_| Measurement {
                    backend: Backend::Gpu,
                    software_adapter,
                    ..case
                }));
            }
            gpu_wins_from(&cases, |case| case.solve.seconds)
        };
        let (won, lost) = (Some(0.5), Some(2.0));
        assert_eq!(verdict(false, &[lost, won, lost, won, won, None]), Some(3));
        assert_eq!(verdict(false, &[won, won, lost]), None);
        assert_eq!(verdict(false, &[None, None]), None);
        assert_eq!(verdict(true, &[won, won]), None);
    }
}
