//! Values as colours, and the bar that explains them.

use super::axis::{Extent, Scale};
use super::frame::{Frame, Side, draw_vertical_axis, vertical_axis_width};
use super::scene::{Colour, Image, Primitive, Rectangle, WHITE};

const BAR_GAP: f32 = 12.0;
const BAR_WIDTH: f32 = 11.0;

/// Nine samples of viridis, the public-domain colour map of van der Walt, Smith and Firing.
const VIRIDIS: [Colour; 9] = [
    [68, 1, 84],
    [71, 45, 123],
    [59, 82, 139],
    [44, 114, 142],
    [33, 145, 140],
    [40, 174, 128],
    [94, 201, 98],
    [173, 220, 48],
    [253, 231, 37],
];

/// The palette's last entry is white, for pixels without data.
const BLANK: u8 = u8::MAX;
const HIGHEST: u8 = BLANK - 1;

/// The room that a bar takes to the right of the data.
pub(super) fn bar_width(colours: &Scale) -> f32 {
    BAR_GAP + BAR_WIDTH + vertical_axis_width(colours)
}

/// Fills the frame with rows of `width` pixels, from the top, each of which covers some values.
pub(super) fn draw_map(
    frame: &mut Frame,
    colours: &Scale,
    width: usize,
    pixels: impl Iterator<Item = Extent>,
    has_bar: bool,
) {
    let pixels = pixels.map(|extent| shade(colours, extent)).collect();
    let map = Image { width, pixels, palette: palette() };
    frame.scene.shapes.push(Primitive::Image(map, frame.area));
    if has_bar {
        let ramp = Image { width: 1, pixels: (0..=HIGHEST).rev().collect(), palette: palette() };
        let left = frame.area.right + BAR_GAP;
        let bar = Rectangle { left, right: left + BAR_WIDTH, ..frame.area };
        frame.scene.shapes.push(Primitive::Image(ramp, bar));
        draw_vertical_axis(&mut frame.scene, colours, bar, Side::Right);
    }
}

fn shade(colours: &Scale, extent: Extent) -> u8 {
    if extent.is_empty() {
        return BLANK;
    }
    let (low, high) = (colours.fraction(extent.low), colours.fraction(extent.high));
    let extreme = if low + high < 1.0 { low } else { high };
    (extreme.clamp(0.0, 1.0) * f32::from(HIGHEST)).round() as u8
}

fn palette() -> Vec<Colour> {
    let mut palette = vec![WHITE; usize::from(BLANK) + 1];
    for (shade, colour) in (0..=HIGHEST).zip(&mut palette) {
        let position = f32::from(shade) / f32::from(HIGHEST) * (VIRIDIS.len() - 1) as f32;
        let (below, above) = (VIRIDIS[position as usize], VIRIDIS[position.ceil() as usize]);
        *colour = std::array::from_fn(|channel| {
            let (from, to) = (f32::from(below[channel]), f32::from(above[channel]));
            (from + position.fract() * (to - from)).round() as u8
        });
    }
    palette
}
