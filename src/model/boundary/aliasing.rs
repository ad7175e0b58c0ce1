//! Sampling data that a shell's lattice does not resolve.
//!
//! An oscillation far from the box adds almost nothing, but a lattice in step with it sees a slow wave.
//! This is tested on a few lines, where far denser samples are affordable. If an axis aliases, it is
//! sampled with another step, and those samples are transferred to the lattice.

use super::lattices::{centre, centred, resampled, step_of};
use super::shell::{Shell, shares_on};
use crate::grid::{AxisMap, Tensor};
use crate::model::field::Frozen;
use crate::model::function::{Lattice, sample};

/// The multiples of this fill the unit interval evenly.
const GOLDEN: f64 = 0.618_033_988_749_895;

/// The probes on each half of a line.
const PROBES: usize = 24;

/// The candidate steps are at least this many times finer than the lattice's.
const LEAST_REFINEMENT: f64 = 1.5;
/// The reference steps, which candidates are compared with, number at least this many across the shell.
const DENSE_STEPS: f64 = 512.0;
const CANDIDATES: usize = 24;
const REFERENCES: usize = 6;

/// The lattice's own points are kept unless others are this many times better.
const WORTHWHILE: f64 = 4.0;

/// Local means on a line are taken under bumps with this radius and spacing, in widths of the shell.
/// The bumps are about as smooth as the kernel is there.
const BUMPS: [f64; 2] = [0.4, 0.15];

/// The points at which a shell's data are sampled.
pub(super) struct Resampling {
    pub best: Lattice,
    /// The next best points, which serve to estimate the error.
    pub second: Lattice,
    /// The error of the local means on the test lines.
    pub error: f64,
}

/// For each axis, lines whose points lie between those of the lattice. Like the lattice, they are
/// symmetric about the box.
pub(super) fn probes(shell: &Shell) -> Vec<Lattice> {
    let along = |axis: usize| {
        let (points, middle) = (&shell.axes.0[axis], centre(shell.mesh().side(axis)));
        let reach = points[points.len() - 1] - middle;
        let offset =
            |j: usize| reach * (j as f64 + (GOLDEN * (j + 1) as f64).fract()) / PROBES as f64;
        let pairs = (0..PROBES).flat_map(|j| [middle - offset(j), middle + offset(j)]);
        lines(shell, axis, pairs.collect())
    };
    free_axes(shell).map(along).collect()
}

/// The largest and the mean error of the lattice's interpolant at its [`probes`], where the data
/// have the `probed` values.
pub(super) fn misfit(
    shell: &Shell,
    values: &[f64],
    probes: &[Lattice],
    probed: &[f64],
) -> [f64; 2] {
    let expected = probes.iter().flat_map(|probe| {
        resampled(values, &shell.axes, probe).into_iter().zip(shares_on(shell.windows, probe))
    });
    let misfits = expected.zip(probed).map(|((fit, share), value)| share * (fit - value).abs());
    misfits.filter(|misfit| misfit.is_finite()).fold([0.0; 2], |[most, mean], misfit| {
        [misfit.max(most), mean + misfit / probed.len() as f64]
    })
}

/// The cheapest points that give the local means of the data to the `tolerance`, or else the best.
pub(super) fn choose(shell: &Shell, data: &Frozen, tolerance: f64) -> Resampling {
    let mut choice =
        Resampling { best: shell.axes.clone(), second: shell.axes.clone(), error: 0.0 };
    for axis in free_axes(shell) {
        let (own, side) = (&shell.axes.0[axis], shell.mesh().side(axis));
        let finer = |least: f64, index: usize| {
            let factor = least * (1.0 + 0.7 * (GOLDEN * (index + 1) as f64).fract());
            centred(side, 2 * (factor * (own.len() / 2) as f64) as usize, step_of(own) / factor)
        };
        let means = |points: &[f64]| local_means(shell, data, axis, points);
        let dense =
            LEAST_REFINEMENT.max(DENSE_STEPS * step_of(own) / shell.windows[1].widths[axis]);
        let references = (0..REFERENCES).map(|index| means(&finer(dense, CANDIDATES + index)));
        let of_own = means(own);
        let reference = agreed(of_own.clone(), references, tolerance);
        let own_error = distance(&of_own, &reference);
        if own_error <= tolerance {
            choice.error += own_error;
            continue;
        }
        // Each candidate has a score to sort by, its error, and its points.
        let mut tried = vec![(own_error / WORTHWHILE, own_error, own.clone())];
        for points in (0..CANDIDATES).map(|index| finer(LEAST_REFINEMENT, index)) {
            let error = distance(&means(&points), &reference);
            tried.push((error, error, points));
            if error <= tolerance {
                break;
            }
        }
        tried.sort_by(|a, b| a.0.total_cmp(&b.0));
        let (_, error, best) = tried.remove(0);
        tried.sort_by(|a, b| a.1.total_cmp(&b.1));
        choice.second.0[axis] =
            if error <= tolerance { best.clone() } else { tried.swap_remove(0).2 };
        choice.best.0[axis] = best;
        choice.error += error;
    }
    choice
}

fn free_axes(shell: &Shell) -> impl Iterator<Item = usize> {
    (0..shell.axes.0.len()).filter(|&axis| !shell.is_on_mesh[axis])
}

/// Lines with these points along one axis. They pass through lattice points beside the box and in the
/// shell.
fn lines(shell: &Shell, axis: usize, points: Vec<f64>) -> Lattice {
    let across = |(other, all): (usize, &Vec<f64>)| {
        let (half_side, width) =
            (shell.mesh().side(other).length() / 2.0, shell.windows[1].widths[other]);
        let offsets =
            [0.37 * half_side, half_side + 0.5 * width].map(|x| (x / step_of(all)) as usize);
        let indices = offsets.map(|offset| (all.len() / 2 + offset).min(all.len() - 1));
        indices.into_iter().flat_map(|i| [all[all.len() - 1 - i], all[i]]).collect()
    };
    let mut axes = Lattice(shell.axes.0.iter().enumerate().map(across).collect());
    axes.0[axis] = points;
    axes
}

/// The shell's share of the data under each bump of each line, by the trapezoidal rule on `points`.
fn local_means(shell: &Shell, data: &Frozen, axis: usize, points: &[f64]) -> Vec<f64> {
    let (axes, side) = (lines(shell, axis, points.to_vec()), shell.mesh().side(axis));
    let mut values = sample(std::slice::from_ref(&axes), None, data);
    for (value, share) in values.iter_mut().zip(shares_on(shell.windows, &axes)) {
        *value = if value.is_finite() { share * *value } else { 0.0 };
    }
    let width = shell.windows[1].widths[axis];
    let ([radius, spacing], step) = (BUMPS.map(|share| share * width), step_of(points));
    let middles = centred(side, 2 * ((side.length() / 2.0 + width) / spacing) as usize, spacing);
    // The integral of (1 − t²)⁸ is 0.599.
    let scale = step / (0.6 * radius);
    let under_bump = |i: usize| {
        let middle = middles[i];
        let [first, end] =
            [-radius, radius].map(|edge| points.partition_point(|&x| x < middle + edge));
        (first..end)
            .map(move |j| (j, scale * (1.0 - ((points[j] - middle) / radius).powi(2)).powi(8)))
    };
    let bumps = AxisMap::new(middles.len(), under_bump);
    Tensor::new(axes.grid(), values).mapped(axis, &bumps).into_values()
}

/// A reference result: the later of the first two that agree to the `tolerance`, or else of the closest
/// two. Rules with unrelated steps are unlikely to make the same error.
fn agreed(first: Vec<f64>, others: impl Iterator<Item = Vec<f64>>, tolerance: f64) -> Vec<f64> {
    let (mut results, mut closest) = (vec![first], (f64::INFINITY, 0));
    for result in others {
        let least =
            results.iter().map(|other| distance(other, &result)).fold(f64::INFINITY, f64::min);
        if least < closest.0 {
            closest = (least, results.len());
        }
        results.push(result);
        if least <= tolerance {
            break;
        }
    }
    results.swap_remove(closest.1)
}

fn distance(first: &[f64], second: &[f64]) -> f64 {
    first.iter().zip(second).map(|(a, b)| (a - b).abs()).fold(0.0, f64::max)
}
