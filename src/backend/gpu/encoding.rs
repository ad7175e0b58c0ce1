//! How numbers are laid out in the device's memory.

use crate::plan::Number;
use crate::runtime::tasks::vectorized;

/// The size of `len` reals.
pub(super) fn bytes_of(number: Number, len: usize) -> u64 {
    number.bytes() as u64 * len as u64
}

/// The size of a `Scalar` of shaders/number. In double-single it has an exponent, and padding.
pub(super) fn scalar_bytes(number: Number) -> u64 {
    bytes_of(number, if number == Number::DoubleSingle { 2 } else { 1 })
}

/// The high and the low word of a double-single number.
#[inline(always)]
pub(super) fn split(value: f64) -> [f32; 2] {
    let high = value as f32;
    [high, (value - f64::from(high)) as f32]
}

/// A factor as the value and the exponent that `scalar` in shaders/number takes.
pub(super) fn with_exponent(number: Number, factor: f64) -> (f64, i32) {
    if number == Number::DoubleSingle { libm::frexp(factor) } else { (factor, 0) }
}

/// `bytes` must have exactly the size of these values.
pub(super) fn encode(number: Number, values: &[f64], bytes: &mut [u8]) {
    #[inline(always)]
    fn each<const N: usize>(values: &[f64], bytes: &mut [u8], encoded: impl Fn(f64) -> [u8; N]) {
        for (word, &value) in bytes.as_chunks_mut().0.iter_mut().zip(values) {
            *word = encoded(value);
        }
    }
    vectorized!(match number {
        Number::F32 => each(values, bytes, |value| (value as f32).to_ne_bytes()),
        Number::DoubleSingle => each::<8>(values, bytes, |value| bytemuck::cast(split(value))),
        Number::F64 => bytes.copy_from_slice(bytemuck::cast_slice(values)),
    });
}

pub(super) fn decode(number: Number, bytes: &[u8], values: &mut [f64]) {
    #[inline(always)]
    fn each<const N: usize>(bytes: &[u8], values: &mut [f64], decoded: impl Fn([u8; N]) -> f64) {
        for (value, &word) in values.iter_mut().zip(bytes.as_chunks().0) {
            *value = decoded(word);
        }
    }
    vectorized!(match number {
        Number::F32 => each(bytes, values, |word| f32::from_ne_bytes(word).into()),
        Number::DoubleSingle => each::<8>(bytes, values, |word| joined(bytemuck::cast(word))),
        Number::F64 => bytemuck::cast_slice_mut(values).copy_from_slice(bytes),
    });
}

pub(super) fn encode_scalar(number: Number, value: f64) -> Vec<u8> {
    let (value, exponent) = with_exponent(number, value);
    let mut bytes = vec![0; number.bytes()];
    encode(number, &[value], &mut bytes);
    if number == Number::DoubleSingle {
        bytes.extend(bytemuck::bytes_of(&[exponent, 0]));
    }
    bytes
}

pub(super) fn decode_scalars(number: Number, bytes: &[u8], values: &mut [f64]) {
    if number != Number::DoubleSingle {
        return decode(number, bytes, values);
    }
    for (value, &scalar) in values.iter_mut().zip(bytes.as_chunks::<16>().0) {
        let [high, low, exponent, _]: [u32; 4] = bytemuck::cast(scalar);
        *value = libm::scalbn(joined([high, low].map(f32::from_bits)), exponent.cast_signed());
    }
}

#[inline(always)]
fn joined([high, low]: [f32; 2]) -> f64 {
    f64::from(high) + f64::from(low)
}
