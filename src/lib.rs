//! Multigrid for nonlocal diffusion and Toeplitz-plus-tridiagonal systems.

mod backend;

mod error;

pub mod io;

mod memory;

mod model;

mod operator;

pub use error::{Error, Result};
pub use model::*;
pub use operator::Operator;
