//! The integral of J times the data, from the margin out to infinity.
//!
//! Smooth windows divide the outside into shells, each about twice as wide as the last. A shell has its
//! own lattice, on which the trapezoidal rule is very accurate and is one convolution. If the data
//! behave like a power, the shells past the last one form a geometric series, which is summed.

use std::f64::consts::PI;

use super::aliasing::{self, Resampling};
use super::lattices::{
    PLATEAU, STENCIL, ShellWindow, Trend, beyond, centre, combined, distance_from, gathered,
    resampled,
};
use super::limits::astride;
use super::not_finite;
use super::shell::{Shell, ShellLayout, shares_on};
use crate::backend::products::Products;
use crate::error::require;
use crate::grid::{AxisMap, Tensor};
use crate::model::field::Frozen;
use crate::model::function::{Lattice, sample};
use crate::model::kernel::moments::{mass_beyond, second_moment};
use crate::runtime::memory::{require_available, zeros};
use crate::runtime::sums::{add_multiple, compensated_sum, dot, largest_magnitude, ratio};
use crate::{Mesh, Model, Result};

/// The ratio of successive widths. A round number would put the lattices in step with periodic data.
const GROWTH: f64 = 2.1713;

/// The number of shells past the box's own size (1D, 2D, 3D).
const SHELLS: [i32; 3] = [40, 24, 18];
/// The fewest and the most steps across a shell (1D, 2D, 3D). Between those, they follow the mesh.
const STEPS: [[usize; 2]; 3] = [[1 << 10, 1 << 13], [64, 256], [32, 32]];

/// Data that oscillate are cut off after this many shells, where the rounding of x starts to blur them.
const PRECISE_SHELLS: i32 = 24;

/// The shells over which the ratio of the geometric series is measured.
const BASELINE: usize = 4;
const LARGEST_RATIO: f64 = 0.9999;

/// A lattice resolves data that it interpolates to this share of their size.
const RESOLVED: f64 = 1e-4;
/// Aliasing in a shell may change the solution by this over N², relative to the data, for N cells along
/// an axis. That is far below the error of the mesh.
const TOLERATED_ALIASING: f64 = 1e-3;
/// The tolerance for aliasing is never tighter than this.
const FINEST_TOLERANCE: f64 = 1e-9;
/// An error above this share of the data is measured on the whole shell, and not only on lines.
const MEASURED_FROM: f64 = 1e-5;

/// The convolutions' rounding error may be at most this fraction of the load.
const TOLERATED_ROUNDING: f64 = 1e-8;
const GROWS_TOO_FAST: &str = "the boundary value grows too fast to be integrated against this \
    kernel; give the kernel a horizon";

pub(super) struct Shells {
    /// The innermost window, whose share of the data goes to the margin and not to a shell.
    pub margin: ShellWindow,
    reach: f64,
    shells: Vec<Shell>,
    products: Products,
    /// Whether the kernel reaches past the last shell.
    is_endless: bool,
    /// The outermost shell within reach, with the weights that fit the trend to it. If it lies past
    /// [`PRECISE_SHELLS`], the last precise shell follows as a second choice.
    outermost: Vec<(usize, Vec<f64>)>,
    /// Points across the box, at which the smooth shells are added up.
    targets: Lattice,
    /// About the lowest eigenvalue: the source that changes the solution by 1.
    stiffness: f64,
}

/// The shells' part of the load.
#[derive(Default)]
pub(super) struct FarField {
    /// The affine function that best fits the data far out.
    pub trend: Trend,
    /// The load of the data minus the trend.
    pub load: Vec<f64>,
    /// The estimated error in the solution from unresolved data, relative to the data's size.
    pub doubt: f64,
}

/// The data on a shell's lattice.
struct Samples {
    /// NaN where the data are undefined and the kernel does not reach.
    values: Vec<f64>,
    /// `size` bounds what these values add anywhere in the box, and `peak` is their largest magnitude.
    size: f64,
    peak: f64,
    /// As [`aliasing::misfit`].
    misfit: [f64; 2],
    /// Other points to sample, if the lattice does not resolve the data.
    choice: Option<Resampling>,
}

impl Shells {
    /// `margins` are the margin's widths, and `near` the nodes of the mesh with its margin. A shell on
    /// which the kernel is rough may have up to `affordable_points`.
    pub fn new(
        model: &Model,
        margins: [f64; 3],
        near: &Lattice,
        affordable_points: f64,
    ) -> Result<Self> {
        let (mesh, kernel, dim) = (model.mesh, &model.kernel, model.mesh.dim());
        let ([fewest, most], reach) = (STEPS[dim - 1], kernel.reach());
        let steps = (mesh.cell_grid().longest() / 2).next_power_of_two().clamp(fewest, most) - 1;
        // The steeper a window, the less of it is cut off, and the worse a lattice resolves it.
        let across = mesh.sides().zip(margins).map(|(side, margin)| margin / side.width());
        let across = across.fold(steps as f64 / GROWTH, f64::min);
        let steepness = (PI / 2.0 * (1.0 - PLATEAU) * across).sqrt().min(6.0);
        let least = margins.into_iter().fold(f64::INFINITY, f64::min);
        let width = |level: i32| least * GROWTH.powi(level);
        let widths = |level: i32| margins.map(|own| own.max(width(level)));
        let window = |level: i32| ShellWindow { mesh, widths: widths(level), steepness };
        let longest =
            mesh.sides().zip(margins).map(|(side, margin)| margin.max(side.length() / 2.0));
        let last = SHELLS[dim - 1] + (longest.fold(least, f64::max) / least).log(GROWTH) as i32;

        let radius = mesh.sides().map(|side| side.length() / 2.0).fold(f64::INFINITY, f64::min);
        let stiffness = 2.0
            * (mass_beyond(kernel, radius)? + second_moment(kernel, radius)?.0 / radius.powi(2));

        let (mut shells, mut operators, mut is_endless) = (Vec::new(), Vec::new(), false);
        let is_felt = |&level: &i32| {
            if reach.is_finite() { PLATEAU * width(level - 1) < reach } else { level <= last }
        };
        for level in (1..).take_while(is_felt) {
            // A line can afford to resolve a jump in the nearest shells almost as its mesh would.
            let finest = if dim == 1 { (2 * mesh.cells() as u64) >> level.min(63) } else { 0 };
            let (windows, steps) = ([window(level - 1), window(level)], steps.max(finest as usize));
            let layout = ShellLayout { windows, near, steps, affordable_points, stiffness };
            let found = Shell::new(kernel, layout)?;
            is_endless = found.is_some() && reach.is_infinite();
            if let Some((shell, operator)) = found {
                shells.push(shell);
                operators.push(operator);
            }
        }
        let evenly = |side: Mesh| {
            let wanted = 2.0 * steps as f64 * side.length() / width(1);
            let cells = side.cells().min(wanted as usize).max(STENCIL);
            (0..=cells).map(|i| side.domain().0 + side.length() * i as f64 / cells as f64).collect()
        };
        let weighted =
            |index: usize| Some((index, fitting_weights(model, &shells[index], is_endless)?));
        let mut outermost = Vec::from_iter((0..shells.len()).rev().find_map(weighted));
        let blurred = (SHELLS[dim - 1] - PRECISE_SHELLS).max(0) as usize;
        if is_endless && (1..shells.len()).contains(&blurred) {
            outermost.extend(weighted(shells.len() - 1 - blurred));
        }
        let (margin, products) = (window(0), Products::new(operators));
        let targets = Lattice(mesh.sides().map(evenly).collect());
        Ok(Self { margin, reach, shells, products, is_endless, outermost, targets, stiffness })
    }

    /// `near` is the size of the data in the margin.
    pub fn load(&mut self, data: &Frozen, near: f64) -> Result<FarField> {
        if self.outermost.is_empty() {
            return Ok(FarField::default());
        }
        let (mesh, mut samples) = (self.margin.mesh, self.samples(data)?);
        let last = &samples[samples.len() - 1];
        let outermost = match self.outermost.get(1) {
            Some(precise) if last.misfit[0] > RESOLVED * last.peak => {
                samples.truncate(precise.0 + 1);
                precise
            }
            _ => &self.outermost[0],
        };
        let scale = near * self.shells[0].mass + samples.iter().map(|own| own.size).sum::<f64>();
        let felt =
            |(shell, own): (&Shell, &Samples)| own.peak * (shell.mass / self.stiffness).min(1.0);
        let size = self.shells.iter().zip(&samples).map(felt).fold(near, f64::max);
        for (shell, own) in self.shells.iter().zip(&mut samples) {
            own.choice = self.choice(shell, own, data, size);
        }
        let share_of = |index: usize, trend| samples[index].share(&self.shells[index], data, trend);
        let trend = self.trend(outermost, &share_of(outermost.0, Trend::default())?, near);

        let middle = Lattice(mesh.sides().map(|side| vec![centre(side)]).collect());
        let (mut load, mut smooth) = (zeros(mesh.unknowns()), zeros(self.targets.grid().points()));
        let (mut at_centre, mut rounding, mut doubt) = (vec![0.0; samples.len()], 0.0, 0.0_f64);
        for (index, shell) in self.shells[..samples.len()].iter().enumerate().rev() {
            let (mut values, own) = (share_of(index, trend)?, &samples[index]);
            let mut error = own.choice.as_ref().map_or(0.0, |choice| choice.error * shell.mass);
            if let Some(choice) = &own.choice
                && error > MEASURED_FROM * size * self.stiffness
            {
                let other = retaken(shell, &choice.second, data, trend)?;
                let difference = dot(&shell.influence, &values) - dot(&shell.influence, &other);
                error = shell.mass * (difference / dot(&shell.influence, &shell.shares)).abs();
            }
            error +=
                own.misfit[1] * shell.sharp_mass + shell.doubtful_mass * largest_magnitude(&values);
            doubt = doubt.hypot(error);
            let effect: f64 =
                shell.influence.iter().zip(&values).map(|(most, g)| most * g.abs()).sum();
            if effect <= f64::EPSILON * (2.0 * own.size + scale / 16.0) && scale.is_finite() {
                continue;
            }
            rounding += f64::EPSILON * largest_magnitude(&values) * shell.kernel_mass;
            require!(rounding.is_finite(), "{GROWS_TOO_FAST}");
            self.products.multiply(index, &mut values)?;
            at_centre[index] = resampled(&values, &shell.axes, &middle)[0];
            if shell.is_smooth {
                add_multiple(&mut smooth, 1.0, &resampled(&values, &shell.axes, &self.targets));
            } else {
                let part = at_unknowns(mesh, &values, &shell.axes, shell.is_on_mesh);
                add_multiple(&mut load, 1.0, &part);
            }
        }
        let remainder = self.remainder(&at_centre, &samples, scale)?;
        add_multiple(&mut load, 1.0, &at_unknowns(mesh, &smooth, &self.targets, [false; 3]));
        // Under a kernel that falls fast, the edges of the box get far more than its centre.
        let at_edges = near * self.shells[0].kernel_mass + largest_magnitude(&load);
        require!(rounding <= TOLERATED_ROUNDING * (scale + at_edges), "{GROWS_TOO_FAST}");
        load.iter_mut().for_each(|value| *value = mesh.cell_volume() * (*value + remainder));
        Ok(FarField { trend, load, doubt: ratio(doubt / self.stiffness, size) })
    }

    fn samples(&self, data: &Frozen) -> Result<Vec<Samples>> {
        let mesh = self.margin.mesh;
        let probes: Vec<_> = self.shells.iter().map(aliasing::probes).collect();
        let copies: Vec<_> = self.shells.iter().map(|shell| copies(mesh, &shell.axes)).collect();
        let lattices: Vec<Lattice> =
            copies.iter().zip(&probes).flat_map(|(a, b)| [a, b]).flatten().cloned().collect();
        let count =
            |lattices: &[Lattice]| lattices.iter().map(|axes| axes.grid().points()).sum::<usize>();
        require_available(12 * count(&lattices) as u64, "the boundary data")?;
        let all = sample(&lattices, None, data);
        let (mut rest, mut samples) = (&all[..], Vec::new());
        for ((shell, copies), probes) in self.shells.iter().zip(&copies).zip(&probes) {
            let [own, probed] = [copies, probes].map(|lattices| {
                rest.split_off(..count(lattices)).expect("each lattice was sampled")
            });
            let (mut values, mut size) = (mean_of(own, copies.len()), 0.0);
            for (index, value) in values.iter_mut().enumerate() {
                let weight = shell.shares[index] * shell.influence[index];
                if value.is_finite() {
                    size += weight * value.abs();
                } else if weight > 0.0 && distance_from(mesh, &shell.axes.point(index)) < self.reach
                {
                    return Err(not_finite(&shell.axes.point(index)));
                } else {
                    *value = f64::NAN;
                }
            }
            let misfit = aliasing::misfit(shell, &values, probes, probed);
            // A lattice in step with a wave may miss its crests, which the probes do not.
            let peak = shell.peak(&values).max(misfit[0]);
            samples.push(Samples { values, size, peak, misfit, choice: None });
        }
        Ok(samples)
    }

    /// Other points to sample, if the shell's lattice does not resolve data of this `size`.
    fn choice(&self, shell: &Shell, own: &Samples, data: &Frozen, size: f64) -> Option<Resampling> {
        let cells = self.margin.mesh.cell_grid().longest() as f64;
        let of_windows = (4.0 * (-self.margin.steepness.powi(2)).exp()).max(FINEST_TOLERANCE);
        let of_mesh = TOLERATED_ALIASING / (cells * cells) * self.stiffness / shell.mass;
        let tolerance = (of_windows * own.peak).max(of_mesh * size);
        (own.misfit[0] > tolerance.max(RESOLVED * size))
            .then(|| aliasing::choose(shell, data, tolerance))
    }

    /// The affine fit to the data on the outermost shell. A term far larger than the data `near` the
    /// box is left out.
    fn trend(&self, (index, weights): &(usize, Vec<f64>), values: &[f64], near: f64) -> Trend {
        let (mesh, shell) = (self.margin.mesh, &self.shells[*index]);
        // The weights are symmetric about the box, so the four terms are orthogonal.
        let part_along = |term: Trend| {
            let term = term.on(mesh, &shell.axes);
            let weighted = || weights.iter().zip(&term).map(|(weight, term)| weight * term);
            let norm =
                weighted().zip(&term).zip(&shell.shares).map(|((a, b), share)| a * b * share);
            compensated_sum(weighted().zip(values).map(|(a, g)| a * g)) / compensated_sum(norm)
        };
        let level = part_along(Trend { level: 1.0, slopes: [0.0; 3] });
        let mut trend = Trend { level, slopes: [0.0; 3] };
        if !trend.level.abs().le(&(2.0 * near)) {
            return Trend::default();
        }
        for (axis, side) in mesh.sides().enumerate() {
            let slopes = [0, 1, 2].map(|own| f64::from(own == axis));
            let slope = part_along(Trend { level: 0.0, slopes });
            if slope.abs() * side.length() <= 4.0 * near {
                trend.slopes[axis] = slope;
            }
        }
        trend
    }

    /// The sum over all shells past the last, extrapolated from what each adds `at_centre`.
    fn remainder(&self, at_centre: &[f64], samples: &[Samples], scale: f64) -> Result<f64> {
        let (last, earlier) = (samples.len() - 1, samples.len().saturating_sub(BASELINE + 1));
        if !self.is_endless || (scale.is_finite() && samples[last].size <= f64::EPSILON * scale) {
            return Ok(0.0);
        }
        let ratio_of =
            |of: &dyn Fn(usize) -> f64| (of(last) / of(earlier)).powf(1.0 / BASELINE as f64);
        // The sum of an oscillation's magnitudes depends on the lattice, but its peak does not.
        let of_sizes = ratio_of(&|k| samples[k].size);
        let of_peaks = ratio_of(&|k| samples[k].peak * self.shells[k].mass);
        require!(
            of_sizes.min(of_peaks) < LARGEST_RATIO,
            "the integral of the boundary value against the kernel diverges; under a kernel of order alpha, \
             the data must grow more slowly than distance^alpha, or the kernel needs a horizon"
        );
        // Data that oscillate or have settled leave only noise, which has no ratio of its own.
        let signed = ratio_of(&|k| at_centre[k]);
        let is_series = signed < LARGEST_RATIO && at_centre[last].abs() > 1e-3 * samples[last].size;
        Ok(if is_series { at_centre[last] * signed / (1.0 - signed) } else { 0.0 })
    }
}

/// The weight of each point of a shell in the trend's fit, at most 1. `None` if no point is within
/// reach. Past an endless kernel's last shell the trend replaces the data, so there the weights are J
/// itself.
fn fitting_weights(model: &Model, shell: &Shell, is_endless: bool) -> Option<Vec<f64>> {
    let offset = |axis: usize, x: f64| match model.mesh.side(axis) {
        side if is_endless => (x - centre(side)).powi(2),
        side => beyond(side, x).powi(2),
    };
    let distances =
        combined(&shell.axes, 0.0, offset, |sum, term| sum + term).into_iter().map(f64::sqrt);
    let weight = |(r, &share): (f64, &f64)| match share > 0.0 && r < model.kernel.reach() {
        true if is_endless => model.kernel.density(r).max(0.0),
        is_felt => f64::from(is_felt),
    };
    let felt = distances.zip(&shell.shares).map(weight).zip(&shell.influence);
    let weights: Vec<f64> =
        felt.map(|(weight, &most)| if most > 0.0 { weight } else { 0.0 }).collect();
    let largest = largest_magnitude(&weights);
    (largest > 0.0).then(|| weights.iter().map(|weight| weight / largest).collect())
}

/// The lattices to average over. In 2D and 3D some points lie on the box's diagonals, where data often
/// jump, so both sides are sampled. In 1D no point lies at such a place.
fn copies(mesh: Mesh, axes: &Lattice) -> Vec<Lattice> {
    if mesh.dim() == 1 { vec![axes.clone()] } else { astride(mesh, axes).into() }
}

fn mean_of(samples: &[f64], copies: usize) -> Vec<f64> {
    let mut mean = zeros(samples.len() / copies);
    samples.chunks(mean.len()).for_each(|copy| add_multiple(&mut mean, 1.0 / copies as f64, copy));
    mean
}

impl Samples {
    /// The shell's share of the data, less the trend, from the best points.
    fn share(&self, shell: &Shell, data: &Frozen, trend: Trend) -> Result<Vec<f64>> {
        if let Some(choice) = self.choice.as_ref().filter(|choice| choice.best.0 != shell.axes.0) {
            return retaken(shell, &choice.best, data, trend);
        }
        let mut values = self.values.clone();
        trend.remove(shell.mesh(), &shell.axes, &shell.shares, &mut values);
        Ok(values)
    }
}

/// [`Samples::share`] from new samples on other `axes`, transferred to the shell's lattice.
fn retaken(shell: &Shell, axes: &Lattice, data: &Frozen, trend: Trend) -> Result<Vec<f64>> {
    require_available(32 * axes.grid().points() as u64, "the boundary data")?;
    let copies = copies(shell.mesh(), axes);
    let mut values = mean_of(&sample(&copies, None, data), copies.len());
    trend.remove(shell.mesh(), axes, &shares_on(shell.windows, axes), &mut values);
    Ok(gathered(values, axes, &shell.axes))
}

/// Interpolates a convolution's result to the unknowns, and smooths it by a spline as the margin's
/// matrix smooths J. Along an axis that `is_on_mesh`, it is smoothed already.
fn at_unknowns(mesh: Mesh, values: &[f64], axes: &Lattice, is_on_mesh: [bool; 3]) -> Vec<f64> {
    let smoothed = |axis: usize| {
        let beside = if is_on_mesh[axis] { 0.0 } else { 1.0 / 6.0 };
        let terms = move |i: usize| [(i, beside), (i + 1, 1.0 - 2.0 * beside), (i + 2, beside)];
        Some(AxisMap::new(mesh.grid().extent(axis), terms))
    };
    let at_nodes = resampled(values, axes, &mesh.node_axes());
    Tensor::new(mesh.node_grid(), at_nodes).mapped_by(smoothed).into_values()
}
