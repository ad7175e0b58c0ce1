//! Linear combinations, conversions, functions and reductions.

use crate::fft::Real;
use crate::plan::Pointwise;
use crate::runtime::tasks::{CHUNK, for_chunks, vectorized};

#[inline(always)]
pub(super) fn combine<T: Real>(target: &mut [T], keep: T, add: T, source: &[T]) {
    let pairs = target.iter_mut().zip(source);
    if keep == T::zero() {
        for (old, &new) in pairs {
            *old = add * new;
        }
    } else {
        for (old, &new) in pairs {
            *old = keep * *old + add * new;
        }
    }
}

#[inline(always)]
pub(super) fn scale<T: Real>(target: &mut [T], factor: T) {
    if factor == T::zero() {
        target.fill(factor);
    } else {
        for entry in target {
            *entry = factor * *entry;
        }
    }
}

/// As [`combine`], from another number type. The sum is formed in f64 and rounded once.
pub(super) fn combine_converted<T: Real, S: Real>(
    target: &mut [T],
    keep: f64,
    add: f64,
    source: &[S],
) {
    for_chunks(target, CHUNK, |start, target| {
        vectorized!(for (old, new) in target.iter_mut().zip(&source[start..]) {
            let kept = if keep == 0.0 { 0.0 } else { keep * old.widened() };
            *old = T::rounded(kept + add * new.widened());
        });
    });
}

pub(super) fn convert<A: Real, B: Real>(from: &[A], to: &mut [B]) {
    for_chunks(to, CHUNK, |start, to| {
        to.iter_mut().zip(&from[start..]).for_each(|(to, from)| *to = B::rounded(from.widened()));
    });
}

pub(super) fn map<T: Real>(function: Pointwise, x: &[T], y: &[T], out: &mut [T]) {
    #[inline(always)]
    fn each<T: Real>(function: Pointwise, x: &[T], y: &[T], out: &mut [T]) {
        let of = |x: &T, y: &T| T::rounded(function.of(x.widened(), y.widened()));
        match (x, y) {
            ([x], [y]) => out.fill(of(x, y)),
            ([x], _) => out.iter_mut().zip(y).for_each(|(out, y)| *out = of(x, y)),
            (_, [y]) => out.iter_mut().zip(x).for_each(|(out, x)| *out = of(x, y)),
            _ => out.iter_mut().zip(x.iter().zip(y)).for_each(|(out, (x, y))| *out = of(x, y)),
        }
    }
    for_chunks(out, CHUNK, |start, out| {
        let [x, y] = [x, y].map(|values| if values.len() == 1 { values } else { &values[start..] });
        // Each of the cheap functions gets a loop of its own, which the compiler vectorises.
        vectorized!(match function {
            Pointwise::Sum => each(Pointwise::Sum, x, y, out),
            Pointwise::Difference => each(Pointwise::Difference, x, y, out),
            Pointwise::Product => each(Pointwise::Product, x, y, out),
            Pointwise::Where => each(Pointwise::Where, x, y, out),
            _ => each(function, x, y, out),
        });
    });
}

/// x · y, x · x and max |y| of short vectors.
#[inline(always)]
pub(super) fn reduce<T: Real>(x: &[T], y: &[T]) -> [f64; 3] {
    const LANES: usize = 16;
    let ((x, x_rest), (y, y_rest)) = (x.as_chunks::<LANES>(), y.as_chunks::<LANES>());
    let [mut dot, mut squares, mut max] = [[T::zero(); LANES]; 3];
    for (x, y) in x.iter().zip(y) {
        for i in 0..LANES {
            dot[i] = dot[i] + x[i] * y[i];
            squares[i] = squares[i] + x[i] * x[i];
            max[i] = if y[i].abs() > max[i] { y[i].abs() } else { max[i] };
        }
    }
    let mut total = [0.0; 3];
    for i in 0..LANES {
        total = merged(total, [dot[i].widened(), squares[i].widened(), max[i].widened()]);
    }
    for (&x, &y) in x_rest.iter().zip(y_rest) {
        total = merged(total, [(x * y).widened(), (x * x).widened(), y.abs().widened()]);
    }
    total
}

#[inline(always)]
pub(super) fn merged(a: [f64; 3], b: [f64; 3]) -> [f64; 3] {
    [a[0] + b[0], a[1] + b[1], if b[2] > a[2] { b[2] } else { a[2] }]
}
