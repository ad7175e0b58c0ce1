//! Watching data for pulses that are too short for a run's time step.

use std::collections::VecDeque;

use crate::model::domain::cuboid::point_among;
use crate::model::field::{STATE, TIME};
use crate::model::function::{Bounds, sample_at};
use crate::{Boundary, Field, Formula, Model};

/// Samples in each step, and the steps that are looked at together.
const SAMPLES_PER_STEP: usize = 8;
const WINDOW_STEPS: usize = 5;
/// A pulse is short if at half its height it lasts less than this many steps.
const SHORT_STEPS: f64 = 1.5;
/// A pulse must fall on both sides by this fraction of the range of values in the window.
const PROMINENCE: f64 = 0.6;
/// A pulse matters if its integral is above this fraction of the data's largest value times one step.
const NOTABLE_SHARE: f64 = 0.05;

/// The number of points at which data are watched. A formula needs few, since its bounds cover the
/// rest.
const PROBES: usize = 64;
const PROBES_OF_A_FORMULA: usize = 4;
/// The most time intervals that a search within one step examines.
const LONGEST_SEARCH: usize = 128;

/// The bounds of x, y, z, u and t.
type Variables = [Bounds; TIME + 1];

pub(crate) struct PulseWatch {
    name: &'static str,
    field: Field,
    dim: usize,
    /// The coordinates of the probes along each axis, and for a reaction then their u.
    probes: Vec<Vec<f64>>,
    /// The regions over which a formula's bounds are taken: the whole domain, and then each probe.
    regions: Vec<Variables>,
    /// Each time, ascending, with the bounds in each region or the value at each probe.
    window: VecDeque<(f64, Vec<Bounds>)>,
    /// The largest magnitude at the end of a step.
    background: f64,
    has_noted: bool,
}

impl PulseWatch {
    pub fn of_source(model: &Model, source: &Field) -> Self {
        Self::new("the source", source, model, inner_probes(model), 1.0)
    }

    /// Watches for the boundary data and the reaction, if they vary in time. u is taken in the range of
    /// `state`.
    pub fn of_terms(model: &Model, state: &[f64]) -> Vec<Self> {
        let varying = |field: &Option<Field>| field.clone().filter(Field::varies_in_time);
        let of_data = varying(&model.terms.boundary_value).map(|data| {
            let scale = if model.boundary == Boundary::Exterior { 3.0 } else { 1.0 };
            Self::new("the boundary value", &data, model, outer_probes(model), scale)
        });
        let of_reaction = varying(&model.terms.reaction).map(|reaction| {
            let range = Bounds::of(state.iter().copied());
            let range = if range == Bounds::at(0.0) { range.with(1.0) } else { range };
            let mut probes = inner_probes(model);
            let shares = (0..probes[0].len()).map(|i| (0.5 + 0.382 * i as f64).fract());
            probes.push(shares.map(|share| range.point(share)).collect());
            Self::new("the reaction", &reaction, model, probes, 1.0)
        });
        of_data.into_iter().chain(of_reaction).collect()
    }

    /// The data are watched in the box, scaled about its centre by `scale`.
    fn new(
        name: &'static str,
        field: &Field,
        model: &Model,
        probes: Vec<Vec<f64>>,
        scale: f64,
    ) -> Self {
        let (dim, all) = (model.mesh.dim(), model.mesh.cuboid().scaled(scale));
        let states = probes.get(dim).map_or(&[0.0; PROBES][..], Vec::as_slice);
        let region = |[x, y, z]: [Bounds; STATE], u: Bounds| [x, y, z, u, Bounds::ALL];
        let at_probe = |i: usize| {
            region(point_among(&probes[..dim], i).map(Bounds::at), Bounds::at(states[i]))
        };
        let mut regions = vec![region(all.sides, Bounds::of(states.iter().copied()))];
        regions.extend((0..probes[0].len().min(PROBES_OF_A_FORMULA)).map(at_probe));
        let (field, window) = (field.clone(), VecDeque::new());
        Self { name, field, dim, probes, regions, window, background: 0.0, has_noted: false }
    }

    /// Looks at step `index`, from 0, together with those just before it.
    pub fn watch(&mut self, model: &Model, index: usize, time_step: f64) {
        if self.has_noted {
            return;
        }
        let step = Bounds::of([index, index + 1].map(|end| end as f64 * time_step));
        let start = step.high - WINDOW_STEPS as f64 * time_step;
        self.window.retain(|&(t, _)| start < t && t < step.low);
        for i in 0..SAMPLES_PER_STEP {
            self.add(step.point((i as f64 + 0.5) / SAMPLES_PER_STEP as f64));
        }
        let last = self.window.back().into_iter().flat_map(|(_, all)| all);
        let sizes = last.flat_map(|bounds| [bounds.low.abs(), bounds.high.abs()]);
        self.background = sizes.filter(|size| size.is_finite()).fold(self.background, f64::max);
        if let Some(formula) = self.field.as_formula() {
            let search = |region| self.search(formula, region, step);
            let times: Vec<f64> = (0..self.regions.len()).filter_map(search).flatten().collect();
            times.into_iter().filter(|&t| step.low < t && t < step.high).for_each(|t| self.add(t));
            self.window.make_contiguous().sort_by(|a, b| a.0.total_cmp(&b.0));
        }
        if let Some(t) = self.short_pulse(time_step, index < WINDOW_STEPS) {
            self.has_noted = true;
            model.note(format!(
                "{} has a pulse that the time step does not resolve, so its effect is wrong or lost, near \
                 t = {t:.3e}; take more steps",
                self.name
            ));
        }
    }

    fn add(&mut self, t: f64) {
        let values = match self.field.as_formula() {
            Some(formula) => {
                self.regions.iter().map(|&region| during(formula, region, Bounds::at(t))).collect()
            }
            None => {
                let has_state = self.probes.len() > self.dim;
                let function =
                    if has_state { self.field.with_state_at(t) } else { self.field.at(t) };
                sample_at(&self.probes, &function).into_iter().map(Bounds::at).collect()
            }
        };
        self.window.push_back((t, values));
    }

    /// Bisects the step for a time when a formula is far outside its samples, which are the last in
    /// the window. Returns times around that one.
    fn search(&self, formula: &Formula, region: usize, step: Bounds) -> Option<[f64; 7]> {
        let samples = self.window.iter().rev().take(SAMPLES_PER_STEP).map(|(_, all)| all[region]);
        let [low, high] =
            [Bounds::of(samples.clone().map(|b| b.low)), Bounds::of(samples.map(|b| b.high))];
        let seen = Bounds { low: low.low, high: high.high };
        let excess = |time: Bounds| seen.excess(during(formula, self.regions[region], time));
        let wanted = excess(step) / 4.0;
        if !(wanted.is_finite() && wanted > low.width().max(high.width()) + 1e-2 * self.background)
        {
            return None;
        }
        let mut pending = vec![step];
        for _ in 0..LONGEST_SEARCH {
            let time = pending.pop()?;
            let middle = time.point(0.5);
            if excess(Bounds::at(middle)) > wanted {
                return Some(
                    [-2.0, -0.49, -0.25, 0.0, 0.25, 0.49, 2.0].map(|by| middle + by * time.width()),
                );
            }
            let halves = [time.low, time.high].map(|end| Bounds::of([end, middle]));
            pending.extend(halves.into_iter().filter(|&half| excess(half) > wanted));
        }
        None
    }

    /// The time of a short pulse, if the window holds one.
    fn short_pulse(&self, time_step: f64, is_at_start: bool) -> Option<f64> {
        let is_at_start = is_at_start && self.window[0].0 < time_step;
        let mut series = Vec::with_capacity(self.window.len());
        let mut directions = (0..self.window[0].1.len()).flat_map(|i| [(i, true), (i, false)]);
        directions.find_map(|(i, is_upward)| {
            let height = |bounds: Bounds| if is_upward { bounds.high } else { -bounds.low };
            series.clear();
            series.extend(self.window.iter().map(|(t, all)| (*t, height(all[i]))));
            let Peak { time, height, width } = Peak::of(&series, is_at_start)?;
            let steps = width / time_step;
            (steps < SHORT_STEPS && height * steps > NOTABLE_SHARE * self.background)
                .then_some(time)
        })
    }
}

struct Peak {
    time: f64,
    height: f64,
    /// The width at half the height.
    width: f64,
}

impl Peak {
    /// The highest peak in a series of (time, value), if it stands out on both sides. At the start of a
    /// run, a peak that falls from t = 0 needs only one side.
    fn of(series: &[(f64, f64)], is_at_start: bool) -> Option<Self> {
        let top =
            (0..series.len()).fold(0, |top, i| if series[i].1 > series[top].1 { i } else { top });
        let ((time, peak), (end, last)) = (series[top], series[series.len() - 1]);
        let least = |side: &[(f64, f64)]| side.iter().fold(peak, |least, pair| least.min(pair.1));
        let is_opening = is_at_start && top == 0 && peak > 3.0 * last.abs();
        let (before, after) =
            (if is_opening { last } else { least(&series[..top]) }, least(&series[top..]));
        let height = peak - before.max(after);
        if !(height.is_finite() && height > PROMINENCE * (peak - before.min(after))) {
            return None;
        }
        let level = peak - height / 2.0;
        let crossing = |pair: &[(f64, f64)]| {
            let [(t0, v0), (t1, v1)] = [pair[0], pair[1]];
            ((v0 < level) != (v1 < level)).then(|| t0 + (t1 - t0) * (level - v0) / (v1 - v0))
        };
        let rise = series[..=top].windows(2).rev().find_map(crossing).unwrap_or(0.0);
        let width = series[top..].windows(2).find_map(crossing)? - rise;
        // A smooth function that passes zero also falls from t = 0, but takes longer.
        (!is_opening || width < end / 4.0).then_some(Self { time, height, width })
    }
}

fn during(formula: &Formula, mut region: Variables, time: Bounds) -> Bounds {
    region[TIME] = time;
    formula.bounds_within(&region)
}

/// The coordinates of some unknowns that are spread over the domain.
fn inner_probes(model: &Model) -> Vec<Vec<f64>> {
    let (mesh, scattered) = (model.mesh, model.mesh.scattered(64 * PROBES));
    let node_near =
        |i: usize| mesh.nodes_around(mesh.cell_of(point_among(&scattered, i)), 0).flatten().next();
    let nodes = (0..scattered[0].len()).filter_map(node_near).chain(0..mesh.unknowns());
    let unknowns: Vec<usize> = nodes.filter(|&node| model.is_unknown(node)).take(PROBES).collect();
    mesh.coordinates_of(&unknowns)
}

/// Points on each face of the box, and beyond it if the data count there.
fn outer_probes(model: &Model) -> Vec<Vec<f64>> {
    let (mesh, mut probes) = (model.mesh, model.mesh.scattered(PROBES));
    let reach = if model.boundary == Boundary::Exterior { model.kernel.horizon } else { 0.0 };
    for (axis, along) in probes.iter_mut().enumerate() {
        let (a, b) = mesh.side(axis).domain();
        for (i, x) in along.iter_mut().enumerate().filter(|(i, _)| i / 2 % mesh.dim() == axis) {
            let distance = reach.min(b - a) * (i as f64 / PROBES as f64).powi(2);
            *x = if i % 2 == 0 { a - distance } else { b + distance };
        }
    }
    probes
}
