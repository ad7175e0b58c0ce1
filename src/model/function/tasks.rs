//! Running a quadrature that calls its function a few points at a time, whatever a call costs.
//!
//! A cheap function is simply called, on all threads. For a costly one the same code runs in rounds.
//! In each round a task gets the values that are known, and zeros for the points that are new. One
//! call then evaluates the new points of all tasks, and those tasks start again. A task is finished
//! when it has asked for nothing new, so its result is exactly what direct calls would have given.

use std::collections::HashMap;
use std::convert::Infallible;
use std::ops::Range;
use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering};

use rayon::prelude::*;

use super::Function;
use super::sampling::sample_at;

/// A round takes on tasks until they hold this many points, which bounds the memory.
const POINTS_PER_ROUND: usize = 1 << 21;

/// A request that follows a made-up value is a guess, and may prove needless. From its second run on,
/// a task may make a limited number of guesses, and one more for each request that was no guess. That
/// number is large for one task, and falls quickly with more: on a fine mesh few cells need refining.
const MOST_GUESSES: usize = 1 << 14;
const FEWEST_GUESSES: usize = 16;

/// The function as a task sees it.
pub(crate) struct Sampler<'a, F> {
    function: &'a F,
    /// Stands in for a costly function.
    record: Option<&'a Mutex<CallRecord>>,
}

/// The points that one task has asked for, and the values that have come back.
#[derive(Default)]
struct CallRecord {
    coordinates: Vec<Vec<f64>>,
    /// Shorter than the coordinates while some points wait for the next call.
    values: Vec<f64>,
    /// Where each request lies in those vectors, under a hash of its points.
    requests: HashMap<u64, Range<usize>>,
    /// Whether this run has been given a made-up value.
    is_guessing: bool,
    guesses_left: usize,
}

/// Runs `task` on each item, and returns the results in order, or else the first error. A task samples
/// about `points` points. It may be run again, so it must overwrite its output and change nothing else.
pub(crate) fn try_tasks<F: Function, I: Send, T: Send, E: Send>(
    function: &F,
    items: impl IntoIterator<Item = I>,
    points: usize,
    task: impl Fn(&mut I, &Sampler<F>) -> Result<T, E> + Sync,
) -> Result<Vec<T>, E> {
    let first_failure = AtomicUsize::new(usize::MAX);
    // The result is `None` if the task must run again, or comes after one that has failed.
    let run = |index: usize, item: &mut I, record: Option<&Mutex<CallRecord>>| {
        let is_wanted = index < first_failure.load(Ordering::Relaxed);
        let result = is_wanted.then(|| task(item, &Sampler { function, record }));
        let result = result.filter(|_| record.is_none_or(|own| !own.lock().unwrap().is_guessing));
        if let Some(Err(_)) = result {
            first_failure.fetch_min(index, Ordering::Relaxed);
        }
        result
    };
    let mut items: Vec<I> = items.into_iter().collect();
    if !function.is_costly() {
        let results = items.par_iter_mut().enumerate().map(|(index, item)| run(index, item, None));
        return results.collect::<Vec<_>>().into_iter().flatten().collect();
    }

    let mut results: Vec<_> = items.iter().map(|_| None).collect();
    let mut open: Vec<_> =
        (0..).zip(items).map(|(i, item)| (i, item, CallRecord::default())).collect();
    while !open.is_empty() {
        let mut held = 0;
        let has_room = |(_, _, record): &&(usize, I, CallRecord)| {
            let before = held;
            held += record.values.len().max(points);
            before < POINTS_PER_ROUND
        };
        let count = open.iter().take_while(has_room).count();
        let guesses = (MOST_GUESSES / count / count).max(FEWEST_GUESSES);
        let round = open[..count].par_iter_mut().map(|(index, item, record)| {
            (*index, record.replay(guesses, |record| run(*index, item, Some(record))))
        });
        round.collect::<Vec<_>>().into_iter().for_each(|(index, result)| results[index] = result);
        let end = first_failure.load(Ordering::Relaxed);
        open.retain(|&(index, ..)| index < end && results[index].is_none());
        evaluate(function, open.iter_mut().map(|(_, _, record)| record));
    }
    results.into_iter().flatten().collect()
}

/// [`try_tasks`] for tasks that cannot fail.
pub(crate) fn run_tasks<F: Function, I: Send, T: Send>(
    function: &F,
    items: impl IntoIterator<Item = I>,
    points: usize,
    task: impl Fn(&mut I, &Sampler<F>) -> T + Sync,
) -> Vec<T> {
    let Ok(results) = try_tasks(function, items, points, |item, function| {
        Ok::<T, Infallible>(task(item, function))
    });
    results
}

/// Evaluates the points that wait in all these records, in one call.
fn evaluate<'a>(function: &dyn Function, records: impl Iterator<Item = &'a mut CallRecord>) {
    let waiting: Vec<_> = records.filter(|record| record.waiting() > 0).collect();
    let Some(first) = waiting.first() else { return };
    let along = |axis: usize| {
        let new = waiting.iter().map(|record| &record.coordinates[axis][record.values.len()..]);
        new.collect::<Vec<_>>().concat()
    };
    let values = sample_at(&Vec::from_iter((0..first.coordinates.len()).map(along)), function);
    let mut values = values.into_iter();
    for record in waiting {
        record.values.extend(values.by_ref().take(record.waiting()));
    }
}

impl CallRecord {
    fn waiting(&self) -> usize {
        self.coordinates.first().map_or(0, Vec::len) - self.values.len()
    }

    /// Lends the record to one run of its task. The first run may make any number of guesses: on zeros
    /// a quadrature asks only for the points that it always needs.
    fn replay<T>(&mut self, guesses: usize, run: impl FnOnce(&Mutex<Self>) -> T) -> T {
        let guesses_left = if self.values.is_empty() { usize::MAX } else { guesses };
        let lent = Mutex::new(Self { is_guessing: false, guesses_left, ..std::mem::take(self) });
        let result = run(&lent);
        *self = lent.into_inner().unwrap();
        result
    }

    #[inline(never)]
    fn answer(&mut self, points: &[&[f64]], values: &mut [f64]) {
        let len = values.len();
        self.coordinates.resize(points.len(), Vec::new());
        let mut key = points.iter().fold(0_u64, |key, along| {
            along[..len].iter().fold(key.rotate_left(21), |key, x| key.wrapping_add(x.to_bits()))
        });
        let is_other = |range: &Range<usize>| {
            let mut axes = self.coordinates.iter().zip(points);
            axes.any(|(known, along)| known[range.clone()] != along[..len])
        };
        while self.requests.get(&key).is_some_and(is_other) {
            key = key.wrapping_add(1);
        }
        match self.requests.get(&key).map(|range| self.values.get(range.clone())) {
            Some(Some(known)) => {
                self.guesses_left += usize::from(!self.is_guessing);
                return values.copy_from_slice(known);
            }
            Some(None) => values.fill(0.0),
            // A quadrature gives up on NaN, which ends this run early.
            None if self.guesses_left == 0 => values.fill(f64::NAN),
            None => {
                let start = self.coordinates[0].len();
                self.requests.insert(key, start..start + len);
                for (known, along) in self.coordinates.iter_mut().zip(points) {
                    known.extend_from_slice(&along[..len]);
                }
                self.guesses_left -= 1;
                values.fill(0.0);
            }
        }
        self.is_guessing = true;
    }
}

impl<F: Function> Function for Sampler<'_, F> {
    #[inline(always)]
    fn fill(&self, coordinates: &[&[f64]], values: &mut [f64]) {
        match self.record {
            None => self.function.fill(coordinates, values),
            Some(_) if values.is_empty() => {}
            Some(record) => record.lock().unwrap().answer(coordinates, values),
        }
    }
}
