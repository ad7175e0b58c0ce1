//! Cutting a routine into submissions that are short enough for a desktop's watchdog.

use super::Schedule;
use super::dispatch::Params;
use crate::backend::gpu::kernel::ComputeKernel;
use crate::plan::{Number, Routine};

/// Starting a dispatch counts as moving this many bytes.
const LAUNCH_WORK: u64 = 1 << 20;

/// Bytes moved in double-single count this many times, since those kernels are limited by their
/// arithmetic.
const DOUBLE_SINGLE_WORK: u64 = 4;

/// Indices into the schedule's dispatches.
pub(in crate::backend::gpu) type Submission = Vec<usize>;

impl Schedule {
    pub fn submissions(&self, routine: Routine) -> impl Iterator<Item = Submission> {
        let mut remaining = self.operations(routine).flatten().peekable();
        std::iter::from_fn(move || {
            let mut submission = vec![remaining.next()?];
            let mut work = self.work(submission[0]);
            while let Some(next) =
                remaining.next_if(|&d| work + self.work(d) <= self.submission_work)
            {
                work += self.work(next);
                submission.push(next);
            }
            Some(submission)
        })
    }

    fn work(&self, index: usize) -> u64 {
        let dispatch = &self.dispatches[index];
        let Params { len, start, end, taps, boxed, .. } = dispatch.params;
        let repeated = match dispatch.kernel {
            // Each column reads the whole dense matrix again, though from the cache.
            ComputeKernel::Dense => self.columns * len.pow(2),
            // A band on a box reads all neighbours of each point, also from the cache.
            ComputeKernel::BoxBanded => {
                self.columns * (end - start) * (2 * taps - 1).pow(boxed.dim)
            }
            _ => 0,
        };
        let weight = if dispatch.number == Number::DoubleSingle { DOUBLE_SINGLE_WORK } else { 1 };
        LAUNCH_WORK + weight * (dispatch.bytes_moved() + repeated as u64)
    }
}
