//! Solves nonlocal diffusion problems in one to three dimensions, and any symmetric positive definite
//! Toeplitz-plus-tridiagonal system, by multigrid on the GPU or the CPU.
//!
//! A [`Model`] gives an [`Operator`] and a load; a [`Solver`] is built once and solves many times.
//!
//! ```
//! use nlmg::{Boundary, Kernel, Mesh, Model, Options, Solver};
//!
//! let mesh = Mesh::new(4096, 0.0, 2.0)?;
//! let model = Model::new(Kernel::fractional(1.7), Boundary::Regional, mesh)?;
//! let mut solver = Solver::new(&model.operator()?, &Options::default())?;
//!
//! let solution = solver.solve(&model.test_load()?)?;
//! let errors = mesh.errors(&solution.values, |x| model.test_solution(x))?;
//! assert!(errors.max < 3e-7);
//!
//! let solution = solver.solve(&mesh.load(|x| x.sin())?)?;
//! println!("{} iterations on {}", solution.report.iterations, solution.report.backend);
//! # Ok::<(), nlmg::Error>(())
//! ```
//!
//! [`Operator::toeplitz`] makes a matrix from your own vectors, [`Model::solve`] takes boundary data and
//! reactions, [`Model::eigenpairs`] finds modes, and [`Evolution`] steps in time.
//! A [`Problem`] is all of that as a problem file describes it.
//! A [`Monitor`] watches and cancels solves, and [`adapter`] lists and checks GPUs. [`analysis`]
//! runs experiments; [`io`] reads and writes arrays and draws plots. The default feature `cli` adds
//! the `nlmg` command.

pub mod adapter;
pub mod analysis;
mod backend;
#[cfg(feature = "cli")]
mod benchmark;
mod choice;
#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod cli;
mod error;
mod evolution;
mod fft;
mod grid;
pub mod io;
mod model;
mod monitor;
mod operator;
mod options;
mod placement;
mod plan;
mod problem;
mod report;
mod runtime;
mod solver;
#[doc(hidden)]
pub mod spec;

pub use backend::products::Product;
pub use choice::{Backend, Cycle, Method, Precision, Start, Stop, UnknownName};
pub use error::{Error, Result};
pub use evolution::{Evolution, Scheme};
pub use faer;
pub use model::{Arguments, Boundary, ErrorNorms, Field, Formula, Kernel, Mesh, Model};
pub use monitor::{Monitor, Progress};
pub use operator::Operator;
pub use options::Options;
pub use problem::Eigenpairs;
pub use report::{Report, Solution, Status};
pub use solver::{Level, MatrixFree, Solver};
pub use spec::Problem;

/// Runs the Rust examples of the manual.
#[cfg(doctest)]
#[doc = include_str!("../README.md")]
#[doc = include_str!("../docs/equations.md")]
#[doc = include_str!("../docs/experiments.md")]
#[doc = include_str!("../docs/files.md")]
#[doc = include_str!("../docs/grids.md")]
#[doc = include_str!("../docs/models.md")]
#[doc = include_str!("../docs/problem-files.md")]
#[doc = include_str!("../docs/solving.md")]
#[doc = include_str!("../docs/time-stepping.md")]
struct Manual;
