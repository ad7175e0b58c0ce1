//! What a routine costs, and how it is cut into submissions.

use std::collections::BTreeSet;

use serde::Serialize;

use super::{Dispatch, Fixed, Outline, Schedule, Storage};
use crate::Result;
use crate::backend::Float;
use crate::backend::gpu::Limits;
use crate::backend::gpu::kernel::Kernel;
use crate::backend::gpu::limits::bytes_of;
use crate::backend::plan::{Plan, Routine};

/// The most work in a submission, as bytes moved. A slow GPU, at 10 GB/s, takes a fifth of the
/// two seconds after which a desktop resets it.
const SUBMISSION_WORK: u64 = 4 << 30;

/// The work of starting a dispatch. It caps a submission at 4,096 of them.
const LAUNCH_WORK: u64 = 1 << 20;

/// Indices into the schedule's dispatches.
pub(in crate::backend::gpu) type Submission = Vec<usize>;

/// The counts of one run of a routine.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
pub(crate) struct Cost {
    pub dispatches: usize,
    pub submissions: usize,
    /// Read from and written to device memory, if nothing stays in a cache between dispatches.
    pub bytes_moved: u64,
    /// The same if each operation touched each of its vectors and tables once, and nothing else.
    pub least_bytes: u64,
    /// The device memory of the whole plan.
    pub memory_bytes: u64,
}

/// What a routine would cost for one column, on a device with these limits.
pub(crate) fn cost(plan: &Plan, routine: Routine, float: Float, limits: &Limits) -> Result<Cost> {
    Ok(Schedule::new(&Outline::of(plan), float, limits, 1)?.cost(routine))
}

impl Schedule {
    pub fn cost(&self, routine: Routine) -> Cost {
        let submissions = self.submissions(routine).count();
        let mut cost = Cost { submissions, memory_bytes: self.bytes(), ..Cost::default() };
        for dispatches in self.operations(routine).map(|range| &self.dispatches[range]) {
            cost.dispatches += dispatches.len();
            cost.bytes_moved += dispatches.iter().map(|d| self.bytes_moved(d)).sum::<u64>();
            let bindings = dispatches.iter().flat_map(|dispatch| &dispatch.bindings);
            let touched: BTreeSet<Storage> =
                bindings.filter(|b| b.crossings > 0).map(|b| b.storage).collect();
            let operands = touched.iter().filter(|id| {
                !matches!(id, Storage::Scratch | Storage::Partials | Storage::Fixed(Fixed::Roots))
            });
            cost.least_bytes += bytes_of(self.float, operands.map(|id| self.buffers[id]).sum());
        }
        cost
    }

    pub fn submissions(&self, routine: Routine) -> impl Iterator<Item = Submission> {
        let mut remaining = self.operations(routine).flatten().peekable();
        std::iter::from_fn(move || {
            let mut submission = vec![remaining.next()?];
            let mut work = self.work(submission[0]);
            while let Some(next) = remaining.next_if(|&d| work + self.work(d) <= SUBMISSION_WORK) {
                work += self.work(next);
                submission.push(next);
            }
            Some(submission)
        })
    }

    fn bytes_moved(&self, dispatch: &Dispatch) -> u64 {
        bytes_of(self.float, dispatch.bindings.iter().map(|b| b.crossings * b.window.len()).sum())
    }

    fn work(&self, index: usize) -> u64 {
        let dispatch = &self.dispatches[index];
        // Each column goes through a dense matrix anew, though from the cache.
        let repeated = match dispatch.kernel {
            Kernel::Dense => self.columns * dispatch.params.len.pow(2),
            _ => 0,
        };
        LAUNCH_WORK + self.bytes_moved(dispatch) + repeated as u64
    }
}
