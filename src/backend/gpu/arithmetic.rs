//! Finding a form of double-single arithmetic that the adapter's compiler leaves intact.

use super::shader::Form;
use super::{Device, GpuExecutor};
use crate::backend::Executor;
use crate::backend::conformance::{Coverage, Deviation, compare};
use crate::grid::Grid;
use crate::plan::{Number, Plan};
use crate::{Error, Result};

/// The rows and columns of the test. Each column tests division on other numbers.
const TRIAL: (Grid, usize) = (Grid::line(250), 4);

impl Device {
    /// The fastest form of double-single arithmetic that is right on this device, if any is.
    /// The first call compiles and runs a few small kernels.
    pub fn double_single(&self) -> Result<Option<Form>> {
        if let Some(&known) = self.form.get() {
            return Ok(known);
        }
        for form in [Form::Floating, Form::Integer] {
            if self.is_intact(form)? {
                return Ok(*self.form.get_or_init(|| Some(form)));
            }
        }
        Ok(*self.form.get_or_init(|| None))
    }

    /// Fails unless the device can compute in this number type.
    pub fn require(&self, number: Number) -> Result<()> {
        let lack = match number {
            Number::F64 if !self.info.f64 => "has no f64 shaders",
            Number::DoubleSingle if self.double_single()?.is_none() => {
                "has a shader compiler that breaks double-single arithmetic"
            }
            _ => return Ok(()),
        };
        Err(Error::Device(format!(
            "{} {lack}; use Options::precision = mixed, which reaches the same accuracy",
            self.info.label()
        )))
    }

    /// A handle to the same device that uses this form without testing it.
    pub(super) fn with_form(&self, form: Form) -> Self {
        let mut device = self.clone();
        device.form = std::sync::OnceLock::from(Some(form)).into();
        device
    }

    fn is_intact(&self, form: Form) -> Result<bool> {
        let device = self.with_form(form);
        let load =
            |plan: &Plan| Ok(Box::new(GpuExecutor::load(&device, plan)?) as Box<dyn Executor>);
        let (grid, columns) = TRIAL;
        let deviations = compare(&load, Coverage::Arithmetic, Number::DoubleSingle, grid, columns)?;
        Ok(deviations.iter().all(Deviation::passed))
    }
}
