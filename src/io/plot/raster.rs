//! A scene as an antialiased PNG at print resolution.

use std::io::{self, Write};

use ab_glyph::{Font, OutlineCurve};
use tiny_skia::{
    Color, FillRule, LineJoin, Paint, Path, PathBuilder, Pixmap, Stroke, StrokeDash, Transform,
};

use super::font::{self, FONT};
use super::scene::{Anchor, Colour, Image, PagePoint, Primitive, Rectangle, Scene, Text};

/// 360 pixels to the inch.
const PIXELS_PER_POINT: f32 = 5.0;
const POINTS_PER_METRE: f32 = 72.0 / 0.0254;

pub(super) fn write(scene: &Scene, out: &mut dyn Write) -> io::Result<()> {
    let (width, height) = (pixels(scene.width), pixels(scene.height));
    let mut canvas = Pixmap::new(width as u32, height as u32).ok_or(io::ErrorKind::InvalidInput)?;
    canvas.fill(Color::WHITE);
    for shape in &scene.shapes {
        draw(&mut canvas, shape);
    }

    let mut encoder = png::Encoder::new(out, canvas.width(), canvas.height());
    encoder.set_color(png::ColorType::Rgb);
    let density = (PIXELS_PER_POINT * POINTS_PER_METRE).round() as u32;
    let unit = png::Unit::Meter;
    encoder.set_pixel_dims(Some(png::PixelDimensions { xppu: density, yppu: density, unit }));
    let opaque =
        canvas.data().as_chunks().0.iter().map(|&[red, green, blue, _]| [red, green, blue]);
    let mut writer = encoder.write_header()?;
    writer.write_image_data(opaque.collect::<Vec<_>>().as_flattened())?;
    Ok(writer.finish()?)
}

fn pixels(points: f32) -> usize {
    (points * PIXELS_PER_POINT).round() as usize
}

/// A shape with no extent has no path, and nothing is drawn.
fn draw(canvas: &mut Pixmap, shape: &Primitive) -> Option<()> {
    let to_pixels = Transform::from_scale(PIXELS_PER_POINT, PIXELS_PER_POINT);
    let mut fill = |path: Path, colour: Colour, transform: Transform| {
        canvas.fill_path(&path, &paint(colour), FillRule::Winding, transform, None);
    };
    match shape {
        Primitive::Polygon(points, colour) => fill(polyline(points)?, *colour, to_pixels),
        Primitive::Text(text) => {
            let (path, placement) = lettering(text)?;
            fill(path, text.colour, placement.post_concat(to_pixels));
        }
        Primitive::Line(points, pen) => {
            let dash = StrokeDash::new(pen.dashes.to_vec(), 0.0);
            let stroke =
                Stroke { width: pen.width, line_join: LineJoin::Round, dash, ..Stroke::default() };
            canvas.stroke_path(&polyline(points)?, &paint(pen.colour), &stroke, to_pixels, None);
        }
        Primitive::Image(image, area) => stretch(canvas, image, *area),
    }
    Some(())
}

fn paint([red, green, blue]: Colour) -> Paint<'static> {
    let mut paint = Paint::default();
    paint.set_color_rgba8(red, green, blue, u8::MAX);
    paint
}

fn polyline(points: &[PagePoint]) -> Option<Path> {
    let (first, rest) = points.split_first()?;
    let mut path = PathBuilder::new();
    path.move_to(first.0, first.1);
    rest.iter().for_each(|&(x, y)| path.line_to(x, y));
    path.finish()
}

/// The outlines of the letters, and where they go in the scene.
fn lettering(text: &Text) -> Option<(Path, Transform)> {
    let (glyphs, width) = font::shape(&text.content, text.size);
    let mut path = PathBuilder::new();
    for glyph in glyphs {
        let place = |point: ab_glyph::Point| {
            (glyph.offset.0 + glyph.scale * point.x, -glyph.offset.1 - glyph.scale * point.y)
        };
        let mut pen = None;
        for curve in FONT.outline(glyph.id).into_iter().flat_map(|outline| outline.curves) {
            let (start, control, end) = match curve {
                OutlineCurve::Line(start, end) => (start, end, end),
                OutlineCurve::Quad(start, control, end) => (start, control, end),
                OutlineCurve::Cubic(..) => unreachable!("TrueType outlines are quadratic"),
            };
            let [start, control, end] = [start, control, end].map(place);
            if pen.replace(end) != Some(start) {
                path.move_to(start.0, start.1);
            }
            path.quad_to(control.0, control.1, end.0, end.1);
        }
    }
    let shift = match text.anchor {
        Anchor::Start => 0.0,
        Anchor::Middle => width / 2.0,
        Anchor::End => width,
    };
    let placement = Transform::from_translate(-shift, 0.0)
        .post_rotate(if text.rotated { -90.0 } else { 0.0 })
        .post_translate(text.at.0, text.at.1);
    Some((path.finish()?, placement))
}

/// Enlarges without smoothing, which would dull an extreme one pixel wide.
fn stretch(canvas: &mut Pixmap, image: &Image, area: Rectangle) {
    let (left, top) = (pixels(area.left), pixels(area.top));
    let (width, height) = (pixels(area.width()), pixels(area.height()));
    let stride = canvas.width() as usize;
    let rows = canvas.data_mut().as_chunks_mut::<4>().0.chunks_exact_mut(stride);
    for (y, row) in rows.skip(top).take(height).enumerate() {
        let source = &image.pixels[y * image.height() / height * image.width..];
        for (x, pixel) in row.iter_mut().skip(left).take(width).enumerate() {
            let colour = image.palette[usize::from(source[x * image.width / width])];
            pixel[..3].copy_from_slice(&colour);
        }
    }
}
