//! Real transforms with sorted spectra, for the host's own convolutions.

use std::sync::{Arc, LazyLock, Mutex, PoisonError};

use realfft::{ComplexToReal, RealFftPlanner, RealToComplex};
pub(crate) use rustfft::num_complex::Complex64;

/// Plans up to this size are kept: making one takes longer than a small solve.
const KEPT_SIZE: usize = 1 << 14;

pub(crate) struct Fourier {
    forward: Arc<dyn RealToComplex<f64>>,
    inverse: Arc<dyn ComplexToReal<f64>>,
}

impl Fourier {
    /// The transform whose cyclic convolutions of `len` values do not wrap around.
    pub fn for_convolving(len: usize) -> Self {
        Self::of_size(2 * len.next_power_of_two())
    }

    pub fn of_size(size: usize) -> Self {
        static PLANNER: LazyLock<Mutex<RealFftPlanner<f64>>> = LazyLock::new(Mutex::default);
        let plan = |planner: &mut RealFftPlanner<f64>| Self {
            forward: planner.plan_fft_forward(size),
            inverse: planner.plan_fft_inverse(size),
        };
        if size <= KEPT_SIZE && size.is_power_of_two() {
            plan(&mut PLANNER.lock().unwrap_or_else(PoisonError::into_inner))
        } else {
            plan(&mut RealFftPlanner::new())
        }
    }

    pub fn size(&self) -> usize {
        self.forward.len()
    }

    /// The spectrum of `values`, padded with zeros.
    pub fn spectrum(&self, values: &[f64]) -> Vec<Complex64> {
        let (mut input, mut output) =
            (self.forward.make_input_vec(), self.forward.make_output_vec());
        input[..values.len()].copy_from_slice(values);
        self.forward.process(&mut input, &mut output).expect("the lengths are the planned ones");
        output
    }

    /// The first `len` values of the inverse of [`Self::spectrum`].
    pub fn values(&self, mut spectrum: Vec<Complex64>, len: usize) -> Vec<f64> {
        let mut output = self.inverse.make_output_vec();
        // It can only fail because of imaginary parts at 0 and π, and then it ignores them.
        let _ = self.inverse.process(&mut spectrum, &mut output);
        let scale = 1.0 / self.size() as f64;
        output[..len].iter().map(|value| scale * value).collect()
    }
}
