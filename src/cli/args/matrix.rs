//! The flags that give a user's own matrix.

use std::path::PathBuf;

use crate::io::{read_vector, read_vector_of_length};
use crate::{Operator, Result};

const MODEL_FLAGS: [&str; 8] =
    ["cells", "alpha", "kernel", "kernel_expr", "tempering", "horizon", "boundary", "domain"];

#[derive(clap::Args)]
#[command(next_help_heading = "Your own matrix")]
pub(in crate::cli) struct MatrixArgs {
    /// First column of a symmetric Toeplitz matrix (.npy or text)
    #[arg(long, value_name = "FILE", conflicts_with_all = MODEL_FLAGS)]
    pub toeplitz: Option<PathBuf>,
    /// n values added to its diagonal
    #[arg(long, value_name = "FILE", requires = "toeplitz", conflicts_with_all = MODEL_FLAGS)]
    diagonal: Option<PathBuf>,
    /// n − 1 values added above and below its diagonal
    #[arg(long, value_name = "FILE", requires = "toeplitz", conflicts_with_all = MODEL_FLAGS)]
    off_diagonal: Option<PathBuf>,
}

impl MatrixArgs {
    /// The matrix, if one was given.
    pub fn read(&self) -> Result<Option<Operator>> {
        let Some(path) = &self.toeplitz else { return Ok(None) };
        let mut operator = Operator::toeplitz(read_vector(path)?)?;
        let n = operator.unknowns();
        if let Some(path) = &self.diagonal {
            operator = operator.plus_diagonal(&read_vector_of_length(path, n)?)?;
        }
        if let Some(path) = &self.off_diagonal {
            operator = operator.plus_off_diagonal(&read_vector_of_length(path, n - 1)?)?;
        }
        Ok(Some(operator))
    }
}
