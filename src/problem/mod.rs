//! What is built on linear solves: a model's steady problem, and eigenpairs.

mod eigen;
pub(crate) mod newton;
mod split;
pub(crate) mod steady;

pub use eigen::Eigenpairs;

use crate::runtime::threads::Threads;
use crate::{Backend, Error, Options, Precision, Report, Result};

/// Runs `work` on the options' threads. If a GPU that nobody asked for fails, the CPU does it again.
fn on_any_back_end<T: Send>(
    options: &Options,
    report_of: fn(&mut T) -> &mut Report,
    work: impl Fn(&Options) -> Result<T> + Sync,
) -> Result<T> {
    options.validate()?;
    Threads::new(options.threads)?.run(|| match work(options) {
        Err(Error::Device(cause)) if options.backend == Backend::Auto => {
            let precision = if options.precision == Precision::DoubleSingle {
                Precision::F64
            } else {
                options.precision
            };
            let mut result =
                work(&Options { backend: Backend::Cpu, precision, ..options.clone() })?;
            report_of(&mut result).note_device_failure(&cause);
            Ok(result)
        }
        result => result,
    })
}
