//! A table that stands in for a costly kernel, which is integrated too often to be run in rounds.
//!
//! The table holds ln J to rounding, and takes a few calls to build. Where it cannot follow the kernel,
//! as beside a jump or in rounding noise, it calls the kernel itself.

use std::sync::Arc;

use super::Function;
use crate::model::polynomials::Interpolant;

/// The table covers the distances from 2^−OCTAVES to 2^OCTAVES.
const OCTAVES: i32 = 340;
/// An octave starts with this many pieces, and each round cuts the rough ones into as many.
const PARTS: usize = 16;
const ROUNDS: usize = 9;
/// An octave with more rough pieces is noisy, and is cut no further.
const MOST_ROUGH: usize = 24;
/// The tolerance on ln J, relative to 1 + |ln J| as its rounding is.
const ROUGHNESS: f64 = 2e-14;
/// Smaller values have lost digits, and count as zero.
const LEAST_VALUE: f64 = 1e-300;

struct KernelTable {
    function: Arc<dyn Function + Send>,
    /// Each piece with the distance at which it starts, sorted by that distance.
    pieces: Vec<(f64, TableEntry)>,
}

enum TableEntry {
    Zero,
    Logarithm(Box<Interpolant>),
    Missing,
}

/// The kernel itself if it is cheap, and otherwise a table whose pieces end at the sorted `landmarks`.
pub(crate) fn made_cheap(
    kernel: Arc<dyn Function + Send>,
    landmarks: &[f64],
) -> Arc<dyn Function + Send> {
    if kernel.is_costly() { Arc::new(KernelTable::new(kernel, landmarks)) } else { kernel }
}

impl KernelTable {
    fn new(function: Arc<dyn Function + Send>, landmarks: &[f64]) -> Self {
        let mut pieces =
            vec![(0.0, TableEntry::Missing), (2f64.powi(OCTAVES), TableEntry::Missing)];
        let mut rough: Vec<_> =
            (-OCTAVES..OCTAVES).map(|k| (2f64.powi(k), 2f64.powi(k + 1))).collect();
        for _ in 0..ROUNDS {
            let spans: Vec<_> = rough.drain(..).flat_map(|span| parts(span, landmarks)).collect();
            if spans.is_empty() {
                break;
            }
            let points: Vec<_> =
                spans.iter().map(|&(from, to)| Interpolant::points(from, to)).collect();
            let mut values = points.clone();
            function.fill(&[points.as_flattened()], values.as_flattened_mut());
            let mut unresolved = Vec::new();
            for ((&span, points), values) in spans.iter().zip(&points).zip(values) {
                match TableEntry::through(points, values) {
                    Some(piece) => pieces.push((span.0, piece)),
                    None => unresolved.push(span),
                }
            }
            for octave in unresolved.chunk_by(|a, b| libm::ilogb(a.0) == libm::ilogb(b.0)) {
                match octave.len() {
                    ..=MOST_ROUGH => rough.extend(octave),
                    _ => pieces.extend(octave.iter().map(|span| (span.0, TableEntry::Missing))),
                }
            }
        }
        pieces.extend(rough.iter().map(|span| (span.0, TableEntry::Missing)));
        pieces.sort_by(|a, b| a.0.total_cmp(&b.0));
        Self { function, pieces }
    }
}

fn parts((from, to): (f64, f64), landmarks: &[f64]) -> Vec<(f64, f64)> {
    let [first, end] = [from, to].map(|r| landmarks.partition_point(|&at| at < r));
    let evenly = (0..=PARTS).map(|part| from + (to - from) * part as f64 / PARTS as f64);
    let mut ends: Vec<f64> = evenly.chain(landmarks[first..end].iter().copied()).collect();
    ends.sort_by(f64::total_cmp);
    ends.dedup();
    ends.windows(2).map(|pair| (pair[0], pair[1])).collect()
}

impl TableEntry {
    /// The entry through these values. `None` if the piece is not smooth and should be cut further.
    fn through(points: &[f64; 9], values: [f64; 9]) -> Option<Self> {
        if values.iter().all(|value| (0.0..LEAST_VALUE).contains(value)) {
            return Some(Self::Zero);
        } else if !values.iter().any(|value| (0.0..f64::INFINITY).contains(value)) {
            return Some(Self::Missing);
        }
        let logarithms = values.map(f64::ln);
        let polynomial = Interpolant::new(points, logarithms);
        let is_smooth = polynomial.roughness() / (1.0 + logarithms[0].abs()) <= ROUGHNESS;
        is_smooth.then(|| Self::Logarithm(polynomial.into()))
    }
}

impl Function for KernelTable {
    fn fill(&self, distances: &[&[f64]], values: &mut [f64]) {
        let mut is_complete = true;
        for (value, &r) in values.iter_mut().zip(distances[0]) {
            let after = self.pieces.partition_point(|piece| piece.0 <= r);
            match &self.pieces[after.saturating_sub(1)].1 {
                TableEntry::Zero => *value = 0.0,
                TableEntry::Logarithm(polynomial) => *value = polynomial.at(r).exp(),
                TableEntry::Missing => is_complete = false,
            }
        }
        if !is_complete {
            self.function.fill(distances, values);
        }
    }
}
