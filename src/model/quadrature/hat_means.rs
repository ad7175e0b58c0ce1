//! The load of a smooth source on a fine mesh, from three equally spaced samples in each cell.
//!
//! A hat function covers seven samples. Their central differences give its integral, exactly up to
//! degree 7. The fifth and sixth differences show whether the source is smooth enough for that.

use super::adaptive::{LARGEST_VALUE, SMALLEST_SIZE, larger};
use crate::Mesh;
use crate::model::function::Function;
use crate::runtime::tasks::vectorized;

/// The means of the source under consecutive hat functions.
pub(crate) struct HatMeans {
    pub means: Vec<f64>,
    /// How far the samples are from a quartic, less what the rounding of x explains.
    roughness: Vec<f64>,
    /// The size that rounding errors are relative to.
    sizes: Vec<f64>,
    /// The rounding of x in cell widths. Times the change of f across a hat, it is the error in a
    /// sample.
    blur: f64,
}

impl HatMeans {
    /// The means of `count` unknowns from `first` on. Rounding is judged relative to at least `scale`.
    pub fn new(mesh: Mesh, source: &impl Function, scale: f64, first: usize, count: usize) -> Self {
        let nodes = count + 2;
        let mut points = Vec::with_capacity(3 * nodes);
        points.extend((first..first + nodes).map(|i| mesh.node(i)));
        for offset in [1.0, 2.0].map(|thirds| thirds * mesh.width() / 3.0) {
            let start = points.len();
            points.extend_from_within(..nodes - 1);
            points[start..].iter_mut().for_each(|x| *x += offset);
        }
        // The source may be undefined at the ends, so their hats are left to the adaptive rule.
        let ends = [(first == 0, 0, 1), (first + count == mesh.unknowns(), nodes - 1, count)];
        ends.iter().filter(|end| end.0).for_each(|&(_, end, inner)| points[end] = points[inner]);
        let mut samples = vec![0.0; points.len()];
        source.fill(&[&points], &mut samples);
        ends.iter().filter(|end| end.0).for_each(|&(_, end, _)| samples[end] = f64::NAN);

        let [means, roughness, sizes] = std::array::from_fn(|_| vec![0.0; count]);
        let mut this = Self { means, roughness, sizes, blur: mesh.resolution() / mesh.width() };
        vectorized!(this.take_differences(&samples, scale + SMALLEST_SIZE));
        this
    }

    #[inline(always)]
    fn take_differences(&mut self, samples: &[f64], scale: f64) {
        let count = self.means.len();
        let (thirds, two_thirds) = (count + 2, 2 * count + 3);
        let from = |start: usize| &samples[start..start + count];
        let (left, middle) = ([from(two_thirds), from(thirds), from(0)], from(1));
        let right = [from(thirds + 1), from(two_thirds + 1), from(2)];
        let (means, sizes) = (&mut self.means[..count], &mut self.sizes[..count]);
        let roughness = &mut self.roughness[..count];
        for i in 0..count {
            let even = |k: usize| (left[k][i] - middle[i]) + (right[k][i] - middle[i]);
            let odd = |k: usize| right[k][i] - left[k][i];
            let second = even(0);
            let fourth = even(1) - 4.0 * second;
            let fifth = odd(2) - 4.0 * odd(1) + 5.0 * odd(0);
            let sixth = even(2) - 6.0 * even(1) + 15.0 * second;
            means[i] = middle[i] + (0.75 * second + 13.0 / 80.0 * fourth + 47.0 / 6720.0 * sixth);
            roughness[i] = 0.05 * fifth.abs() + sixth.abs() / 64.0 - self.blur * odd(2).abs();
            sizes[i] = larger(larger(left[2][i].abs(), right[2][i].abs()), scale);
        }
    }

    /// Whether mean i is right to this relative `tolerance`.
    #[inline]
    pub fn is_smooth(&self, i: usize, tolerance: f64) -> bool {
        self.roughness[i] <= tolerance * self.sizes[i] && self.sizes[i] < LARGEST_VALUE
    }

    /// Whether mean i agrees with a `mean` from other points. That catches an oscillation in step with
    /// the samples, which looks smooth to them.
    pub fn is_confirmed(&self, i: usize, tolerance: f64, mean: f64) -> bool {
        let near = |i: usize| self.means[i.min(self.means.len() - 1)];
        let change = (near(i + 1) - near(i.saturating_sub(1))).abs();
        (mean - self.means[i]).abs() <= 4.0 * (tolerance * self.sizes[i] + self.blur * change)
    }
}
