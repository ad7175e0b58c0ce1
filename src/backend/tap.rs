//! Counts the transfers between the host and a back end. The host makes the same calls to every back
//! end, so the CPU can stand in for a GPU.

use std::sync::mpsc::Sender;

use super::Executor;
use crate::Result;
use crate::plan::{Routine, Scalar, Vector};

/// A transfer, with the number of values in it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Crossing {
    Upload(usize),
    Download(usize),
    Scalars(usize),
}

/// An executor that reports each transfer on a channel.
pub(crate) struct Tapped<T>(pub Box<dyn Executor>, pub Sender<T>);

impl<T: From<Crossing>> Tapped<T> {
    fn after_noting(&mut self, crossing: Crossing) -> &mut dyn Executor {
        // It is no error if nobody listens any more.
        let _ = self.1.send(crossing.into());
        self.0.as_mut()
    }
}

impl<T: From<Crossing> + Send> Executor for Tapped<T> {
    fn set_columns(&mut self, wanted: usize) -> Result<usize> {
        self.0.set_columns(wanted)
    }

    fn upload(&mut self, vector: Vector, values: &[f64]) -> Result<()> {
        self.after_noting(Crossing::Upload(values.len())).upload(vector, values)
    }

    fn download(&mut self, vector: Vector, values: &mut [f64]) -> Result<()> {
        self.after_noting(Crossing::Download(values.len())).download(vector, values)
    }

    fn set_scalar(&mut self, scalar: Scalar, values: &[f64]) -> Result<()> {
        self.after_noting(Crossing::Upload(values.len())).set_scalar(scalar, values)
    }

    fn run(&mut self, routine: Routine) -> Result<()> {
        self.0.run(routine)
    }

    fn scalars(&mut self, values: &mut [f64]) -> Result<()> {
        self.after_noting(Crossing::Scalars(values.len())).scalars(values)
    }
}
