//! *Landmarks* are the distances at which integrals of a user's kernel are split, so that none steps
//! over a thin ring.
//!
//! An adaptive rule starts from a few samples, and a narrow feature may lie between them. So the kernel
//! is scanned once, far more finely, and cut until a polynomial fits every sample of each part.

use std::ops::Range;

use rayon::prelude::*;

use crate::Mesh;
use crate::model::function::{Function, sample_at};
use crate::model::polynomials::Interpolant;

/// The scan starts at this fraction of a cell. It is not a round number, so no sample falls on a jump.
const NEAREST: f64 = 0.029_137_713;
/// In domain lengths: the scan is as fine as the mesh up to the first, and ends at the second.
const FURTHEST: [f64; 2] = [4.0, 1024.0];
/// The samples in an octave: within the first cell, and elsewhere the fewest and the most.
const SAMPLES: [usize; 3] = [1 << 10, 1 << 14, 1 << 22];

/// A polynomial fits a sample if it is within this fraction of the values around it.
const TOLERANCE: f64 = 1e-9;
/// It also fits if the difference carries less than this fraction of the kernel's energy.
const NEGLIGIBLE: f64 = 1e-13;

/// A part with at most `SHORTEST` gaps between samples is not halved, but cut every `FINEST` samples.
const SHORTEST: usize = 32;
const FINEST: usize = 4;
/// An octave with this many unfitted parts is noise or oscillation, which any rule finds by itself.
const ROUGH_THROUGHOUT: usize = 256;

/// The sorted landmarks, on the scales of this mesh.
pub(super) fn landmarks(kernel: &dyn Function, mesh: Mesh, horizon: f64) -> Vec<f64> {
    let (dim, width, length) = (mesh.dim(), mesh.shortest_width(), mesh.length());
    let end = horizon.min(FURTHEST[1] * length);
    let starts = std::iter::successors(Some(NEAREST * width.min(horizon)), |r| Some(2.0 * r));
    let (mut distances, mut octaves) = (Vec::new(), Vec::new());
    for from in starts.take_while(|&r| r < end) {
        let gaps = match from {
            _ if from < width => SAMPLES[0],
            _ if from > FURTHEST[0] * length => SAMPLES[1],
            _ => ((1.5 * from / width) as usize).clamp(SAMPLES[1], SAMPLES[2]),
        };
        let (first, step) = (distances.len(), from.min(end - from) / gaps as f64);
        distances.extend((0..=gaps).map(|i| end.min(from + i as f64 * step)));
        octaves.push(first..first + gaps);
    }
    let values = sample_at(&[&distances], kernel);
    let mut scan = Scan { distances, values, dim, length, least_energy: 0.0 };
    let energies = (0..scan.values.len()).step_by(FINEST).map(|i| scan.values[i] * scan.weight(i));
    scan.least_energy = NEGLIGIBLE * energies.filter(|e| e.is_finite()).fold(0.0, f64::max);
    let cuts: Vec<usize> = octaves.into_par_iter().flat_map_iter(|gaps| scan.cuts(gaps)).collect();
    let mut landmarks: Vec<f64> = cuts.into_iter().map(|i| scan.distances[i]).collect();
    // An octave ends where the next one starts, but for rounding.
    landmarks.dedup_by(|next, last| *next - *last < super::THINNEST_PART * *last);
    landmarks
}

struct Scan {
    distances: Vec<f64>,
    values: Vec<f64>,
    dim: usize,
    length: f64,
    least_energy: f64,
}

impl Scan {
    /// What J = 1 in the octave of this sample adds to the energy of a smooth mode.
    fn weight(&self, index: usize) -> f64 {
        let r = self.distances[index] / self.length;
        r.powi(self.dim as i32) * r.min(1.0).powi(2)
    }

    /// The samples at which an octave is cut, in rising order.
    fn cuts(&self, octave: Range<usize>) -> Vec<usize> {
        let (mut cuts, mut parts) = (Vec::new(), vec![octave.clone()]);
        while !parts.is_empty() {
            parts.retain(|part| !self.is_explained(part));
            let covered: usize = parts.iter().map(Range::len).sum();
            let many = ROUGH_THROUGHOUT.min(octave.len() / (2 * SHORTEST));
            if parts.len() >= many && 4 * covered > 3 * octave.len() {
                return Vec::new();
            }
            for part in std::mem::take(&mut parts) {
                let middle = part.start.midpoint(part.end);
                cuts.extend([part.start, part.end]);
                if part.len() <= SHORTEST {
                    cuts.extend(part.step_by(FINEST));
                } else {
                    cuts.push(middle);
                    parts.extend([part.start..middle, middle..part.end]);
                }
            }
        }
        cuts.sort_unstable();
        cuts.dedup();
        cuts
    }

    fn is_explained(&self, gaps: &Range<usize>) -> bool {
        let (distances, values) =
            (&self.distances[gaps.start..=gaps.end], &self.values[gaps.start..=gaps.end]);
        let chosen = Interpolant::points(0.0, gaps.len() as f64).map(|i| i.round() as usize);
        let known = chosen.map(|i| values[i]);
        let fit = Interpolant::new(&chosen.map(|i| distances[i]), known);
        let tolerance = TOLERANCE * known.into_iter().fold(0.0, f64::max)
            + self.least_energy / self.weight(gaps.end);
        let is_close = |(&r, value): (&f64, &f64)| (fit.at(r) - value).abs() <= tolerance;
        // Where the kernel has no value, there is nothing to find.
        distances.iter().zip(values).all(is_close) || !values.iter().any(|value| value.is_finite())
    }
}
