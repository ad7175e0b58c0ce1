//! Local averages of powers, at millions of consecutive points.

use std::array::from_fn;

use crate::model::domain::mesh::CHUNK;
use crate::runtime::tasks::for_chunks;

/// From this x on, [`TERMS`] terms are exact to rounding for a weight that is zero outside (−2, 2).
pub(crate) const FIRST_POINT: usize = 32;
const TERMS: usize = 16;

/// A Taylor polynomial with this many terms reaches rounding on a block of x / 256 points.
const TAYLOR_TERMS: usize = 7;
const BLOCKS_PER_DISTANCE: f64 = 256.0;

/// x^(`top` − α) Σ aₖ x⁻ᵏ.
pub(crate) struct PowerSeries {
    alpha: f64,
    top: i32,
    /// Entry j of row k is aₖ times the coefficient of δʲ in (1 + δ)^(`top` − k − α).
    terms: [[f64; TAYLOR_TERMS]; TERMS],
}

impl PowerSeries {
    /// ∫ w(t) g(x + t) dt for g(x) = Σ `leading[j]` x^(`top` − j − α), where the even weight w
    /// has `moment(k)` = ∫ w tᵏ dt. Unlike the differences of powers it equals, it cannot cancel.
    pub fn averaged(alpha: f64, top: i32, leading: &[f64], moment: impl Fn(f64) -> f64) -> Self {
        // α enters each factor last, so that one near zero keeps its digits.
        let binomial = |lowered: usize, k: usize| -> f64 {
            let factor = |i| (f64::from(top) - (lowered + i) as f64 - alpha) / (i + 1) as f64;
            (0..k).map(factor).product()
        };
        let mut series = [0.0; TERMS];
        for (j, coefficient) in leading.iter().enumerate() {
            for k in (0..TERMS - j).step_by(2) {
                series[j + k] += coefficient * binomial(j, k) * moment(k as f64);
            }
        }
        Self { alpha, top, terms: from_fn(|k| from_fn(|j| series[k] * binomial(k, j))) }
    }

    pub fn at(&self, x: f64) -> f64 {
        self.taylor(x)[0]
    }

    /// Writes `near`, then goes on with the series; entry i lies at x = `first` + i.
    pub fn fill(&self, values: &mut [f64], first: f64, near: &[f64]) {
        let (head, tail) = values.split_at_mut(near.len());
        head.copy_from_slice(near);
        for_chunks(tail, CHUNK, |start, values| {
            self.fill_by_blocks(values, first + (near.len() + start) as f64);
        });
    }

    /// One power for each block, and inside it a loop that vectorises.
    fn fill_by_blocks(&self, mut values: &mut [f64], mut x: f64) {
        while !values.is_empty() {
            let len = ((x / BLOCKS_PER_DISTANCE) as usize + 1).min(values.len());
            let (block, rest) = values.split_at_mut(len);
            let half = len as i32 / 2;
            let [lower @ .., highest] = self.taylor(x + f64::from(half));
            for (i, value) in block.iter_mut().enumerate() {
                let offset = f64::from((i as i32).wrapping_sub(half));
                *value = lower.iter().rfold(highest, |sum, term| sum * offset + term);
            }
            (values, x) = (rest, x + len as f64);
        }
    }

    fn taylor(&self, x: f64) -> [f64; TAYLOR_TERMS] {
        let inverse = 1.0 / x;
        let sums = self
            .terms
            .iter()
            .rfold([0.0; TAYLOR_TERMS], |sums, terms| from_fn(|j| sums[j] * inverse + terms[j]));
        let mut power = x.powf(-self.alpha) * x.powi(self.top);
        sums.map(|sum| {
            let coefficient = sum * power;
            power *= inverse;
            coefficient
        })
    }
}
