//! A ring buffer of the last few slabs of a vector that is never stored whole, and products of bands
//! with it.

use std::ops::Range;

use bytemuck::{cast_slice, cast_slice_mut};
use pulp::{Arch, Simd, WithSimd};

use crate::fft::{Aligned, Real, rounded};
use crate::grid::Grid;

/// Lines are padded to a multiple of this many entries, which is a whole number of SIMD registers.
const ALIGNMENT: usize = 16;
/// The points that are summed at a time, in the first-level cache.
const STRETCH: usize = 256;
const SUMS_PITCH: usize = STRETCH + 2 * ALIGNMENT;
/// The furthest that a band on a box reaches.
const MAX_REACH: usize = 4;

/// A band's taps: for each offset to another line, those along the line.
pub(super) struct Taps<T> {
    values: Vec<T>,
    pub reach: usize,
}

pub(super) struct Ring<T> {
    /// Each slab has lines of zeros around it.
    values: Aligned<T>,
    depth: usize,
    margin: usize,
    has_three_axes: bool,
    pitch: usize,
    slab_len: usize,
    line_len: usize,
    /// For each offset along the line, the sum over the other lines.
    sums: Aligned<T>,
}

impl<T: Real> Taps<T> {
    pub fn new(reach: usize, taps: &[f64]) -> Self {
        assert!(reach <= MAX_REACH, "no band is fitted wider");
        Self { values: rounded(taps), reach }
    }
}

impl<T: Real> Ring<T> {
    /// Room for `reach` slabs on either side of one.
    pub fn new(grid: Grid, reach: usize) -> Self {
        let [_, lines, line_len] = grid.slabs_lines_points();
        let margin = if grid.dim() == 3 { reach } else { 0 };
        // An odd multiple keeps neighbouring lines in different cache sets.
        let pitch = (line_len.div_ceil(ALIGNMENT) | 1) * ALIGNMENT;
        let (depth, slab_len) = (2 * reach + 1, (lines + 2 * margin) * pitch);
        let sums = Aligned::zeros((MAX_REACH + 1) * SUMS_PITCH);
        Self {
            values: Aligned::zeros(depth * slab_len),
            depth,
            margin,
            has_three_axes: grid.dim() == 3,
            pitch,
            slab_len,
            line_len,
            sums,
        }
    }

    #[inline(always)]
    fn start(&self, slab: isize, line: usize) -> usize {
        let slab = (slab as i32).rem_euclid(self.depth as i32) as usize;
        slab * self.slab_len + (self.margin + line) * self.pitch
    }

    #[inline(always)]
    pub fn line(&self, slab: isize, line: usize) -> &[T] {
        &self.values[self.start(slab, line)..][..self.line_len]
    }

    #[inline(always)]
    pub fn line_mut(&mut self, slab: isize, line: usize) -> &mut [T] {
        let start = self.start(slab, line);
        &mut self.values[start..][..self.line_len]
    }

    /// Sets `out` to the band's product on these `points` of a line, and perhaps on a few more.
    /// It has room for a line and [`Self::SPARE`] entries.
    pub fn multiply(
        &mut self,
        taps: &Taps<T>,
        (slab, line): (isize, usize),
        points: Range<usize>,
        out: &mut [T],
    ) {
        let (ring, at) = (self, (slab, line));
        macro_rules! reaching {
            ($($reach:literal)+) => {
                match (taps.reach, ring.has_three_axes) {
                    $(($reach, false) => Arch::new().dispatch(BandProduct::<T, { $reach + 1 }, 1> { ring, taps, at, points, out }),
                    ($reach, true) => Arch::new().dispatch(BandProduct::<T, { $reach + 1 }, { $reach + 1 }> { ring, taps, at, points, out }),)+
                    _ => unreachable!("no band is fitted wider"),
                }
            };
        }
        reaching!(0 1 2 3 4)
    }

    pub const SPARE: usize = ALIGNMENT;
}

/// `TAPS` is the reach plus one. `ACROSS` is the same across the lines of a slab, so it is 1 in two
/// dimensions.
struct BandProduct<'a, T, const TAPS: usize, const ACROSS: usize> {
    ring: &'a mut Ring<T>,
    taps: &'a Taps<T>,
    at: (isize, usize),
    points: Range<usize>,
    out: &'a mut [T],
}

// Indices and plain loops, since iterators and `map` would not all be inlined here.
#[allow(clippy::needless_range_loop)]
impl<T: Real, const TAPS: usize, const ACROSS: usize> WithSimd
    for BandProduct<'_, T, TAPS, ACROSS>
{
    type Output = ();

    /// Mirrored lines are added first, which leaves a quarter or an eighth of the multiplications.
    /// All lengths count registers.
    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self { ring, taps, at: (slab, line), points, out } = self;
        let (lanes, zero) = (size_of::<T::Lanes<S>>() / size_of::<T>(), T::splat(simd, T::zero()));
        let (pitch, line_len) = (ring.pitch / lanes, ring.line_len.div_ceil(lanes));
        let (margin, end) = ((TAPS - 1).div_ceil(lanes), points.end.div_ceil(lanes));
        let (mut starts, mut factors) = ([[0; 2]; TAPS], [[[zero; TAPS]; ACROSS]; TAPS]);
        for i in 0..TAPS {
            starts[i] = [ring.start(slab + i as isize, line), ring.start(slab - i as isize, line)];
            for j in 0..ACROSS {
                for k in 0..TAPS {
                    factors[i][j][k] = T::splat(simd, taps.values[(i * ACROSS + j) * TAPS + k]);
                }
            }
        }
        let values: &[T::Lanes<S>] = cast_slice(&ring.values);
        for first in (points.start / lanes..end).step_by(STRETCH / lanes) {
            let len = (end - first).min(STRETCH / lanes);
            let wide = first.saturating_sub(margin)..line_len.min(first + len + margin);
            let mut lines = [[[&values[..wide.len()]; 4]; ACROSS]; TAPS];
            for i in 0..TAPS {
                for j in 0..ACROSS {
                    for image in 0..4 {
                        let own = starts[i][image / 2] / lanes + wide.start;
                        let start = if image % 2 == 0 { own + j * pitch } else { own - j * pitch };
                        if is_distinct(i, j, image) {
                            lines[i][j][image] = &values[start..][..wide.len()];
                        }
                    }
                }
            }

            let (rows, row_len): (&mut [T::Lanes<S>], _) =
                (cast_slice_mut(&mut ring.sums), SUMS_PITCH / lanes);
            for k in 0..TAPS {
                for place in 0..margin {
                    (rows[k * row_len + place], rows[k * row_len + margin + len + place]) =
                        (zero, zero);
                }
            }
            let skipped = wide.start + margin - first;
            for index in 0..wide.len() {
                let mut sums = [zero; TAPS];
                for i in 0..TAPS {
                    for j in 0..ACROSS {
                        let mut total = lines[i][j][0][index];
                        for image in 1..4 {
                            if is_distinct(i, j, image) {
                                total = T::plus(simd, total, lines[i][j][image][index]);
                            }
                        }
                        for k in 0..TAPS {
                            sums[k] = T::plus_product(simd, sums[k], factors[i][j][k], total);
                        }
                    }
                }
                for k in 0..TAPS {
                    rows[k * row_len + skipped + index] = sums[k];
                }
            }

            let sums = &ring.sums[..TAPS * SUMS_PITCH];
            for (index, out) in
                out[first * lanes..][..len * lanes].chunks_exact_mut(lanes).enumerate()
            {
                let own = (margin + index) * lanes;
                let mut total = register::<T, S>(&sums[own..][..lanes]);
                for k in 1..TAPS {
                    let near = &sums[k * SUMS_PITCH + own - k..][..lanes + 2 * k];
                    let pair = [register::<T, S>(&near[..lanes]), register::<T, S>(&near[2 * k..])];
                    total = T::plus(simd, total, T::plus(simd, pair[0], pair[1]));
                }
                out.copy_from_slice(cast_slice(&[total]));
            }
        }
    }
}

/// The line that is i slabs and j lines away has four mirror images, (±i, ±j). Tells whether this one
/// differs from those before it.
#[inline(always)]
const fn is_distinct(i: usize, j: usize, image: usize) -> bool {
    (i > 0 || image < 2) && (j > 0 || image.is_multiple_of(2))
}

#[inline(always)]
fn register<T: Real, S: Simd>(values: &[T]) -> T::Lanes<S> {
    bytemuck::pod_read_unaligned(cast_slice(values))
}
