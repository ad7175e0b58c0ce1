//! Experiments: spectra beside the theory's bounds, parameter sweeps, and the paper's tables.
//!
//! ```
//! use nlmg::analysis::{Analyzer, Study};
//! use nlmg::{Boundary, Kernel, Mesh, Model, Options};
//!
//! let model = |cells, alpha: Option<f64>| {
//!     let kernel = alpha.map_or(Kernel::constant(), Kernel::fractional);
//!     Model::new(kernel, Boundary::Regional, Mesh::new(cells, 0.0, 2.0)?)
//! };
//! let spectra = Analyzer::new(&Options::default()).model(&model(64, Some(1.3))?)?;
//! assert!(spectra.cycle_factor.value < 1.0);
//!
//! let results = Study::new([256, 512, 1024], model).alphas([1.3, 1.7]).run()?;
//! assert!(results.rows().iter().filter_map(|row| row.max_order).all(|order| order > 1.9));
//! # Ok::<(), nlmg::Error>(())
//! ```

mod krylov;
#[cfg(test)]
mod lemmas;
mod paper;
mod spectra;
pub(crate) mod study;

pub use krylov::Estimate;
pub use paper::{Comparison, Figures, Reproduction, reproduce};
pub use spectra::{Analyzer, LevelSpectrum, Spectra, TwoGrid};
pub use study::{Case, Results, Row, Study};

use crate::Options;

/// The default options, with the back end, adapter, threads, precision and monitor of `options`.
fn defaults_placed_like(options: &Options) -> Options {
    Options {
        backend: options.backend,
        adapter: options.adapter.clone(),
        threads: options.threads,
        precision: options.precision,
        monitor: options.monitor.clone(),
        ..Options::default()
    }
}
