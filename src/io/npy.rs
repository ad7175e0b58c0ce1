//! NumPy's `.npy` format. `npyz` parses the header; the values move in blocks.

use std::io::{self, Read, Write};
use std::path::Path;

use npyz::{DType, Endianness, NpyHeader, Order, TypeChar};

use super::Array;
use super::shape::{Expected, require_room};
use crate::error::require;
use crate::grid::Grid;
use crate::runtime::memory;
use crate::runtime::sums::require_finite;
use crate::{Error, Result};

pub(crate) const MAGIC: &[u8] = b"\x93NUMPY";

/// NumPy's own limit.
const MAX_HEADER_BYTES: usize = 10_000;

/// Values converted at a time: few enough to stay in cache.
const BLOCK: usize = 1 << 15;

const TRUNCATED: &str = "the file is truncated; save or copy it again";

/// Reads an array from `source`, whose `size` in bytes is known unless it is a pipe.
pub(super) fn read(
    path: &Path,
    mut source: impl Read,
    size: Option<u64>,
    expected: Expected,
) -> Result<Array> {
    let header = read_header(path, &mut source)?;
    let element = Element::of(&header.dtype())
        .ok_or_else(|| invalid(path, unsupported(&header.dtype(), expected)))?;
    let (rows, columns) = match *header.shape() {
        [] => (1, 1),
        [rows] => (rows, 1),
        [rows, columns] => (rows, columns),
        ref shape => {
            let cause = format!("the array has shape {shape:?}; reshape it to one or two axes");
            return Err(invalid(path, cause));
        }
    };
    element.require_readable(path, rows.saturating_mul(columns), size)?;
    let (rows, columns) = (rows as usize, columns as usize);
    let result_rows = expected.rows_for(rows, columns).map_err(|cause| invalid(path, cause))?;

    let mut values = memory::zeros(rows * columns);
    let filled = if header.order() == Order::Fortran || rows == 1 || columns == 1 {
        element.read(&mut source, &mut values)
    } else {
        element.read_transposed(&mut source, &mut values, rows)
    };
    require_whole(path, filled, source, &values, expected)?;
    Ok(Array::new(values, result_rows))
}

/// Reads an array of any shape, with its last axis running fastest. Booleans count as 0 and 1.
pub(super) fn read_shaped(
    path: &Path,
    mut source: impl Read,
    size: Option<u64>,
    expected: Expected,
) -> Result<(Vec<usize>, Vec<f64>)> {
    let header = read_header(path, &mut source)?;
    let element = Element::of(&header.dtype()).or_else(|| Element::of_booleans(&header.dtype()));
    let element =
        element.ok_or_else(|| invalid(path, unsupported(&header.dtype(), Expected::Vector)))?;
    let count = header.shape().iter().fold(1, |count, &len| len.saturating_mul(count));
    element.require_readable(path, count, size)?;
    let shape: Vec<usize> = header.shape().iter().map(|&len| len as usize).collect();
    let mut values = memory::zeros(shape.iter().product());
    require_whole(path, element.read(&mut source, &mut values), source, &values, expected)?;
    if header.order() == Order::Fortran {
        require_room(path, values.len() as u64)?;
        // Where each entry lies in the file, built up one axis at a time from the slowest.
        let mut places = vec![0u32];
        for &len in &shape {
            let stride = places.len() as u32;
            let along_axis = |place: u32| (0..len as u32).map(move |i| place + i * stride);
            places = places.iter().copied().flat_map(along_axis).collect();
        }
        values = places.iter().map(|&place| values[place as usize]).collect();
    }
    Ok((shape, values))
}

/// Checks the values, and that the file ends with them.
fn require_whole(
    path: &Path,
    filled: io::Result<()>,
    mut source: impl Read,
    values: &[f64],
    expected: Expected,
) -> Result<()> {
    filled.map_err(|error| failed_read(path, error))?;
    require!(
        source.read(&mut [0]).map_err(Error::on_file(path))? == 0,
        "{}: more data follows the array; save one array in each file",
        path.display()
    );
    if expected == Expected::WithGaps {
        return Ok(());
    }
    require_finite(&path.display().to_string(), values)
}

fn unsupported(dtype: &DType, expected: Expected) -> String {
    let is_complex = matches!(dtype, DType::Plain(plain) if plain.type_char() == TypeChar::Complex);
    let remedy = match expected {
        _ if !is_complex => "save it with numpy.save(path, array.astype(float))",
        Expected::Matrix | Expected::WithGaps | Expected::Columns(_) => {
            "the matrix is real, so solve for the real and imaginary parts of a complex array as \
             columns of their own: numpy.column_stack([array.real, array.imag])"
        }
        Expected::Vector | Expected::Length(_) => {
            "a complex matrix is not supported, and the real and imaginary parts of other data \
             need a run each"
        }
    };
    let descr = dtype.descr();
    format!("the array has type {descr}, and only float32, float64 and integers are read; {remedy}")
}

fn invalid(path: &Path, cause: impl std::fmt::Display) -> Error {
    Error::Input(format!("{}: {cause}", path.display()))
}

fn failed_read(path: &Path, error: io::Error) -> Error {
    match error.kind() {
        io::ErrorKind::UnexpectedEof => invalid(path, TRUNCATED),
        _ => Error::on_file(path)(error),
    }
}

/// `npyz` trusts a header's length, nesting and product of sizes, so these are bounded first.
fn read_header(path: &Path, source: &mut impl Read) -> Result<NpyHeader> {
    let mut next = |count: usize| {
        let mut bytes = vec![0; count];
        source.read_exact(&mut bytes).map_err(|error| failed_read(path, error)).map(|()| bytes)
    };
    let damaged = || invalid(path, "the .npy header is damaged; save the array again");
    let magic_and_version = next(MAGIC.len() + 2)?;
    let length_bytes = next(if magic_and_version[MAGIC.len()] == 1 { 2 } else { 4 })?;
    let length = length_bytes.iter().rfold(0, |length, &byte| length << 8 | usize::from(byte));
    if length > MAX_HEADER_BYTES {
        return Err(damaged());
    }
    let text = next(length)?;
    if text.iter().filter(|byte| b"([{".contains(byte)).count() > 2 {
        let cause = "the array has named fields; save one of them, as array['name']";
        return Err(invalid(path, cause));
    }
    if text.iter().filter(|byte| byte.is_ascii_digit()).count() > u64::MAX.ilog10() as usize {
        return Err(damaged());
    }
    NpyHeader::from_reader([magic_and_version, length_bytes, text].concat().as_slice())
        .map_err(|_| damaged())
}

/// How one value is stored.
struct Element {
    bytes: usize,
    big_endian: bool,
    /// Converts little-endian bytes to values.
    convert: fn(&[u8], &mut [f64]),
}

impl Element {
    fn of(dtype: &DType) -> Option<Self> {
        let DType::Plain(plain) = dtype else { return None };
        let big_endian = plain.endianness() == Endianness::Big;
        macro_rules! stored_as {
            ($type:ty) => {
                Some(Self {
                    bytes: size_of::<$type>(),
                    big_endian,
                    convert: |bytes, values| {
                        for (value, stored) in values.iter_mut().zip(bytes.as_chunks().0) {
                            *value = <$type>::from_le_bytes(*stored) as f64;
                        }
                    },
                })
            };
        }
        match (plain.type_char(), plain.size_field()) {
            (TypeChar::Float, 4) => stored_as!(f32),
            (TypeChar::Float, 8) => stored_as!(f64),
            (TypeChar::Int, 1) => stored_as!(i8),
            (TypeChar::Int, 2) => stored_as!(i16),
            (TypeChar::Int, 4) => stored_as!(i32),
            (TypeChar::Int, 8) => stored_as!(i64),
            (TypeChar::Uint, 1) => stored_as!(u8),
            (TypeChar::Uint, 2) => stored_as!(u16),
            (TypeChar::Uint, 4) => stored_as!(u32),
            (TypeChar::Uint, 8) => stored_as!(u64),
            _ => None,
        }
    }

    fn of_booleans(dtype: &DType) -> Option<Self> {
        let convert = |bytes: &[u8], values: &mut [f64]| {
            values.iter_mut().zip(bytes).for_each(|(value, &byte)| *value = f64::from(byte != 0));
        };
        matches!(dtype, DType::Plain(plain) if plain.type_char() == TypeChar::Bool)
            .then_some(Self { bytes: 1, big_endian: false, convert })
    }

    /// Refuses `count` values if there are none, or if the file or the memory cannot hold them.
    fn require_readable(&self, path: &Path, count: u64, size: Option<u64>) -> Result<()> {
        require!(count > 0, "{}: the array is empty; save at least one value", path.display());
        if size.is_some_and(|size| size / (self.bytes as u64) < count) {
            let cause = format!("the header announces {count} values but {TRUNCATED}");
            return Err(invalid(path, cause));
        }
        require_room(path, count)
    }

    fn read(&self, source: &mut impl Read, values: &mut [f64]) -> io::Result<()> {
        let mut buffer = vec![0; values.len().min(BLOCK) * self.bytes];
        for block in values.chunks_mut(BLOCK) {
            let bytes = &mut buffer[..block.len() * self.bytes];
            source.read_exact(bytes)?;
            if self.big_endian {
                bytes.chunks_exact_mut(self.bytes).for_each(<[u8]>::reverse);
            }
            (self.convert)(bytes, block);
        }
        Ok(())
    }

    /// Reads row after row into `values`, which runs column after column.
    fn read_transposed(
        &self,
        source: &mut impl Read,
        values: &mut [f64],
        rows: usize,
    ) -> io::Result<()> {
        let columns = values.len() / rows;
        let band_rows = (8 * BLOCK).div_ceil(columns).min(rows);
        let mut buffer = vec![0.0; band_rows * columns];
        for first in (0..rows).step_by(band_rows) {
            let band = &mut buffer[..band_rows.min(rows - first) * columns];
            self.read(source, band)?;
            for (index, column) in values.chunks_exact_mut(rows).enumerate() {
                for (value, row) in column[first..].iter_mut().zip(band.chunks_exact(columns)) {
                    *value = row[index];
                }
            }
        }
        Ok(())
    }
}

/// Writes the values as they lie in memory: this machine's byte order, column after column.
pub(super) fn write(out: &mut dyn Write, values: &[f64], rows: usize) -> io::Result<()> {
    let layout = match values.len() / rows {
        1 => format!("'fortran_order': False, 'shape': ({rows},)"),
        columns => format!("'fortran_order': True, 'shape': ({rows}, {columns})"),
    };
    write_header(out, &layout)?;
    out.write_all(bytemuck::cast_slice(values))
}

/// Writes the values on a box, with a last axis for the systems if there are several or it `is_stack`.
pub(super) fn write_shaped(
    out: &mut dyn Write,
    values: &[f64],
    grid: Grid,
    is_stack: bool,
) -> io::Result<()> {
    let (n, systems) = (grid.points(), values.len() / grid.points());
    let last_axis = (systems > 1 || is_stack).then_some(&systems);
    let shape: Vec<_> = grid.extents().iter().chain(last_axis).map(usize::to_string).collect();
    write_header(out, &format!("'fortran_order': False, 'shape': ({})", shape.join(", ")))?;
    if systems == 1 {
        return out.write_all(bytemuck::cast_slice(values));
    }
    (0..n)
        .flat_map(|i| values[i..].iter().step_by(n))
        .try_for_each(|value| out.write_all(&value.to_ne_bytes()))
}

fn write_header(out: &mut dyn Write, layout: &str) -> io::Result<()> {
    const PREFIX_BYTES: usize = MAGIC.len() + 4;
    const ALIGNED_BYTES: usize = 128;
    let header = format!("{{'descr': '{}f8', {layout}, }}", Endianness::of_machine().to_str());
    let length = ALIGNED_BYTES - PREFIX_BYTES;
    out.write_all(MAGIC)?;
    out.write_all(&[1, 0, length as u8, 0])?;
    writeln!(out, "{header:0$}", length - 1)
}
