//! Consecutive combinations and reductions, in one pass over memory.

use rayon::prelude::*;

use super::vectors::{combine, merged, reduce, scale};
use crate::fft::Real;
use crate::plan::Op;
use crate::runtime::tasks::{THREADED_FROM, cut_alike, vectorized};

/// Long vectors are cut into this many parts, however many threads there are, so that sums are always
/// added in the same order.
const PARTS: usize = 32;
/// All operations are done on this many entries before the next, while those are in the cache.
const PIECE: usize = 1024;

/// The operations name their vectors by position in `vectors`.
pub(super) fn run<T: Real>(ops: &[Op], vectors: Vec<&mut [T]>, scalars: &mut [f64]) {
    let len = vectors[0].len();
    let mut parts = if len < THREADED_FROM {
        vec![vectors]
    } else {
        cut_alike(vectors, len.div_ceil(PARTS).next_multiple_of(PIECE))
    };
    let on_part = |part: &mut Vec<&mut [T]>| vectorized!(run_part(ops, part, scalars));
    let sums: Vec<_> = match &mut parts[..] {
        [only] => vec![on_part(only)],
        parts => parts.par_iter_mut().map(on_part).collect(),
    };
    for (index, op) in ops.iter().enumerate() {
        if let Op::Reduce { into, .. } = op {
            [scalars[into.dot.0], scalars[into.x_squares.0], scalars[into.y_max.0]] =
                sums.iter().map(|of_part| of_part[index]).fold([0.0; 3], merged);
        }
    }
}

/// Returns the sums of each operation that is a reduction.
#[inline(always)]
fn run_part<T: Real>(ops: &[Op], vectors: &mut [&mut [T]], scalars: &[f64]) -> Vec<[f64; 3]> {
    let len = vectors[0].len();
    let mut sums = vec![[0.0; 3]; ops.len()];
    for start in (0..len).step_by(PIECE) {
        let piece = start..len.min(start + PIECE);
        for (&op, sums) in ops.iter().zip(&mut sums) {
            match op {
                Op::Combine { target, keep, add, source } => {
                    let [target, source] =
                        vectors.get_disjoint_mut([target.0, source.0]).expect("they differ");
                    let [keep, add] = [keep, add].map(|factor| T::rounded(factor.value(scalars)));
                    combine(&mut target[piece.clone()], keep, add, &source[piece.clone()]);
                }
                Op::Scale { target, factor } => {
                    scale(&mut vectors[target.0][piece.clone()], T::rounded(factor.value(scalars)));
                }
                Op::Reduce { x, y, .. } => {
                    let (x, y) = (&vectors[x.0][piece.clone()], &vectors[y.0][piece.clone()]);
                    *sums = merged(*sums, reduce(x, y));
                }
                _ => unreachable!("no other operation is fusable"),
            }
        }
    }
    sums
}
