//! The size at which the GPU starts to win.

use super::Measurement;
use crate::Backend;

/// The least size from which the GPU takes less time at every size that both back ends reached.
/// A software adapter never wins: its times say nothing of a GPU.
pub(super) fn gpu_wins_from(
    cases: &[Measurement],
    seconds: impl Fn(&Measurement) -> f64,
) -> Option<usize> {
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
    use crate::benchmark::Hardware;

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
