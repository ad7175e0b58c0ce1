//! The twiddle factors of the remainder tree.
//!
//! Node b at depth d is a remainder modulo z^(N/2^d) − r, where r lies (¼ + reverse(b)) / 2^d of a
//! turn round the unit circle. Its twiddle is √r.

use std::f64::consts::TAU;

use rustfft::num_complex::Complex64;

use super::Aligned;
use super::real::Real;
use crate::runtime::memory::zeros;

/// A block is worked through in parts of this many bytes, which stay in the first-level cache.
pub(super) const PART_BYTES: usize = 16 << 10;

pub(super) struct Roots<T> {
    /// The twiddle of node b at depth d is at 2^d + b, down to the nodes of two registers.
    pub nodes: Vec<[T; 2]>,
    /// For each node of two registers within a part, a twiddle for each step inside the registers.
    pub pairs: Vec<[T; 2]>,
    /// The factor on `pairs` in each lane: real parts, then imaginary parts, for each step of each
    /// part.
    pub lanes: Aligned<T>,
}

impl<T: Real> Roots<T> {
    pub fn new(size: usize, lanes: usize) -> Self {
        let (depth, steps) = ((size / (2 * lanes)).ilog2(), lanes.ilog2());
        let pair_bits = depth.min((PART_BYTES / size_of::<T>() / (4 * lanes)).ilog2());
        let part_bits = depth - pair_bits;
        let of_pair = |pair| {
            let turns = reversed(pair, pair_bits) as f64;
            (0..steps).map(move |step| rounded(turned(turns, pair_bits + step + 2)))
        };
        let of_lane = |step: u32| {
            let nodes = (0..lanes).map(move |lane| lane >> (steps - 1 - step));
            nodes.map(move |node| turned(reversed(node, step + 1) as f64, step + 2))
        };
        let of_lanes: Vec<Vec<_>> = (0..steps).map(|step| of_lane(step).collect()).collect();
        let mut in_lanes = Aligned::zeros((2 * lanes * steps as usize) << part_bits);
        let places = (0..1 << part_bits).flat_map(|part| (0..steps).map(move |step| (part, step)));
        for ((part, step), pack) in places.zip(in_lanes.chunks_exact_mut(2 * lanes)) {
            let of_part = turned(0.25 + reversed(part, part_bits) as f64, depth + step + 2);
            for (lane, root) in of_lanes[step as usize].iter().enumerate() {
                [pack[lane], pack[lanes + lane]] = rounded(of_part * root);
            }
        }
        let pairs = (0..1 << pair_bits).flat_map(of_pair).collect();
        Self { nodes: nodes(depth), pairs, lanes: in_lanes }
    }
}

/// The twiddles of all nodes down to `depth`, each as a product of two short tables.
pub(super) fn nodes<T: Real>(depth: u32) -> Vec<[T; 2]> {
    let mut nodes = zeros(2 << depth);
    for depth in 0..=depth {
        // Errors near the root of the tree touch the most data, so those twiddles are not products.
        let low_bits = depth.saturating_sub(8).min(8);
        let high_bits = depth - low_bits;
        let low: Vec<_> = (0..1 << low_bits)
            .map(|b| turned(reversed(b, low_bits) as f64, low_bits + 1))
            .collect();
        let high =
            (0..1 << high_bits).map(|b| turned(0.25 + reversed(b, high_bits) as f64, depth + 1));
        let roots = high.flat_map(|high| low.iter().map(move |low| rounded(high * low)));
        roots.zip(&mut nodes[1 << depth..]).for_each(|(root, out)| *out = root);
    }
    nodes
}

fn rounded<T: Real>(root: Complex64) -> [T; 2] {
    [T::rounded(root.re), T::rounded(root.im)]
}

fn turned(numerator: f64, log_denominator: u32) -> Complex64 {
    Complex64::cis(TAU * numerator / (1u64 << log_denominator) as f64)
}

/// The lowest `bits` bits of `index` in reverse order.
pub(super) fn reversed(index: usize, bits: u32) -> usize {
    index.reverse_bits().checked_shr(usize::BITS - bits).unwrap_or(0)
}
