//! Line plots.

use std::f32::consts::TAU;
use std::path::Path;

use super::axis::{Axis, Extent};
use super::font;
use super::frame::{Frame, HALF_DIGIT, LEADING, SMALL_SIZE, Titles};
use super::reduce::reduce;
use super::scene::{Anchor, Colour, GREY, PagePoint, Pen, Primitive, Scene, Text};
use crate::Result;
use crate::error::require;

/// Okabe and Ito's colours for colour-blind readers, without the yellow that fades on white.
const COLOURS: [Colour; 7] = [
    [0, 114, 178],
    [213, 94, 0],
    [0, 158, 115],
    [204, 121, 167],
    [230, 159, 0],
    [86, 180, 233],
    [0, 0, 0],
];
const DASHES: [&[f32]; 4] = [&[], &[5.0, 2.5], &[1.5, 2.0], &[6.0, 2.0, 1.5, 2.0]];

/// A regular polygon.
#[derive(Debug, Clone, Copy)]
struct Marker {
    corners: u8,
    /// From the top to the first corner, in whole turns.
    turn: f32,
    radius: f32,
}

const MARKERS: [Marker; 5] = [
    Marker { corners: 16, turn: 0.0, radius: 2.7 },
    Marker { corners: 4, turn: 0.125, radius: 3.4 },
    Marker { corners: 3, turn: 0.0, radius: 3.7 },
    Marker { corners: 4, turn: 0.0, radius: 3.5 },
    Marker { corners: 3, turn: 0.5, radius: 3.7 },
];
const MAX_MARKERS: usize = 50;
const MAX_LEGEND_ENTRIES: usize = 24;

/// A line plot, to be saved as SVG or PNG.
///
/// Series are thinned as they are added, keeping their extremes, so they can be of any length.
/// Points that an axis cannot show (NaN, or zero on a logarithmic one) are counted in a note.
///
/// ```
/// use nlmg::io::{Axis, Plot};
///
/// # let folder = tempfile::tempdir().unwrap();
/// # let path = folder.path().join("order.svg");
/// Plot::new(Axis::log("h"), Axis::log("maximum error"))
///     .marked_line("α = 1.5", [(0.1, 2.1e-3), (0.05, 5.2e-4), (0.025, 1.3e-4)])
///     .reference_slope("h²", 2.0)
///     .save(path)?;
/// # Ok::<(), nlmg::Error>(())
/// ```
#[derive(Debug, Clone)]
#[must_use]
pub struct Plot {
    titles: Titles,
    x: Axis,
    y: Axis,
    series: Vec<PlottedSeries>,
    slopes: Vec<(String, f64)>,
    left_out: usize,
}

#[derive(Debug, Clone)]
struct PlottedSeries {
    label: String,
    points: Vec<(f64, f64)>,
    pen: Pen,
    marker: Option<Marker>,
}

impl Plot {
    /// An empty plot with these axes.
    pub fn new(x: Axis, y: Axis) -> Self {
        let titles = Titles::default();
        Self { titles, x, y, series: Vec::new(), slopes: Vec::new(), left_out: 0 }
    }

    /// Sets the title.
    pub fn title(mut self, title: impl Into<String>) -> Self {
        self.titles.title = title.into();
        self
    }

    /// Sets a line of small text under the title.
    pub fn subtitle(mut self, subtitle: impl Into<String>) -> Self {
        self.titles.subtitle = subtitle.into();
        self
    }

    /// Adds a curve through points (x, y), in the order of x. An empty label stays out of the legend.
    pub fn line(
        self,
        label: impl Into<String>,
        points: impl IntoIterator<Item = (f64, f64)>,
    ) -> Self {
        self.with_series(label.into(), points.into_iter(), false)
    }

    /// Adds a curve as [`line`](Self::line) does, with markers on its points.
    pub fn marked_line(
        self,
        label: impl Into<String>,
        points: impl IntoIterator<Item = (f64, f64)>,
    ) -> Self {
        self.with_series(label.into(), points.into_iter(), true)
    }

    /// Adds a line proportional to x to the power `slope`, just under the data of a log-log plot.
    pub fn reference_slope(mut self, label: impl Into<String>, slope: f64) -> Self {
        self.slopes.push((label.into(), slope));
        self
    }

    /// Writes the plot as `.svg` or `.png`, replacing an old file atomically.
    ///
    /// # Errors
    ///
    /// The extension is unknown, the file cannot be written, or a reference slope is not finite or
    /// not on log-log axes.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        for (_, slope) in &self.slopes {
            require!(
                slope.is_finite() && self.x.is_log() && self.y.is_log(),
                "a reference slope must be finite and needs two logarithmic axes"
            );
        }
        super::save(&self.scene(), path.as_ref())
    }

    fn with_series(
        mut self,
        label: String,
        points: impl Iterator<Item = (f64, f64)>,
        marked: bool,
    ) -> Self {
        let shown = points.filter(|&(x, y)| {
            let can_show = self.x.can_show(x) && self.y.can_show(y);
            self.left_out += usize::from(!can_show);
            can_show
        });
        let points = reduce(shown, self.x.is_log());
        // Markers or dashes tell the series apart without colour.
        let index = self.series.len();
        let dashes = DASHES[if marked { index / MARKERS.len() } else { index } % DASHES.len()];
        let pen = Pen { colour: COLOURS[index % COLOURS.len()], width: 1.4, dashes };
        let marker = (marked || points.len() == 1).then_some(MARKERS[index % MARKERS.len()]);
        self.series.push(PlottedSeries { label, points, pen, marker });
        self
    }

    fn reference_line(&self, index: usize) -> PlottedSeries {
        const CLEARANCE: f64 = 0.8;
        let (label, slope) = self.slopes[index].clone();
        let intercept = Extent::of(points_of(&self.series).map(|(x, y)| y.ln() - slope * x.ln()));
        let across = Extent::of(points_of(&self.series).map(|point| point.0));
        let ends = [across.low, across.high]
            .map(|x| (x, (intercept.low - CLEARANCE + slope * x.ln()).exp()));
        let points = ends.into_iter().filter(|&(x, y)| self.x.can_show(x) && self.y.can_show(y));
        let pen = Pen { colour: GREY, width: 0.9, dashes: DASHES[1 + index % (DASHES.len() - 1)] };
        PlottedSeries { label, points: points.collect(), pen, marker: None }
    }

    fn scene(&self) -> Scene {
        let mut series = self.series.clone();
        series.extend((0..self.slopes.len()).map(|index| self.reference_line(index)));
        let x = self.x.fit(Extent::of(points_of(&series).map(|point| point.0)), 0.03);
        let y = self.y.fit(Extent::of(points_of(&series).map(|point| point.1)), 0.05);
        let mut frame = Frame::new(&self.titles, x, y, 0.0);
        frame.draw_grid();
        for series in &series {
            let placed: Vec<_> = series.points.iter().map(|&point| frame.place(point)).collect();
            let marked = placed.iter().step_by(placed.len().div_ceil(MAX_MARKERS).max(1));
            series.draw(&mut frame.scene, &placed, &marked.copied().collect::<Vec<_>>());
        }
        frame.draw_axes();
        draw_legend(&mut frame, &series);
        if self.left_out > 0 {
            let reason = if self.x.is_log() || self.y.is_log() { "zero, negative or " } else { "" };
            frame.add_note(&format!("Points not shown ({reason}not finite): {}", self.left_out));
        }
        frame.finish()
    }
}

fn points_of(series: &[PlottedSeries]) -> impl Iterator<Item = (f64, f64)> {
    series.iter().flat_map(|series| series.points.iter().copied())
}

impl PlottedSeries {
    fn draw(&self, scene: &mut Scene, line: &[PagePoint], marked: &[PagePoint]) {
        scene.shapes.push(Primitive::Line(line.to_vec(), self.pen));
        let Some(Marker { corners, turn, radius }) = self.marker else { return };
        for &(x, y) in marked {
            let corner = |index: u8| {
                let (sin, cos) = (TAU * (turn + f32::from(index) / f32::from(corners))).sin_cos();
                (x + radius * sin, y - radius * cos)
            };
            let outline = (0..corners).map(corner).collect();
            scene.shapes.push(Primitive::Polygon(outline, self.pen.colour));
        }
    }
}

/// The legend goes under the axes, where it can hide nothing.
fn draw_legend(frame: &mut Frame, series: &[PlottedSeries]) {
    const SAMPLE: f32 = 22.0;
    const INDENT: f32 = SAMPLE + 5.0;
    const BETWEEN: f32 = 14.0;
    let labelled: Vec<_> = series.iter().filter(|series| !series.label.is_empty()).collect();
    let entries = &labelled[..labelled.len().min(MAX_LEGEND_ENTRIES)];
    let room = frame.centred_room();
    let label = |series: &PlottedSeries| font::shorten(&series.label, SMALL_SIZE, room - INDENT);
    let widths: Vec<_> =
        entries.iter().map(|e| INDENT + font::width(&label(e), SMALL_SIZE)).collect();
    let column_widths = |columns: usize| -> Vec<f32> {
        let widest = |first| widths.iter().skip(first).step_by(columns).fold(0.0, |a, b| b.max(a));
        (0..columns).map(|first| widest(first) + BETWEEN).collect()
    };
    let total = |columns| column_widths(columns).iter().sum::<f32>() - BETWEEN;
    let most = (1..=entries.len()).rfind(|&columns| total(columns) <= room).unwrap_or(1);
    // Use the fewest columns that need no more rows, so that the last row is as full as possible.
    let balanced = entries.len().div_ceil(entries.len().div_ceil(most).max(1)).max(1);
    let columns = if total(balanced) <= room { balanced } else { most };

    for (index, row) in entries.chunks(columns).enumerate() {
        frame.scene.height += LEADING * SMALL_SIZE + if index == 0 { 4.0 } else { 0.0 };
        let y = frame.scene.height - LEADING * SMALL_SIZE / 2.0;
        let mut x = frame.area.left + (frame.area.width() - total(columns)) / 2.0;
        for (entry, width) in row.iter().zip(column_widths(columns)) {
            entry.draw(&mut frame.scene, &[(x, y), (x + SAMPLE, y)], &[(x + SAMPLE / 2.0, y)]);
            let text =
                Text::new(label(entry), (x + INDENT, y + HALF_DIGIT), Anchor::Start, SMALL_SIZE);
            frame.scene.shapes.push(Primitive::Text(text));
            x += width;
        }
    }
    if labelled.len() > entries.len() {
        frame.add_note(&format!("and {} more", labelled.len() - entries.len()));
    }
}
