//! What is built on linear solves: a model's steady problem, and eigenpairs.

mod eigen;
pub(crate) mod newton;
pub(crate) mod steady;

pub use eigen::Eigenpairs;

use crate::runtime::threads::Threads;
use crate::solver::with_fallback;
use crate::{Backend, Options, Precision, Report, Result};

/// Runs `work` on the options' threads. The fallback from a GPU starts it again from the beginning.
fn on_any_back_end<T: Send>(
    options: &Options,
    report_of: fn(&mut T) -> &mut Report,
    work: impl Fn(&Options) -> Result<T> + Sync,
) -> Result<T> {
    options.validate()?;
    let attempt = |failure: &mut Option<String>| {
        let Some(cause) = failure else { return work(options) };
        let precision = match options.precision {
            Precision::DoubleSingle => Precision::F64,
            precision => precision,
        };
        let mut result = work(&Options { backend: Backend::Cpu, precision, ..options.clone() })?;
        report_of(&mut result).note_device_failure(cause);
        Ok(result)
    };
    let move_to_cpu = |failure: &mut Option<String>, cause| {
        *failure = Some(cause);
        Ok(())
    };
    Threads::new(options.threads)?
        .run(|| with_fallback(options.backend, &mut None, attempt, move_to_cpu))
}
