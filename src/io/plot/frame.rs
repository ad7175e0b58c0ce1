//! What surrounds the data of any plot: titles, axes, ticks and the grid.

use super::axis::{Scale, Tick};
use super::font;
use super::scene::{
    Anchor, BLACK, Colour, GREY, PagePoint, Pen, Primitive, Rectangle, Scene, Text,
};

/// Six inches: the width of a journal's page of text.
const WIDTH: f32 = 432.0;
const DATA_HEIGHT: f32 = 230.0;
/// The height of the data is at most this many times the width available to them.
const TALLEST: f32 = 1.1;
pub(super) const MARGIN: f32 = 8.0;

const TITLE_SIZE: f32 = 12.0;
const LABEL_SIZE: f32 = 11.0;
pub(super) const SMALL_SIZE: f32 = 9.5;
const NOTE_SIZE: f32 = SMALL_SIZE - 1.0;
/// The distance between baselines, relative to the size of the text.
pub(super) const LEADING: f32 = 1.4;
/// From the middle of a digit to its baseline.
pub(super) const HALF_DIGIT: f32 = 0.36 * SMALL_SIZE;

const AXIS_PEN: Pen = Pen::solid(BLACK, 0.7);
const GRID_PEN: Pen = Pen::solid([226; 3], 0.5);
const TICK_LENGTH: f32 = 3.5;
const GAP: f32 = 3.0;

#[derive(Debug, Clone, Default)]
pub(super) struct Titles {
    pub title: String,
    pub subtitle: String,
}

#[derive(Clone, Copy)]
pub(super) enum Side {
    Left,
    Right,
}

/// A plot being drawn. Its scene grows downwards as lines are added under the axes.
pub(super) struct Frame {
    pub scene: Scene,
    /// Where the data go.
    pub area: Rectangle,
    x: Scale,
    y: Scale,
    x_ticks: Vec<Tick>,
}

impl Frame {
    /// Lays out the titles and the axes, leaving `reserved` points free on the right.
    pub fn new(titles: &Titles, x: Scale, y: Scale, reserved: f32) -> Self {
        Self::with_proportions(titles, x, y, reserved, None, None)
    }

    /// The same with another whole `width`, or with data that are `aspect` times as high as wide.
    pub fn with_proportions(
        titles: &Titles,
        x: Scale,
        y: Scale,
        reserved: f32,
        width: Option<f32>,
        aspect: Option<f32>,
    ) -> Self {
        let width = width.unwrap_or(WIDTH);
        let mut left = (MARGIN + vertical_axis_width(&y)).ceil();
        let mut right = (width - MARGIN - reserved.max(12.0)).floor();
        let height =
            aspect.map_or(DATA_HEIGHT, |aspect| (aspect.min(TALLEST) * (right - left)).round());
        let spare =
            aspect.map_or(0.0, |aspect| ((right - left - height / aspect) / 2.0).round().max(0.0));
        (left, right) = (left + spare, right - spare);
        let mut scene = heading(titles, width, (left + right) / 2.0);
        let top = (scene.height + MARGIN).ceil();
        scene.height = top + height;
        let area = Rectangle { left, top, right, bottom: scene.height };
        Self { scene, area, x_ticks: horizontal_ticks(&x, right - left), x, y }
    }

    pub fn place(&self, (x, y): (f64, f64)) -> PagePoint {
        (self.across(self.x.fraction(x)), self.up(self.y.fraction(y)))
    }

    fn across(&self, fraction: f32) -> f32 {
        self.area.left + fraction * self.area.width()
    }

    fn up(&self, fraction: f32) -> f32 {
        self.area.bottom - fraction * self.area.height()
    }

    pub fn draw_grid(&mut self) {
        let Rectangle { left, top, right, bottom } = self.area;
        let vertical = labelled(&self.x_ticks).map(|(at, _)| self.across(at));
        let mut lines: Vec<_> = vertical.map(|x| vec![(x, top), (x, bottom)]).collect();
        let y_ticks = vertical_ticks(&self.y, self.area.height());
        let horizontal = labelled(&y_ticks).map(|(at, _)| self.up(at));
        lines.extend(horizontal.map(|y| vec![(left, y), (right, y)]));
        self.scene.shapes.extend(lines.into_iter().map(|line| Primitive::Line(line, GRID_PEN)));
    }

    pub fn draw_axes(&mut self) {
        draw_vertical_axis(&mut self.scene, &self.y, self.area, Side::Left);
        let bottom = self.area.bottom;
        let baseline = bottom + TICK_LENGTH + GAP + SMALL_SIZE;
        for tick in &self.x_ticks {
            let x = self.across(tick.fraction);
            let mark = vec![(x, bottom), (x, bottom + tick_length(tick))];
            let label = tick.label.iter().map(|label| {
                let half = font::width(label, SMALL_SIZE) / 2.0;
                let at = (x.min(self.scene.width - half - 1.0), baseline);
                Primitive::Text(Text::new(label, at, Anchor::Middle, SMALL_SIZE))
            });
            self.scene.shapes.extend(label.chain([Primitive::Line(mark, AXIS_PEN)]));
        }
        self.scene.height = baseline + GAP;
        let middle = self.across(0.5);
        add_centred(&mut self.scene, &self.x.label, middle, LABEL_SIZE, BLACK);
    }

    /// Adds small grey text under what is there.
    pub fn add_note(&mut self, note: &str) {
        let middle = self.across(0.5);
        add_centred(&mut self.scene, note, middle, NOTE_SIZE, GREY);
    }

    /// The greatest width of something centred on the data.
    pub fn centred_room(&self) -> f32 {
        room_around(&self.scene, self.across(0.5))
    }

    pub fn finish(mut self) -> Scene {
        self.scene.height = (self.scene.height + MARGIN - GAP).ceil();
        self.scene
    }
}

/// A scene with just the titles, centred on `middle`.
pub(super) fn heading(titles: &Titles, width: f32, middle: f32) -> Scene {
    let mut scene = Scene { width, height: MARGIN - GAP, shapes: Vec::new() };
    add_centred(&mut scene, &titles.title, middle, TITLE_SIZE, BLACK);
    add_centred(&mut scene, &titles.subtitle, middle, NOTE_SIZE, GREY);
    scene
}

/// Adds text under what is there.
fn add_centred(scene: &mut Scene, text: &str, middle: f32, size: f32, colour: Colour) {
    for line in font::wrap(text, size, room_around(scene, middle)) {
        scene.height += LEADING * size;
        let at = (middle, scene.height - 0.3 * size);
        let text = Text { colour, ..Text::new(line, at, Anchor::Middle, size) };
        scene.shapes.push(Primitive::Text(text));
    }
}

fn room_around(scene: &Scene, middle: f32) -> f32 {
    2.0 * (middle.min(scene.width - middle) - MARGIN)
}

fn labelled(ticks: &[Tick]) -> impl Iterator<Item = (f32, &str)> {
    ticks.iter().filter_map(|tick| Some((tick.fraction, tick.label.as_deref()?)))
}

fn widest_label(ticks: &[Tick]) -> f32 {
    labelled(ticks).map(|(_, label)| font::width(label, SMALL_SIZE)).fold(0.0, f32::max)
}

fn tick_length(tick: &Tick) -> f32 {
    if tick.label.is_some() { TICK_LENGTH } else { 0.55 * TICK_LENGTH }
}

/// As many ticks as leave space between their labels.
fn horizontal_ticks(scale: &Scale, length: f32) -> Vec<Tick> {
    let fit = |ticks: &Vec<Tick>| {
        labelled(ticks).count() as f32 * (widest_label(ticks) + 1.5 * SMALL_SIZE) <= length
    };
    let mut densest_first = (3..=10).rev().map(|intervals| scale.ticks(intervals));
    densest_first.find(fit).unwrap_or_else(|| scale.ticks(2))
}

fn vertical_ticks(scale: &Scale, height: f32) -> Vec<Tick> {
    scale.ticks(((height / (2.0 * SMALL_SIZE)) as usize).clamp(2, 9))
}

/// The space that ticks and labels take beside a vertical axis.
pub(super) fn vertical_axis_width(scale: &Scale) -> f32 {
    TICK_LENGTH + widest_label(&vertical_ticks(scale, DATA_HEIGHT)) + 3.0 * GAP + LABEL_SIZE
}

/// Outlines `area` and marks `scale` along one side of it.
pub(super) fn draw_vertical_axis(scene: &mut Scene, scale: &Scale, area: Rectangle, side: Side) {
    let (edge, outwards, anchor) = match side {
        Side::Left => (area.left, -1.0, Anchor::End),
        Side::Right => (area.right, 1.0, Anchor::Start),
    };
    scene.shapes.push(Primitive::Line(area.outline(), AXIS_PEN));
    for tick in vertical_ticks(scale, area.height()) {
        let y = area.bottom - tick.fraction * area.height();
        let mark = vec![(edge, y), (edge + outwards * tick_length(&tick), y)];
        scene.shapes.push(Primitive::Line(mark, AXIS_PEN));
        let at = (edge + outwards * (TICK_LENGTH + GAP), y + HALF_DIGIT);
        let label = tick.label.map(|label| Text::new(label, at, anchor, SMALL_SIZE));
        scene.shapes.extend(label.map(Primitive::Text));
    }
    let x = edge + outwards * (vertical_axis_width(scale) - LABEL_SIZE / 2.0);
    let y = area.top + area.height() / 2.0;
    let label = font::shorten(&scale.label, LABEL_SIZE, area.height() + 2.0 * MARGIN);
    // A single letter is hard to read on its side.
    let rotated = label.chars().count() > 1;
    let at = if rotated { (x + HALF_DIGIT, y) } else { (x, y + HALF_DIGIT) };
    let text = Text::new(label, at, Anchor::Middle, LABEL_SIZE);
    scene.shapes.push(Primitive::Text(Text { rotated, ..text }));
}
