//! A *profile* is a kernel as piecewise polynomials, with its *breaks*: the distances where it is not
//! smooth.
//!
//! Cubature cannot afford to follow a pole, or a ring far thinner than a cell. There J is replaced by
//! the polynomial with the same moments, which has almost the same integral against a spline.

use crate::error::require;
use crate::model::function::Function;
use crate::model::kernel::moments::refusal;
use crate::model::polynomials::{Interpolant, gauss_on, legendre};
use crate::model::quadrature::adaptive::NotFinite;
use crate::{Kernel, Result};

/// The limit on a panel's highest coefficients, relative to its values.
const TOLERANCE: f64 = 1e-11;
/// Roughness below this share of the largest value is rounding, if halving does not lessen it.
const NOISE: f64 = 1e-13;
/// No panel is narrower, relative to its distance.
const NARROWEST: f64 = 1e-12;
/// A run of very narrow panels (a *crowd*) is a plain jump or kink if one polynomial on each side fits
/// it to this fraction of J.
const PLAIN_BREAK: f64 = 1e-8;
/// The profile ends where the second moment's density falls below this fraction of its largest value.
const NEGLIGIBLE: f64 = 1e-20;
/// If that density is below this fraction at the end, the end does not count as a break.
const FADED: f64 = 1e-16;
/// Where that density is below this share, J need not be integrated to all its digits.
const FAINT: f64 = 1e-3;
const MOST_PANELS: usize = 1 << 17;

/// How closely a profile follows J. All three are widths, as fractions of its first distance.
#[derive(Clone, Copy)]
pub(super) struct Detail {
    /// Panels narrower than this form a crowd, which is averaged unless it is a plain break.
    crowded: f64,
    /// Neighbours narrower than this are averaged with the crowd.
    narrow: f64,
    /// The averages are taken over panels about this wide.
    averaged: f64,
}

impl Detail {
    /// For the entries of a matrix.
    pub const FINE: Self = Self { crowded: 1.0 / 256.0, narrow: 1.0 / 16.0, averaged: 1.0 / 4.0 };
    /// For a lattice around the box, which cannot resolve less than its step anyway.
    pub const COARSE: Self = Self { crowded: 0.5, narrow: 0.5, averaged: 1.0 };
}

/// J between two distances, and zero elsewhere.
pub(super) struct Profile {
    /// The ends of the panels. J is a polynomial between any two of these.
    pub edges: Vec<f64>,
    panels: Vec<ProfilePanel>,
    /// The breaks include the start, and the end unless J has faded out there.
    breaks: Vec<f64>,
    pub dim: usize,
    largest_density: f64,
}

#[derive(Clone)]
struct ProfilePanel {
    from: f64,
    to: f64,
    polynomial: Interpolant,
    size: f64,
    /// Whether the polynomial has only the moments of J, and not its values.
    is_average: bool,
}

impl Profile {
    pub fn new(kernel: &Kernel, from: f64, to: f64, detail: Detail) -> Result<Self> {
        let to = to.min(kernel.reach());
        // A panel that only rounding leaves before the horizon has no room for distinct points.
        let is_before_end = |r: &f64| r * (1.0 + NARROWEST) < to;
        let octaves =
            std::iter::successors(Some(from), |r| Some(2.0 * r)).take_while(is_before_end);
        let parts = octaves
            .flat_map(|r| kernel.parts(r, Some(2.0 * r).filter(is_before_end).unwrap_or(to)));
        let sampled = |(from, to): (f64, f64)| ProfilePanel::new(kernel, from, to);
        let mut pending = parts.map(sampled).collect::<Result<Vec<_>>>()?;
        let largest = pending.iter().map(|panel| panel.size).fold(0.0, f64::max);
        pending.reverse();
        let mut panels: Vec<ProfilePanel> = Vec::new();
        while let Some(panel) = pending.pop() {
            require!(
                panels.len() < MOST_PANELS,
                "the kernel cannot be integrated near r = {:.6e}: it oscillates too fast there; smooth \
                 it, or cut it off with a horizon",
                panel.from
            );
            let roughness = panel.polynomial.roughness();
            if roughness <= TOLERANCE * panel.size + f64::MIN_POSITIVE
                || panel.width() < NARROWEST * panel.from
            {
                panels.push(panel);
                continue;
            }
            let middle = panel.middle();
            let halves = [sampled((middle, panel.to))?, sampled((panel.from, middle))?];
            let is_as_rough = |half: &ProfilePanel| half.polynomial.roughness() > roughness / 16.0;
            if roughness < NOISE * largest && halves.iter().all(is_as_rough) {
                panels.push(panel);
            } else {
                pending.extend(halves);
            }
        }

        let density =
            |panel: &ProfilePanel| moment_density(panel.size, panel.to / from, kernel.dim);
        // A peak counts by its mass, or a pole would make all else look faint.
        let spread = |panel: &ProfilePanel| {
            density(panel) * (panel.width() / (detail.crowded * from)).min(1.0)
        };
        let largest_density = panels.iter().map(spread).fold(0.0, f64::max);
        let least = NEGLIGIBLE * largest_density;
        let last = panels.iter().rposition(|panel| density(panel) > least);
        panels.truncate(last.map_or(0, |last| last + 1));
        let (panels, inner) = with_breaks(kernel, &panels, from, detail)?;
        let end = panels.last().filter(|last| density(last) > FADED * largest_density);
        let mut breaks: Vec<f64> =
            [from].into_iter().chain(inner).chain(end.map(|last| last.to)).collect();
        breaks.dedup();
        let edges = [from].into_iter().chain(panels.iter().map(|panel| panel.to)).collect();
        Ok(Self { edges, panels, breaks, dim: kernel.dim, largest_density })
    }

    pub fn start(&self) -> f64 {
        self.edges[0]
    }

    pub fn end(&self) -> f64 {
        self.edges[self.panels.len()]
    }

    /// Whether J never grows from the middle of one panel to that of the next.
    pub fn decreases(&self) -> bool {
        let middles = self.panels.iter().map(|panel| panel.polynomial.at(panel.middle()));
        middles.is_sorted_by(|earlier, later| *later <= (1.0 + 1e-9) * earlier)
    }

    /// `hint` is the panel of an earlier call, which is tried first.
    #[inline]
    pub fn at(&self, r: f64, hint: &mut usize) -> f64 {
        if !(self.start()..self.end()).contains(&r) {
            return 0.0;
        }
        if !(self.edges[*hint]..self.edges[*hint + 1]).contains(&r) {
            *hint = self.edges.partition_point(|&edge| edge <= r) - 1;
        }
        self.panels[*hint].polynomial.at(r)
    }

    pub fn breaks_within(&self, from: f64, to: f64) -> &[f64] {
        within(&self.breaks, from, to)
    }

    /// Whether J has a break between two distances, or needs a panel narrower than `width` there.
    pub fn has_feature(&self, from: f64, to: f64, width: f64) -> bool {
        !self.breaks_within(from, to).is_empty()
            || within(&self.edges, from, to).windows(2).any(|pair| pair[1] - pair[0] < width)
    }

    /// How far J is from a low-degree polynomial between its breaks, relative to its size. A faint tail
    /// counts for less, or resolving it would take nearly all the time.
    pub fn roughness(&self, from: f64, to: f64) -> f64 {
        let inner = self.breaks_within(from, to).iter().copied();
        let of_piece = |(from, to): (f64, f64)| {
            let margin = 1e-3 * (to - from);
            let (points, hint) = (Interpolant::points(from + margin, to - margin), &mut 0);
            let values = points.map(|r| self.at(r, hint));
            let (fit, size) =
                (Interpolant::new(&points, values), values.into_iter().fold(0.0, f64::max));
            self.at((from + to) / 2.0, hint);
            if self.panels.get(*hint).is_some_and(|panel| panel.is_average) {
                return (0.0, size);
            }
            // A narrow bump may lie between the points, but not between the panels' edges.
            let edges = within(&self.edges, from + margin, to - margin).iter();
            edges.fold((fit.roughness(), size), |(roughness, size), &r| {
                let value = self.at(r, hint);
                (roughness.max((fit.at(r) - value).abs()), size.max(value))
            })
        };
        let pieces = [from].into_iter().chain(inner.clone()).zip(inner.chain([to]));
        let pieces = pieces.filter(|piece| piece.1 - piece.0 > 1e-6 * (to - from)).map(of_piece);
        let (roughness, size) =
            pieces.fold((0.0_f64, 0.0_f64), |all, own| (all.0.max(own.0), all.1.max(own.1)));
        let share = moment_density(size, to / self.start(), self.dim) / self.largest_density;
        // The error of a Gauss rule is about the square of the roughness.
        crate::runtime::sums::ratio(roughness, size) * (share / FAINT).min(1.0).sqrt()
    }
}

/// Finds the break in each crowd of panels narrower than a share of `cell`, or else averages the crowd.
fn with_breaks(
    kernel: &Kernel,
    panels: &[ProfilePanel],
    cell: f64,
    detail: Detail,
) -> Result<(Vec<ProfilePanel>, Vec<f64>)> {
    let (mut kept, mut breaks) = (Vec::new(), Vec::new());
    let are_below = |share: f64| move |panel: &ProfilePanel| panel.width() < share * cell;
    let (is_narrow, is_crowded) = (are_below(detail.narrow), are_below(detail.crowded));
    for run in panels.chunk_by(|a, b| is_narrow(a) && is_narrow(b)) {
        let size = run.iter().map(|panel| panel.size).fold(0.0, f64::max);
        let crowds = run.chunk_by(|a, b| is_crowded(a) && is_crowded(b));
        let crowds = crowds.filter(|crowd| is_crowded(&crowd[0]));
        let found: Option<Vec<f64>> =
            crowds.map(|crowd| plain_break(kernel, crowd, size)).collect::<Result<_>>()?;
        if let Some(found) = found {
            breaks.extend(found);
            kept.extend_from_slice(run);
            continue;
        }
        let (from, width) = (run[0].from, run[run.len() - 1].to - run[0].from);
        let parts = (width / (detail.averaged * cell)).ceil();
        let part = |panel: &ProfilePanel| ((panel.middle() - from) / width * parts) as usize;
        breaks.push(from);
        for average in run.chunk_by(|a, b| part(a) == part(b)).map(ProfilePanel::average_of) {
            breaks.push(average.to);
            kept.push(average);
        }
    }
    Ok((kept, breaks))
}

/// The place of a crowd's jump or kink, if J is one polynomial on each side of it.
fn plain_break(kernel: &Kernel, crowd: &[ProfilePanel], size: f64) -> Result<Option<f64>> {
    let narrowest =
        crowd.iter().min_by(|a, b| a.width().total_cmp(&b.width())).expect("a crowd is not empty");
    let gap = 4.0 * narrowest.width();
    let before = crowd.partition_point(|panel| panel.to <= narrowest.from - gap);
    let after = crowd.partition_point(|panel| panel.from < narrowest.to + gap);
    for side in [&crowd[..before], &crowd[after..]].into_iter().filter(|side| side.len() > 1) {
        let whole = ProfilePanel::new(kernel, side[0].from, side[side.len() - 1].to)?.polynomial;
        let is_explained = |panel: &ProfilePanel| {
            let r = panel.middle();
            (whole.at(r) - panel.polynomial.at(r)).abs() <= PLAIN_BREAK * size
        };
        if !side.iter().all(is_explained) {
            return Ok(None);
        }
    }
    Ok(Some(narrowest.to))
}

/// The `sorted` distances above `from`, up to and including `to`.
fn within(sorted: &[f64], from: f64, to: f64) -> &[f64] {
    let [first, end] = [from, to].map(|r| sorted.partition_point(|&at| at <= r));
    &sorted[first..end]
}

/// The second moment per unit of ln r, at a distance where J has this value.
fn moment_density(value: f64, distance: f64, dim: usize) -> f64 {
    value * distance.powi(dim as i32 + 2)
}

impl ProfilePanel {
    fn new(kernel: &Kernel, from: f64, to: f64) -> Result<Self> {
        let points = Interpolant::points(from, to);
        let mut values = kernel.at_each(&points);
        for (value, &r) in values.iter_mut().zip(&points) {
            // A single point, such as a pole or the horizon itself, does not change an integral.
            if !value.is_finite() {
                *value = kernel.at(r * (1.0 + (4.0 * f64::EPSILON).copysign(points[0] - r)));
            }
            if !value.is_finite() {
                return Err(refusal(kernel, NotFinite(r)));
            }
            *value /= kernel.shell(r);
        }
        Ok(Self::through(from, to, &points, values))
    }

    fn through(from: f64, to: f64, points: &[f64; 9], values: [f64; 9]) -> Self {
        let size = values.into_iter().fold(0.0, f64::max);
        Self { from, to, polynomial: Interpolant::new(points, values), size, is_average: false }
    }

    /// The polynomial with the moments of these adjacent panels, by Legendre's series.
    fn average_of(panels: &[Self]) -> Self {
        let (from, to) = (panels[0].from, panels[panels.len() - 1].to);
        let basis = |r: f64| {
            let polynomials = legendre((2.0 * r - from - to) / (to - from)).zip(0..9);
            polynomials.map(|([value, _], degree)| (f64::from(degree) + 0.5).sqrt() * value)
        };
        let mut series = [0.0; 9];
        for panel in panels {
            // A sample beside a pole says nothing about the panel that holds it.
            let is_resolved = panel.width() >= NARROWEST * panel.from;
            let samples = Interpolant::points(panel.from, panel.to).map(|r| panel.polynomial.at(r));
            let least = samples.into_iter().fold(f64::INFINITY, f64::min);
            for (r, weight) in gauss_on(9, panel.from, panel.to) {
                let value = if is_resolved { panel.polynomial.at(r) } else { least };
                let mass = 2.0 * weight * value / (to - from);
                series.iter_mut().zip(basis(r)).for_each(|(sum, term)| *sum += mass * term);
            }
        }
        let points = Interpolant::points(from, to);
        let values = points.map(|r| basis(r).zip(series).map(|(term, factor)| term * factor).sum());
        Self { is_average: true, ..Self::through(from, to, &points, values) }
    }

    fn middle(&self) -> f64 {
        (self.from + self.to) / 2.0
    }

    fn width(&self) -> f64 {
        self.to - self.from
    }
}
