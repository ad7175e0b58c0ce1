//! A drawing, in points from its top left corner.

pub(super) type PagePoint = (f32, f32);
pub(super) type Colour = [u8; 3];

pub(super) const BLACK: Colour = [0; 3];
pub(super) const GREY: Colour = [90; 3];
pub(super) const WHITE: Colour = [255; 3];

pub(super) struct Scene {
    pub width: f32,
    pub height: f32,
    /// From back to front.
    pub shapes: Vec<Primitive>,
}

impl Scene {
    /// Adds a drawing with its top left corner at `(right, down)`, and grows downwards to hold it.
    pub fn add(&mut self, (right, down): PagePoint, other: Self) {
        let moved = |(x, y): &mut PagePoint| (*x, *y) = (*x + right, *y + down);
        self.height = self.height.max((down + other.height).ceil());
        for mut shape in other.shapes {
            match &mut shape {
                Primitive::Line(points, _) | Primitive::Polygon(points, _) => {
                    points.iter_mut().for_each(moved)
                }
                Primitive::Text(text) => moved(&mut text.at),
                Primitive::Image(_, area) => {
                    (area.left, area.right) = (area.left + right, area.right + right);
                    (area.top, area.bottom) = (area.top + down, area.bottom + down);
                }
            }
            self.shapes.push(shape);
        }
    }
}

pub(super) enum Primitive {
    Line(Vec<PagePoint>, Pen),
    Polygon(Vec<PagePoint>, Colour),
    Text(Text),
    Image(Image, Rectangle),
}

#[derive(Debug, Clone, Copy)]
pub(super) struct Pen {
    pub colour: Colour,
    pub width: f32,
    /// Lengths of dashes and gaps in turn; empty for a solid line.
    pub dashes: &'static [f32],
}

impl Pen {
    pub const fn solid(colour: Colour, width: f32) -> Self {
        Self { colour, width, dashes: &[] }
    }
}

#[derive(Clone, Copy)]
pub(super) struct Rectangle {
    pub left: f32,
    pub top: f32,
    pub right: f32,
    pub bottom: f32,
}

impl Rectangle {
    pub fn width(self) -> f32 {
        self.right - self.left
    }

    pub fn height(self) -> f32 {
        self.bottom - self.top
    }

    pub fn outline(self) -> Vec<PagePoint> {
        let Self { left, top, right, bottom } = self;
        vec![(left, top), (right, top), (right, bottom), (left, bottom), (left, top)]
    }
}

#[derive(Clone, Copy)]
pub(super) enum Anchor {
    Start,
    Middle,
    End,
}

pub(super) struct Text {
    pub content: String,
    /// A point on the baseline.
    pub at: PagePoint,
    pub anchor: Anchor,
    pub size: f32,
    pub colour: Colour,
    /// Reads from bottom to top.
    pub rotated: bool,
}

impl Text {
    pub fn new(content: impl Into<String>, at: PagePoint, anchor: Anchor, size: f32) -> Self {
        Self { content: content.into(), at, anchor, size, colour: BLACK, rotated: false }
    }
}

/// Pixels as indices into a palette, row after row from the top.
pub(super) struct Image {
    pub width: usize,
    pub pixels: Vec<u8>,
    pub palette: Vec<Colour>,
}

impl Image {
    pub fn height(&self) -> usize {
        self.pixels.len() / self.width
    }
}
