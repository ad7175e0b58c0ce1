//! The search for an eigenvalue that the block has skipped.
//!
//! Small residuals show that the block holds eigenpairs, but not that they are the lowest. Take a level σ
//! and B = A − σ M. By Sylvester's law of inertia, the block holds all eigenvalues below σ exactly if B is
//! positive on the vectors that are B-orthogonal to the block.
//!
//! Conjugate gradients on those vectors decide that, from a random right-hand side. As long as every
//! direction p has p·B p > 0, the residual's part along a skipped mode cannot shrink. So either the
//! residual falls below the size that this part must have, or a direction leads to the mode.

use faer::MatRef;
use faer::linalg::solvers::DenseSolveCore;

use super::block::{Block, LEAST_GAP};
use super::ritz::{inner_products, subtract_combinations};
use crate::Result;
use crate::runtime::memory;
use crate::runtime::random::Random;
use crate::runtime::sums::{add_in_parallel, inner_product};

/// About the chance that a random vector has too little of a skipped mode to show it.
const CHANCE_TO_MISS: f64 = 1e-4;

const MOST_STEPS: usize = 1000;

/// The level lies at most this many error estimates below the last eigenvalue that is wanted.
const ESTIMATES_BELOW: f64 = 4.0;

/// These keep rounding from deciding on which side of the level a multiple eigenvalue lies.
const FINEST_RESOLUTION: f64 = 1e-11;
const LEAST_WIDTH: f64 = 1e-6;

/// A search that decides nothing is repeated up to `RETRIES` times, each time this much more coarsely.
const COARSENING: f64 = 1e3;
const RETRIES: i32 = 2;

const UNDECIDED: &str = "the search for a skipped eigenvalue came to no end, as when many crowd together, so \
    one may be missing; ask for more pairs, or raise Options::tolerance";

/// The searches of one run, for an eigenvalue that belongs among the first `count` of its block.
pub(super) struct SkipSearch {
    count: usize,
    /// An eigenvalue may go unnoticed within about this relative distance below the last.
    resolution: f64,
    undecided: i32,
    random: Random,
}

enum Finding {
    Nothing,
    /// A vector whose Rayleigh quotient is below the level.
    Lower(Vec<f64>),
    /// The steps ran out, or the preconditioner is indefinite.
    Undecided,
}

impl SkipSearch {
    pub fn new(count: usize, tolerance: f64) -> Self {
        let resolution = tolerance.max(FINEST_RESOLUTION);
        Self { count, resolution, undecided: 0, random: Random(3) }
    }

    /// Returns true if no skipped eigenvalue was found, and raises `estimate` to the search's resolution.
    /// Otherwise the block has taken in a new vector, and must converge again.
    pub fn confirms(&mut self, block: &mut Block, estimate: &mut f64) -> Result<bool> {
        while self.undecided <= RETRIES {
            let last = block.pairs[self.count - 1];
            let resolution = self.resolution.max(*estimate) * COARSENING.powi(self.undecided);
            let level = level(block, self.count, resolution);
            match self.look_below(level, block)? {
                Finding::Nothing => {
                    *estimate =
                        estimate.max((last.value - level) / (ESTIMATES_BELOW * last.size()));
                    break;
                }
                Finding::Lower(vector) => {
                    let below = |block: &Block| {
                        block.pairs.iter().filter(|pair| pair.value < level).count()
                    };
                    let before = below(block);
                    block.take_in(&vector)?;
                    // If no further Ritz value fell below the level, the finding was rounding.
                    self.undecided += i32::from(below(block) <= before);
                    return Ok(false);
                }
                Finding::Undecided => self.undecided += 1,
            }
        }
        Ok(true)
    }

    pub fn note(&self) -> Option<String> {
        (self.undecided > RETRIES).then(|| UNDECIDED.into())
    }

    fn look_below(&mut self, level: f64, block: &mut Block) -> Result<Finding> {
        // Only a fixed preconditioner makes the argument strict, but a poor one may never end.
        let (by_solves, n) = (block.shifted.is_checked && self.undecided > 0, block.n);
        // The projections need B X and (XᵀB X)⁻¹.
        let images = block.shifted_images(level)?;
        let inverse = inner_products(block.vectors(), &images, n).partial_piv_lu().inverse();
        // A mode v with v·P v = 1 is at least ‖P‖^(−1/2) long. With r of this size, v·r is about 1
        // or more. Since (v·r)² ≤ r·z, a tiny r·z rules v out.
        let mut r = self.random.values(n, block.pencil.scale()(level).sqrt());
        block.pencil.operator().clear_outside(&mut r);
        let [mut z, mut p, mut bp] = [(); 3].map(|()| memory::zeros::<f64>(n));
        let mut last_energy = 1.0;
        for _ in 0..MOST_STEPS {
            // This makes Xᵀr zero.
            project(&mut r, block.vectors(), inverse.as_ref(), &images);
            block.shifted.invert(&r, &mut z, &block.pairs, by_solves)?;
            let energy = inner_product(&r, &z);
            if energy < 0.0 {
                break;
            } else if energy <= CHANCE_TO_MISS.powi(2) {
                return Ok(Finding::Nothing);
            }
            // This makes XᵀB z zero.
            project(&mut z, &images, inverse.transpose(), block.vectors());
            add_in_parallel(&mut z, energy / last_energy, &p);
            std::mem::swap(&mut p, &mut z);
            block.shifted.shifted_products(&p, level, &mut bp)?;
            let curvature = inner_product(&p, &bp);
            if curvature <= 0.0 {
                return Ok(Finding::Lower(p));
            }
            add_in_parallel(&mut r, -energy / curvature, &bp);
            last_energy = energy;
        }
        Ok(Finding::Undecided)
    }
}

/// A level as far from every Ritz value as may be. It lies just above the last one that is wanted, or
/// below it if the block ends in the same cluster.
fn level(block: &Block, count: usize, resolution: f64) -> f64 {
    let last = block.pairs[count - 1];
    let width = (LEAST_GAP * last.energy.abs()).max(LEAST_WIDTH * last.size());
    let bottom = last.value - width.min(ESTIMATES_BELOW * resolution * last.size());
    let values = block.pairs.iter().map(|pair| pair.value.clamp(bottom, last.value + 2.0 * width));
    let mut marks: Vec<f64> = values.chain([bottom]).collect();
    marks.sort_by(f64::total_cmp);
    let widest = marks.windows(2).max_by(|a, b| (a[1] - a[0]).total_cmp(&(b[1] - b[0])));
    widest.map_or(bottom, |ends| ends[0].midpoint(ends[1]))
}

/// `vector` −= `along` · `inverse` · `against`ᵀ `vector`
fn project(vector: &mut [f64], against: &[f64], inverse: MatRef<f64>, along: &[f64]) {
    let weights = inverse * inner_products(against, vector, vector.len());
    subtract_combinations(vector, along, weights.as_ref());
}
