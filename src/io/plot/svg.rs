//! A scene as SVG, with text that stays editable.

use std::io::{self, Write};

use super::font::{EXPONENT_RISE, EXPONENT_SIZE, runs};
use super::scene::{Anchor, Colour, Image, PagePoint, Pen, Primitive, Rectangle, Scene, Text};

pub(super) fn write(scene: &Scene, out: &mut dyn Write) -> io::Result<()> {
    let Scene { width, height, .. } = scene;
    writeln!(
        out,
        r#"<svg xmlns="http://www.w3.org/2000/svg" xmlns:xlink="http://www.w3.org/1999/xlink" width="{width}pt" height="{height}pt" viewBox="0 0 {width} {height}" font-family="DejaVu Sans, Verdana, sans-serif" stroke-linejoin="round">"#
    )?;
    writeln!(out, r#"<rect width="{width}" height="{height}" fill="white"/>"#)?;
    for shape in &scene.shapes {
        match shape {
            Primitive::Line(points, pen) => write_line(out, points, pen)?,
            Primitive::Polygon(points, fill) => {
                writeln!(out, r#"<polygon fill="{}" points="{}"/>"#, hex(*fill), list(points))?;
            }
            Primitive::Text(text) => write_text(out, text)?,
            Primitive::Image(image, area) => write_image(out, image, *area)?,
        }
    }
    writeln!(out, "</svg>")
}

fn hex([red, green, blue]: Colour) -> String {
    format!("#{red:02x}{green:02x}{blue:02x}")
}

fn list(points: &[PagePoint]) -> String {
    points.iter().map(|(x, y)| format!("{x:.2},{y:.2}")).collect::<Vec<_>>().join(" ")
}

fn write_line(out: &mut dyn Write, points: &[PagePoint], pen: &Pen) -> io::Result<()> {
    let Pen { colour, width, dashes } = *pen;
    write!(out, r#"<polyline fill="none" stroke="{}" stroke-width="{width}""#, hex(colour))?;
    if !dashes.is_empty() {
        let lengths: Vec<_> = dashes.iter().map(f32::to_string).collect();
        write!(out, r#" stroke-dasharray="{}""#, lengths.join(" "))?;
    }
    writeln!(out, r#" points="{}"/>"#, list(points))
}

fn write_text(out: &mut dyn Write, text: &Text) -> io::Result<()> {
    let Text { at: (x, y), size, .. } = *text;
    let anchor = match text.anchor {
        Anchor::Start => "start",
        Anchor::Middle => "middle",
        Anchor::End => "end",
    };
    let fill = hex(text.colour);
    write!(out, r#"<text x="{x:.2}" y="{y:.2}" font-size="{size}" text-anchor="{anchor}""#)?;
    if text.rotated {
        write!(out, r#" transform="rotate(-90 {x:.2} {y:.2})""#)?;
    }
    write!(out, r#" fill="{fill}" xml:space="preserve">"#)?;
    let (rise, small) = (size * EXPONENT_RISE, size * EXPONENT_SIZE);
    for (index, (run, raised)) in runs(&text.content).into_iter().enumerate() {
        let run = run.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;");
        match (raised, index) {
            (true, _) => {
                write!(out, r#"<tspan dy="-{rise:.2}" font-size="{small:.2}">{run}</tspan>"#)
            }
            (false, 0) => write!(out, "{run}"),
            (false, _) => write!(out, r#"<tspan dy="{rise:.2}">{run}</tspan>"#),
        }?;
    }
    writeln!(out, "</text>")
}

fn write_image(out: &mut dyn Write, image: &Image, area: Rectangle) -> io::Result<()> {
    let mut bytes = Vec::new();
    let mut encoder = png::Encoder::new(&mut bytes, image.width as u32, image.height() as u32);
    encoder.set_color(png::ColorType::Indexed);
    encoder.set_palette(image.palette.as_flattened());
    encoder.write_header()?.write_image_data(&image.pixels)?;
    let Rectangle { left, top, .. } = area;
    let (width, height, data) = (area.width(), area.height(), base64(&bytes));
    writeln!(
        out,
        r#"<image x="{left:.2}" y="{top:.2}" width="{width:.2}" height="{height:.2}" preserveAspectRatio="none" xlink:href="data:image/png;base64,{data}"/>"#
    )
}

fn base64(bytes: &[u8]) -> String {
    const DIGITS: &[u8; 64] = b"ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
    let encode = |group: &[u8]| {
        let byte = |index| group.get(index).map_or(0, |&byte| usize::from(byte));
        let bits = byte(0) << 16 | byte(1) << 8 | byte(2);
        let digit = |index: usize| char::from(DIGITS[bits >> (18 - 6 * index) & 63]);
        [0, 1, 2, 3].map(|index| if index <= group.len() { digit(index) } else { '=' })
    };
    bytes.chunks(3).flat_map(encode).collect()
}

#[cfg(test)]
mod tests {
    #[test]
    fn base64_matches_the_vectors_of_rfc_4648() {
        for (text, encoded) in [("foob", "Zm9vYg=="), ("fooba", "Zm9vYmE="), ("foobar", "Zm9vYmFy")]
        {
            assert_eq!(super::base64(text.as_bytes()), encoded);
        }
    }
}
