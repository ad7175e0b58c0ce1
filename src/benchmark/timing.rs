//! Repeating a measurement, and summing up its samples.

use std::time::Instant;

use serde::Serialize;

use crate::Result;

const SAMPLES: std::ops::RangeInclusive<usize> = 3..=1000;

/// A time that was measured several times.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize)]
pub(crate) struct Timing {
    /// The median.
    pub seconds: f64,
    /// The interquartile range over the median.
    pub spread: f64,
    pub samples: usize,
}

impl Timing {
    /// Discards a first sample, and then takes more for about `allowance` seconds.
    pub(super) fn sample(allowance: f64, mut take: impl FnMut() -> Result<f64>) -> Result<Self> {
        take()?;
        let (started, mut samples) = (Instant::now(), Vec::new());
        while samples.len() < *SAMPLES.start()
            || (samples.len() < *SAMPLES.end() && started.elapsed().as_secs_f64() < allowance)
        {
            samples.push(take()?);
        }
        Ok(Self::of(samples))
    }

    /// As `sample`, and also returns the median time that the host was busy. `waited` gives the
    /// total time that it has spent waiting for the device so far.
    pub(super) fn sample_with_busy(
        allowance: f64,
        waited: impl Fn() -> f64,
        mut take: impl FnMut() -> Result<f64>,
    ) -> Result<(Self, f64)> {
        let mut busy = Vec::new();
        let timing = Self::sample(allowance, || {
            let before = waited();
            take().inspect(|seconds| busy.push(seconds - (waited() - before)))
        })?;
        Ok((timing, Self::of(busy.split_off(1)).seconds))
    }

    fn of(mut samples: Vec<f64>) -> Self {
        samples.sort_by(f64::total_cmp);
        let count = samples.len();
        let seconds = samples[(count - 1) / 2].midpoint(samples[count / 2]);
        let range = samples[count - 1 - count / 4] - samples[count / 4];
        Self { seconds, spread: if seconds > 0.0 { range / seconds } else { 0.0 }, samples: count }
    }
}

/// The seconds that `work` takes on the host's clock.
pub(super) fn clocked(work: impl FnOnce() -> Result<()>) -> Result<f64> {
    let started = Instant::now();
    work().map(|()| started.elapsed().as_secs_f64())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_warm_up_and_outliers_do_not_count() {
        let mut samples = [100.0, 5.0, 3.0, 4.0].into_iter();
        let timing = Timing::sample(0.0, || Ok(samples.next().unwrap())).unwrap();
        assert_eq!(timing, Timing { seconds: 4.0, spread: 0.5, samples: 3 });
        let timing = Timing::of(vec![900.0, 3.0, 5.0, 2.0, 6.0, 0.0]);
        assert_eq!(timing, Timing { seconds: 4.0, spread: 1.0, samples: 6 });
    }

    #[test]
    fn waiting_is_not_the_hosts_work() {
        let waited = std::cell::Cell::new(50.0);
        let mut samples = [(100.0, 1.0), (5.0, 4.0), (9.0, 6.0), (7.0, 5.0)].into_iter();
        let take = || {
            let (seconds, waiting) = samples.next().unwrap();
            waited.set(waited.get() + waiting);
            Ok(seconds)
        };
        let (timing, busy) = Timing::sample_with_busy(0.0, || waited.get(), take).unwrap();
        assert_eq!((timing.seconds, busy), (7.0, 2.0));
    }
}
