//! Thinning a long curve to what a page can show, in one pass and in bounded memory.

/// Curves of up to this many points are kept whole. Longer ones are cut into between half this many
/// and this many runs.
const MAX_RUNS: usize = 2048;

#[derive(Clone, Copy)]
struct IndexedPoint {
    index: usize,
    point: (f64, f64),
}

/// Neighbouring points, of which the lowest and the highest are kept.
struct Run {
    slot: u64,
    lowest: IndexedPoint,
    highest: IndexedPoint,
}

impl Run {
    fn absorb(&mut self, other: &Self) {
        if other.lowest.point.1 < self.lowest.point.1 {
            self.lowest = other.lowest;
        }
        if other.highest.point.1 > self.highest.point.1 {
            self.highest = other.highest;
        }
    }
}

/// The first and last points and the extremes of every run, in their order. For a logarithmic
/// x axis the runs lengthen along the curve, so that its start keeps its detail.
pub(super) fn reduce(points: impl Iterator<Item = (f64, f64)>, log_x: bool) -> Vec<(f64, f64)> {
    let position = |index: usize| {
        if log_x { ((index as f64).ln_1p() * MAX_RUNS as f64) as u64 } else { index as u64 }
    };
    let mut runs: Vec<Run> = Vec::new();
    let mut ends: Option<[IndexedPoint; 2]> = None;
    let mut halvings = 0;
    for (index, point) in points.enumerate() {
        let sample = IndexedPoint { index, point };
        ends.get_or_insert([sample; 2])[1] = sample;
        let run = Run { slot: position(index) >> halvings, lowest: sample, highest: sample };
        match runs.last_mut() {
            Some(last) if last.slot == run.slot => last.absorb(&run),
            _ => runs.push(run),
        }
        while runs.len() > MAX_RUNS {
            halvings += 1;
            runs.iter_mut().for_each(|run| run.slot /= 2);
            runs.dedup_by(|next, kept| {
                (next.slot == kept.slot).then(|| kept.absorb(next)).is_some()
            });
        }
    }
    let extremes = runs.iter().flat_map(|run| [run.lowest, run.highest]);
    let mut kept: Vec<_> = extremes.chain(ends.into_iter().flatten()).collect();
    kept.sort_by_key(|sample| sample.index);
    kept.dedup_by_key(|sample| sample.index);
    kept.iter().map(|sample| sample.point).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ends_and_spikes_survive_in_order() {
        let height = |index| match index {
            77_777 => 9.0,
            77_778 => -9.0,
            _ => f64::from(index).sin(),
        };
        let point = |index| (f64::from(index), height(index));
        for log_x in [false, true] {
            let kept = reduce((1..=300_000).map(point), log_x);
            assert!(kept.len() <= 2 * MAX_RUNS + 2 && kept.is_sorted_by_key(|point| point.0));
            for index in [1, 77_777, 77_778, 300_000] {
                assert!(kept.contains(&point(index)));
            }
            assert_eq!(kept.starts_with(&[1, 2, 3, 4, 5].map(point)), log_x);
        }
    }

    #[test]
    fn a_short_curve_is_kept_whole() {
        let points: Vec<_> = (0..MAX_RUNS).map(|index| (index as f64, 1.0)).collect();
        assert_eq!(reduce(points.iter().copied(), false), points);
    }
}
