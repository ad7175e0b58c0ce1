//! Adaptive integration of a user's function against smooth weights.
//!
//! An interval is bisected until the function is a polynomial on it to within rounding, including the
//! rounding of x. So bisection towards a jump or a pole ends where x runs out of digits. A function
//! with cancellation has more noise than that. Noise differs from a real feature in that it is just as
//! rough on a window a thousand times narrower.

use std::array::from_fn;
use std::collections::VecDeque;

use crate::model::function::Function;
use crate::model::polynomials::{HIGH, LOW, Lobatto, MIDDLE};
use crate::runtime::sums::RunningSum;

/// However coarse the mesh, a function is sampled this often, so that narrow features are seen.
pub(crate) const LEAST_POINTS: usize = 1 << 13;

/// The budget of forks (see [`Integrator::forks`]) for a whole mesh, shared evenly among its cells.
const FORKS: usize = 1 << 18;

/// An integral is refused if its estimated relative error is above this.
pub(crate) const ACCEPTED_DOUBT: f64 = 1e-6;

/// An error this large, relative to the integral so far, is refused without finishing the integral.
const HOPELESS_DOUBT: f64 = 1e-3;

/// The relative roughness that rounding alone gives a function with no cancellation.
pub(crate) const ROUNDING: f64 = 8.0 * f64::EPSILON;

/// Sums and differences of larger samples could overflow.
pub(crate) const LARGEST_VALUE: f64 = 1e300;

/// Smaller samples lose digits to underflow.
pub(crate) const SMALLEST_SIZE: f64 = f64::MIN_POSITIVE / f64::EPSILON;

/// An error below this fraction of a segment's typical integral is not worth a bisection.
const NEGLIGIBLE: f64 = f64::EPSILON / 16.0;

/// Noise is measured on a window that is this fraction of an interval.
const NOISE_WINDOW: f64 = 1.0 / 1024.0;

/// An interval is resolved if its roughness is at most this many times the measured noise.
const NOISE_SCATTER: f64 = 8.0;

/// Relative noise below this limit (fine mesh, coarse mesh) is assumed to hold in the next cells too.
/// That is `CELLS_OF_LIKE_NOISE` cells on the finest meshes, and fewer where each cell takes more
/// samples.
const SLIGHT_NOISE: [f64; 2] = [1e-9, 1e-12];
const CELLS_OF_LIKE_NOISE: usize = 512;

/// An interval to integrate over, x = `start` + s · `length` for 0 < s < 1, and the effort to spend.
#[derive(Clone, Copy)]
pub(crate) struct Segment {
    pub start: f64,
    pub length: f64,
    /// The uncertainty of x. Samples stay this far from both ends, where f may be undefined.
    pub resolution: f64,
    /// The fewest samples to take.
    pub points: usize,
    /// What this segment adds to the budget [`Integrator::forks`].
    pub forks: usize,
}

impl Segment {
    /// One of a mesh's `cells`, with its share of the effort.
    #[inline]
    pub fn cell(cells: usize, start: f64, length: f64, resolution: f64) -> Self {
        let points = LEAST_POINTS >> cells.ilog2();
        Self { start, length, resolution, points, forks: Self::forks_of_cell(cells) }
    }

    pub fn forks_of_cell(cells: usize) -> usize {
        (FORKS >> cells.ilog2()).max(1)
    }
}

/// The function is not finite at this x, nor just beside it.
pub(crate) struct NotFinite(pub f64);

/// The estimated error of everything integrated so far, and where most of it arose.
#[derive(Clone, Copy, Default)]
pub(crate) struct Doubt {
    pub total: f64,
    pub worst_at: f64,
    worst: f64,
}

impl Doubt {
    pub fn merged(self, other: Self) -> Self {
        let worse = if other.worst > self.worst { other } else { self };
        Self { total: self.total + other.total, ..worse }
    }
}

pub(crate) struct Integrator<'a, F> {
    function: &'a F,
    /// Rounding errors are judged relative to the larger of this and the function's own size.
    scale: f64,
    /// The typical size of the function. Errors far below it are ignored.
    pub typical: f64,
    /// Roughness up to this is not worth a fork. It is zero unless a few digits are enough.
    pub slight: f64,
    /// The relative noise last measured, and the x up to which it holds.
    noise: (f64, f64),
    /// The budget of *forks*: bisections that leave both halves unresolved. It bounds the work on noise
    /// and wild oscillation, while an isolated jump costs none.
    forks: usize,
    /// Whether an interval was left unresolved because the forks ran out.
    pub gave_up: bool,
    pub doubt: Doubt,
    /// How many more bisections of any kind are allowed.
    pub bisections: usize,
}

struct Subinterval<const K: usize> {
    range: [f64; 2],
    integrals: [f64; K],
    resolved: bool,
    error: f64,
    roughness: f64,
    /// The largest magnitude sampled.
    size: f64,
}

impl<'a, F: Function> Integrator<'a, F> {
    pub fn new(function: &'a F, scale: f64, forks: usize) -> Self {
        let (noise, doubt) = ((0.0, f64::NEG_INFINITY), Doubt::default());
        let (slight, gave_up, bisections) = (0.0, false, usize::MAX);
        Self { function, scale, typical: scale, slight, noise, forks, gave_up, doubt, bisections }
    }

    pub fn limited_to(self, bisections: usize) -> Self {
        Self { bisections, ..self }
    }

    /// The relative roughness that counts as noise at x. Segments must come from left to right.
    #[inline(always)]
    pub fn tolerance(&self, x: f64) -> f64 {
        let (noise, until) = self.noise;
        if x < until { ROUNDING + noise } else { ROUNDING }
    }

    /// Whether the error so far rules out an integral of about this `size`, as it soon does for noise.
    #[inline]
    pub fn is_hopeless(&self, size: f64) -> bool {
        self.gave_up && self.doubt.total > HOPELESS_DOUBT * size
    }

    /// Adds to the budget the forks of cells that were integrated in another way.
    pub fn pass_over(&mut self, forks: usize) {
        self.forks += forks;
    }

    /// ∫ `integrand(s, f(x))` dx over the segment. Where f is a quadratic, the integrand must be a
    /// polynomial in s of degree 7 at most, or 15 if the segment asks for more than 5 points.
    #[inline(always)]
    pub fn integrate<const K: usize>(
        &mut self,
        span: Segment,
        integrand: impl Fn(f64, f64) -> [f64; K],
    ) -> Result<[f64; K], NotFinite> {
        self.forks += span.forks;
        let low = &*LOW;
        if span.points <= low.points() {
            let panel = self.panel(low, span, [0.0, 1.0], &integrand)?;
            if panel.resolved {
                return Ok(panel.integrals);
            }
        }
        self.refine(span, &integrand)
    }

    #[inline(never)]
    fn refine<const K: usize>(
        &mut self,
        span: Segment,
        integrand: &impl Fn(f64, f64) -> [f64; K],
    ) -> Result<[f64; K], NotFinite> {
        if span.points <= MIDDLE.points() {
            let panel = self.panel(&MIDDLE, span, [0.0, 1.0], integrand)?;
            if panel.resolved {
                return Ok(panel.integrals);
            }
        }
        let pieces = span.points.div_ceil(HIGH.points()).next_power_of_two();
        let piece = |i: usize| [i, i + 1].map(|end| end as f64 / pieces as f64);
        let mut pending = (0..pieces)
            .map(|i| self.panel(&HIGH, span, piece(i), integrand))
            .collect::<Result<VecDeque<_>, _>>()?;
        let mut sums = [RunningSum::default(); K];
        // Widest first, so that the forks go where they gain most.
        while let Some(Subinterval { range: [from, to], integrals, resolved, error, .. }) =
            pending.pop_front()
        {
            let middle = (from + to) / 2.0;
            if resolved || self.bisections == 0 {
                sums.iter_mut().zip(integrals).for_each(|(sum, part)| sum.add(part));
                let worst_at = span.start + middle * span.length;
                self.doubt = self.doubt.merged(Doubt { total: error, worst: error, worst_at });
                continue;
            }
            self.bisections -= 1;
            let half = |range| self.panel(&HIGH, span, range, integrand);
            let mut halves = [half([from, middle])?, half([middle, to])?];
            for half in &mut halves {
                half.resolved |= half.roughness * (middle - from) <= NEGLIGIBLE * self.typical;
            }
            if halves.iter().all(|half| !half.resolved && half.roughness <= self.slight) {
                halves.iter_mut().for_each(|half| half.resolved = true);
            }
            if halves.iter().all(|half| !half.resolved) {
                self.resolve_noise(span, &mut halves)?;
            }
            if halves.iter().all(|half| !half.resolved) {
                match self.forks.checked_sub(1) {
                    Some(left) => self.forks = left,
                    None => {
                        self.gave_up = true;
                        halves.iter_mut().for_each(|half| half.resolved = true);
                    }
                }
            }
            pending.extend(halves);
        }
        Ok(sums.map(|sum| sum.value()))
    }

    /// Measures the function's noise, and marks as resolved each half that is no rougher than that.
    fn resolve_noise<const K: usize>(
        &mut self,
        span: Segment,
        halves: &mut [Subinterval<K>; 2],
    ) -> Result<(), NotFinite> {
        let [from, to] = [halves[0].range[0], halves[1].range[1]];
        let size = larger(halves[0].size, halves[1].size);
        let roughness = smaller(halves[0].roughness, halves[1].roughness);
        // Larger roughness never counts as noise. The limit rises for a tiny part of the segment.
        let most = ACCEPTED_DOUBT * larger(size, self.typical * larger(1.0, 0.01 / (to - from)));
        let mut noise = most;
        // A jump may fall in one window, but hardly in two.
        for place in [0.29, 0.73] {
            if noise >= roughness {
                let window = HIGH.nodes.map(|s| from + (to - from) * (place + s * NOISE_WINDOW));
                noise =
                    smaller(noise, NOISE_SCATTER * HIGH.roughness(&self.sample(span, &window)?));
            }
        }
        halves.iter_mut().for_each(|half| half.resolved = half.roughness <= noise);
        let relative = noise / larger(size, self.scale);
        let is_coarse = span.points > MIDDLE.points();
        // A kernel's octaves, which bring no forks, do not come from left to right, so keep no noise
        // for them.
        let is_cell = span.forks > 0;
        if is_cell && roughness <= noise && relative <= SLIGHT_NOISE[usize::from(is_coarse)] {
            let cells = CELLS_OF_LIKE_NOISE / (span.points + 1);
            self.noise = (relative, span.start + cells as f64 * span.length);
        }
        Ok(())
    }

    #[inline(always)]
    fn panel<const N: usize, const K: usize>(
        &self,
        rule: &Lobatto<N>,
        span: Segment,
        [from, to]: [f64; 2],
        integrand: &impl Fn(f64, f64) -> [f64; K],
    ) -> Result<Subinterval<K>, NotFinite> {
        let places: [f64; N] = from_fn(|i| from + (to - from) * rule.nodes[i]);
        let samples = self.sample(span, &places)?;
        let (mut least, mut most, mut peak) = (samples[0], samples[0], 0.0);
        let mut means = [0.0; K];
        for i in 0..N {
            (least, most) = (smaller(least, samples[i]), larger(most, samples[i]));
            for (mean, value) in means.iter_mut().zip(integrand(places[i], samples[i])) {
                *mean += rule.weights[i] * value;
                peak = larger(peak, value.abs());
            }
        }
        let width = (to - from) * span.length;
        let size = larger(most, -least) + SMALLEST_SIZE;
        let roughness = rule.roughness(&samples);
        let unexplained = roughness - self.tolerance(span.start) * larger(size, self.scale);
        Ok(Subinterval {
            range: [from, to],
            integrals: means.map(|mean| width * mean),
            resolved: unexplained * width <= 2.0 * span.resolution * (most - least),
            error: roughness / size * peak * width,
            roughness,
            size,
        })
    }

    #[inline(always)]
    fn sample<const N: usize>(
        &self,
        span: Segment,
        places: &[f64; N],
    ) -> Result<[f64; N], NotFinite> {
        let usable = |value: f64| value.abs() < LARGEST_VALUE;
        let margin = smaller(span.resolution, span.length / 2.0);
        let x =
            |s: f64| span.start + smaller(larger(s * span.length, margin), span.length - margin);
        let mut samples = self.function.at_each(&from_fn::<_, N, _>(|i| x(places[i])));
        if samples.iter().fold(true, |all, &value| all & usable(value)) {
            return Ok(samples);
        }
        // A single point, such as 0 in sin(x)/x, does not change an integral.
        for (value, &s) in samples.iter_mut().zip(places).filter(|(value, _)| !usable(**value)) {
            *value = self.function.at(x(s) + margin.copysign(0.5 - s));
            if !usable(*value) {
                return Err(NotFinite(x(s)));
            }
        }
        Ok(samples)
    }
}

// One instruction each, where `f64::max` and `f64::min` take several to handle NaN.
#[inline(always)]
pub(crate) fn larger(a: f64, b: f64) -> f64 {
    if a > b { a } else { b }
}

#[inline(always)]
fn smaller(a: f64, b: f64) -> f64 {
    if a < b { a } else { b }
}
