//! The cosine transform s₀ + 2 Σ sⱼ cos(πjk / M) for k = 0…M, of a series of at most M terms.

use super::Transform;
use super::sorted::Fourier;
use crate::runtime::tasks::tabulated;

/// Below this many intervals, planning a general transform is cheap enough.
const HALVED_FROM: usize = 1 << 10;

/// The cosine transform for any M, by rustfft. The plan serves any number of series.
pub(crate) fn planned(intervals: usize) -> impl Fn(&[f64]) -> Vec<f64> + Sync {
    let fourier = Fourier::of_size(2 * intervals);
    move |series| fourier.spectrum(series).iter().map(|value| 2.0 * value.re - series[0]).collect()
}

/// The same for one series, several times faster if M is a power of two.
///
/// The odd k are then the frequencies of a [`Transform`] of size M/2, or their negatives. The even
/// k are a cosine transform with half the intervals, of the series folded in the middle.
pub(crate) fn fast(series: &[f64], intervals: usize) -> Vec<f64> {
    if intervals < HALVED_FROM || !intervals.is_power_of_two() {
        return planned(intervals)(series);
    }
    let (half, at) = (intervals / 2, |j: usize| series.get(j).copied().unwrap_or(0.0));
    let transform = Transform::<f64>::new(half);
    let (odd, even) = rayon::join(
        || transform.sorted_real_parts(series),
        || fast(&tabulated(half, |j| at(j) + at(intervals - j)), half),
    );
    // The middle term has no partner in the fold.
    tabulated(intervals + 1, |k| match k % 4 {
        0 => even[k / 2] + 2.0 * at(half),
        1 => 2.0 * odd[k / 4] - series[0],
        2 => even[k / 2] - 2.0 * at(half),
        _ => 2.0 * odd[half - 1 - k / 4] - series[0],
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::runtime::random::Random;

    #[test]
    fn both_transforms_give_the_defining_sum() {
        for (terms, intervals) in [(1, 1), (7, 9), (1000, 1024), (8192, 8192)] {
            let series = Random(1).values(terms, 1.0);
            let found = [planned(intervals)(&series), fast(&series, intervals)];
            for k in (0..=intervals).step_by(1 + intervals / 500 * 2).chain([intervals]) {
                let angle = |j: usize| {
                    std::f64::consts::PI * (j * k % (2 * intervals)) as f64 / intervals as f64
                };
                let sum =
                    series[0] + 2.0 * (1..terms).map(|j| series[j] * angle(j).cos()).sum::<f64>();
                assert!(
                    found.iter().all(|values| (values[k] - sum).abs() < 1e-11),
                    "{k} of {intervals}"
                );
            }
        }
    }
}
