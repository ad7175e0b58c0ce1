//! Bisects cells, those with the largest errors first. Each round samples all its panels together.

use super::panel::{CORNERS, Panel, Part};
use super::poles::Pole;
use super::{Integrand, PointValue};
use crate::Result;
use crate::model::domain::cuboid::{Cuboid, Point};
use crate::model::function::Bounds;

/// A panel is done when its error is below this fraction of its cell's integral (interval, box).
const TOLERANCES: [f64; 2] = [1e-9, 1e-5];
/// Along a pole the panels' errors add up, so there the tolerance is multiplied by this.
const BESIDE_A_PEAK: f64 = 0.125;
/// A round halves the panels whose doubt is within this factor of the largest.
const ROUND_SPREAD: f64 = 16.0;
const MOST_ROUNDS: usize = 600;
/// The most samples in memory at a time.
const BATCH: usize = 1 << 20;
/// Beside a shape's boundary an entry is a mean over part of a hat. Other sample points change it by up
/// to this fraction, so a smaller change is no correction.
const CUT_TOLERANCE: f64 = 0.05;
/// A sample this many times its cell's mean may lie near a pole.
const PEAK: f64 = 4.0;
/// Most errors of panels cancel. This fraction of their sum is assumed not to.
const ALIGNED_SHARE: f64 = 0.1;
/// The function counts as smooth if both rules agree to this fraction on all entries.
const AGREEMENT: f64 = 1e-3;
/// How many panels are searched for a feature that their bounds suggest.
const SEARCHED_PANELS: usize = 32;

pub(super) struct CellRefinement<'a> {
    data: &'a Integrand<'a>,
    scale: f64,
    tolerance: f64,
    /// The nodes whose entries are checked.
    nodes: &'a [usize],
    /// The indices of the cells around them, ascending.
    cells: Vec<usize>,
    sums: Vec<Sums>,
    /// The panels that are not done.
    open: Vec<Panel>,
    spent: usize,
    /// ∫ |f| over the panels that are done, divided by the volume of a cell.
    settled: f64,
    /// The largest sample that stands out in its cell, and the longest side of its panel in cells.
    pub peak: Option<(PointValue, f64)>,
    /// The largest feature that only a witness revealed, and where it is.
    nearly_missed: (f64, Point),
}

/// Sums over the panels of one cell, divided by its volume.
#[derive(Clone, Copy, Default)]
struct Sums {
    moments: [[f64; CORNERS]; 2],
    /// The error of the panels that are done.
    error: f64,
    /// ∫ |f| over all panels, open or done.
    size: f64,
    is_cut: bool,
}

impl Sums {
    fn add(&mut self, panel: &Panel) {
        let pairs = self.moments.as_flattened_mut().iter_mut().zip(panel.moments.as_flattened());
        pairs.for_each(|(sum, part)| *sum += part);
        self.is_cut |= panel.is_cut;
    }
}

impl<'a> CellRefinement<'a> {
    /// Starts on all cells around these nodes. `scale` is the typical size of the function. With
    /// `recalls`, each cell also gets a witness from the samples of the first rule.
    pub fn new(
        data: &'a Integrand,
        nodes: &'a [usize],
        strays: &[PointValue],
        scale: f64,
        recalls: bool,
    ) -> Result<Self> {
        let (mesh, grid) = (data.mesh, data.mesh.cell_grid());
        let around = nodes.iter().flat_map(|&node| mesh.cells_around(node));
        let mut cells: Vec<usize> = around.map(|cell| grid.index(cell)).collect();
        cells.sort_unstable();
        cells.dedup();
        let whole = |(owner, &index): (usize, &usize)| {
            let cell = grid.position(index);
            let block = Cuboid::of_cell(mesh, cell);
            Part { owner, cell, block, halvings: [0; 3], witness: None, is_suspect: true }
        };
        let mut parts: Vec<Part> = cells.iter().enumerate().map(whole).collect();
        if recalls {
            add_witnesses(data, &mut parts);
        }
        for &stray in strays {
            if let Ok(owner) = cells.binary_search(&grid.index(mesh.cell_of(stray.point))) {
                parts[owner].witness = Some(stray);
            }
        }
        let mut this = Self {
            data,
            nodes,
            scale,
            tolerance: TOLERANCES[usize::from(mesh.dim() > 1)],
            sums: vec![Sums::default(); cells.len()],
            cells,
            open: Vec::new(),
            spent: 0,
            settled: 0.0,
            peak: None,
            nearly_missed: Default::default(),
        };
        this.integrate(&parts)?;
        Ok(this)
    }

    /// Bisects until all panels are done, or until this many have been made in all.
    pub fn run(&mut self, panels: usize) -> Result<()> {
        for _ in 0..MOST_ROUNDS {
            let divisible = self.open.iter().filter(|panel| panel.axis.is_some());
            let mut doubts: Vec<f64> = divisible.map(Panel::doubt).collect();
            let affordable = panels.saturating_sub(self.spent) / 2;
            let mut least = doubts.iter().fold(0.0, |most, &doubt| doubt.max(most)) / ROUND_SPREAD;
            // Far out in the tail of a thin feature, even a cell's whole integral does not matter.
            least =
                least.max(BESIDE_A_PEAK * self.tolerance * self.settled / self.cells.len() as f64);
            if affordable < doubts.len() {
                // Panels that mirror each other differ by rounding, and are halved together or not at all.
                let first_left = doubts.select_nth_unstable_by(affordable, |a, b| b.total_cmp(a)).1;
                least = least.max(*first_left * (1.0 + 1e-6));
            }
            let is_due = |panel: &mut Panel| panel.axis.is_some() && panel.doubt() >= least;
            let mut parts = Vec::new();
            for panel in self.open.extract_if(.., is_due) {
                let sums = &mut self.sums[panel.part.owner];
                sums.size = (sums.size - panel.size).max(0.0);
                parts.extend(panel.halves());
            }
            if parts.is_empty() {
                break;
            }
            self.spent += parts.len();
            self.integrate(&parts)?;
        }
        Ok(())
    }

    fn integrate(&mut self, parts: &[Part]) -> Result<()> {
        let has_bounds = self.data.has_bounds();
        for parts in parts.chunks(BATCH >> (2 * self.data.mesh.dim())) {
            let panels = self.data.panels(parts, self.scale)?;
            panels.iter().for_each(|panel| self.sums[panel.part.owner].size += panel.size);
            for panel in panels {
                let (sums, extreme) = (&mut self.sums[panel.part.owner], panel.extreme);
                let highest = self.peak.map_or(0.0, |(sample, _)| sample.value.abs());
                if extreme.value.abs() > highest.max(PEAK * sums.size.max(self.scale)) {
                    let halvings = panel.part.halvings[..panel.part.block.dim].iter().min();
                    self.peak =
                        Some((extreme, 0.5f64.powi(halvings.map_or(0, |&count| count.into()))));
                }
                if !has_bounds && panel.hidden > self.nearly_missed.0 {
                    self.nearly_missed = (panel.hidden, extreme.point);
                }
                let tolerance =
                    self.tolerance * if self.peak.is_some() { BESIDE_A_PEAK } else { 1.0 };
                if panel.doubt() <= tolerance * sums.size.max(self.scale) {
                    sums.add(&panel);
                    sums.error += panel.error;
                    self.settled += panel.size;
                } else {
                    self.open.push(panel);
                }
            }
        }
        Ok(())
    }

    /// ∫ |f| over the cells.
    pub fn size(&self) -> f64 {
        self.data.mesh.cell_volume() * self.sums.iter().map(|sums| sums.size).sum::<f64>()
    }

    /// The error that is left in the integral, and a place where much of it is.
    pub fn doubt(&self, pole: Option<Pole>) -> (f64, Point) {
        let errors = self.open.iter().map(|panel| panel.error);
        // Along a jump most errors cancel. Along a pole every panel misses the top, so they add up.
        let seen = match pole {
            Some(pole) => errors.sum::<f64>() * pole.unseen_factor(),
            None => errors.clone().fold(0.0, f64::hypot).max(ALIGNED_SHARE * errors.sum::<f64>()),
        };
        let worst = self.open.iter().max_by(|a, b| a.error.total_cmp(&b.error));
        let seen = (seen, worst.map_or([0.0; 3], |panel| panel.extreme.point));
        // If one feature was found only by luck, the samples may well have missed another.
        let missed = pole.is_none().then_some((self.nearly_missed.0 / 16.0, self.nearly_missed.1));
        let doubts = [Some(seen), missed, self.confirmed_hidden()].into_iter().flatten();
        let (doubt, place) = doubts.max_by(|a, b| a.0.total_cmp(&b.0)).unwrap_or_default();
        (doubt * self.data.mesh.cell_volume(), place)
    }

    /// The size and place of a hidden feature. Bounds can be too wide at every scale, as where a
    /// formula joins two pieces, so they count only if a search finds such a value.
    fn confirmed_hidden(&self) -> Option<(f64, Point)> {
        let hiding: Vec<&Panel> = self.open.iter().filter(|panel| panel.hidden > 0.0).collect();
        let found = |panel: &&Panel| {
            let margin = panel.range.width() + 1e-3 * panel.extreme.value.abs();
            let point = (panel.part.block)
                .search(self.data.function, |bounds| panel.range.excess(bounds) > margin)?;
            self.data.at_points(&[point])[0].map(|_| point)
        };
        let point = hiding.iter().step_by(hiding.len() / SEARCHED_PANELS + 1).find_map(found)?;
        Some((ALIGNED_SHARE * hiding.iter().map(|panel| panel.hidden).sum::<f64>(), point))
    }

    /// Whether the panels agree with the `load` at the nodes, and show no peak or hidden feature.
    pub fn confirms(&self, load: &[f64]) -> bool {
        self.peak.is_none()
            && self.open.iter().all(|panel| panel.hidden == 0.0)
            && self.corrections(load, AGREEMENT, 0.0).is_empty()
    }

    /// Replaces the entries that differ from the refined ones by more than the error of those. If the
    /// load `is_accurate` apart from missed features, an entry must differ by far more.
    pub fn correct(&self, load: &mut [f64], is_accurate: bool) {
        let margin = if is_accurate { 100.0 } else { 0.0 };
        let corrections = self.corrections(load, self.tolerance * (1.0 + margin), margin);
        corrections.into_iter().for_each(|(node, entry)| load[node] = entry);
    }

    /// Each node whose entry is wrong, with its new entry. An entry may be off by a relative
    /// `tolerance`, plus the errors of the finished panels, plus `margin` times those of the open ones.
    fn corrections(&self, load: &[f64], tolerance: f64, margin: f64) -> Vec<(usize, f64)> {
        let (mut all, mesh) = (self.sums.clone(), self.data.mesh);
        let (volume, cells) = (mesh.cell_volume(), mesh.cell_grid());
        for panel in &self.open {
            all[panel.part.owner].add(panel);
            all[panel.part.owner].error += margin * panel.error;
        }
        let cut = self.data.region.map_or(&[][..], |region| region.cut_nodes(mesh));
        let correction = |&node: &usize| {
            let (mut integral, mut weight, mut error) = (0.0, 0.0, 0.0);
            let mut is_cut = cut.binary_search(&node).is_ok();
            // The node is the last corner of the first cell around it, and so on.
            for (cell, corner) in mesh.cells_around(node).zip((0..1 << mesh.dim()).rev()) {
                let sums = &all[self.cells.partition_point(|&other| other < cells.index(cell))];
                integral += sums.moments[0][corner];
                weight += sums.moments[1][corner];
                error += sums.error;
                is_cut |= sums.is_cut;
            }
            let mean = if is_cut { integral / weight } else { integral };
            error += mean.abs().max(self.scale) * if is_cut { CUT_TOLERANCE } else { tolerance };
            let is_confirmed = (mean - load[node] / volume).abs() <= error;
            (weight > 0.0 && !is_confirmed).then_some((node, mean * volume))
        };
        self.nodes.iter().filter_map(correction).collect()
    }
}

/// Gives each cell the first rule's most extreme sample as its witness, so that no feature is lost.
fn add_witnesses(data: &Integrand, parts: &mut [Part]) {
    let shares: Vec<f64> = data.mesh.load_rule().iter().map(|point| point.0).collect();
    let len = shares.len().pow(data.mesh.dim() as u32);
    for parts in parts.chunks_mut(BATCH / len) {
        let samples = data.finite_samples(&data.lattices_in(parts, &shares));
        for (part, samples) in parts.iter_mut().zip(samples.chunks(len)) {
            let values = samples.iter().flatten().map(|sample| sample.value);
            let (range, mean) = (Bounds::of(values.clone()), values.sum::<f64>() / len as f64);
            let extreme = if range.high - mean > mean - range.low { range.high } else { range.low };
            part.witness = samples.iter().flatten().copied().find(|sample| sample.value == extreme);
        }
    }
}
