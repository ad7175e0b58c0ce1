//! Multigrid for nonlocal diffusion and Toeplitz-plus-tridiagonal systems.

pub mod analysis;

mod backend;

#[cfg(feature = "cli")]
mod benchmark;

#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod cli;

mod error;

mod evolution;

mod hardware;

pub mod io;

mod memory;

mod model;

mod operator;

mod solver;

mod tasks;

pub use error::{Error, Result};
pub use evolution::{Evolution, Scheme};
pub use model::*;
pub use operator::Operator;
pub use solver::{
    Backend, Cycle, Method, Options, Precision, Report, Solution, Solver, Start, Status, Stop,
};
