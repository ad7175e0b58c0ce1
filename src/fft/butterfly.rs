//! The arithmetic of the remainder tree, on vector registers.
//!
//! A polynomial modulo z^2m − w² splits into its remainders modulo z^m − w and z^m + w: low half
//! ± w · high half. Merging undoes that, up to a factor of 2.

use std::marker::PhantomData;

use bytemuck::{Pod, cast_slice, cast_slice_mut};
use pulp::Simd;

use super::real::Real;

/// Consecutive complex values: a register of real parts and one of imaginary parts.
pub(super) type Pack<T, S> = [<T as Real>::Lanes<S>; 2];

/// The most tree levels inside one register: sixteen f32 lanes have four.
const MAX_STEPS: usize = 4;

/// A loop over the steps that a register has. It is written out, so that its shuffles are constants.
macro_rules! for_steps {
    ($step:ident in [$($value:literal),+] $body:block) => {
        $(let $step: usize = $value;
        if $step < Self::STEPS $body)+
    };
}

#[derive(Clone, Copy)]
pub(super) struct Butterflies<T, S>(pub S, pub PhantomData<T>);

impl<T: Real, S: Simd> Butterflies<T, S> {
    pub const LANES: usize = size_of::<T::Lanes<S>>() / size_of::<T>();
    /// Levels of the tree that lie inside a register.
    pub const STEPS: usize = Self::LANES.ilog2() as usize;

    /// Takes `data`, which is tree node `node`, down by `levels` levels.
    #[inline(always)]
    pub fn split(self, data: &mut [Pack<T, S>], roots: &[[T; 2]], node: usize, levels: u32) {
        if levels % 2 == 1 {
            self.radix_2::<true>(data, roots[node]);
        }
        for level in (levels % 2..levels).step_by(2) {
            self.radix_4::<true>(data, roots, node, level);
        }
    }

    /// Undoes [`Self::split`], times 2^`levels`.
    #[inline(always)]
    pub fn merge(self, data: &mut [Pack<T, S>], roots: &[[T; 2]], node: usize, levels: u32) {
        for level in (levels % 2..levels).step_by(2).rev() {
            self.radix_4::<false>(data, roots, node, level);
        }
        if levels % 2 == 1 {
            self.radix_2::<false>(data, roots[node]);
        }
    }

    /// The twiddles of the steps inside one pair of packs.
    #[inline(always)]
    pub fn leaf_twiddles(self, pair: &[[T; 2]], lanes: &[Pack<T, S>]) -> [Pack<T, S>; MAX_STEPS] {
        let mut twiddles = [self.splat([T::zero(); 2]); MAX_STEPS];
        for step in 0..Self::STEPS {
            twiddles[step] = self.times(self.splat(pair[step]), lanes[step]);
        }
        twiddles
    }

    /// Splits two sibling packs down to single values. Each step first puts the low halves of
    /// all their polynomials in one pack and the high halves in the other.
    #[inline(always)]
    pub fn split_leaves(
        self,
        mut pair: [Pack<T, S>; 2],
        twiddles: &[Pack<T, S>; MAX_STEPS],
    ) -> [Pack<T, S>; 2] {
        for_steps!(step in [0, 1, 2, 3] {
            let [low, high] = traded::<T, _>(pair, step);
            pair = self.butterfly::<true>(low, high, twiddles[step]);
        });
        pair
    }

    #[inline(always)]
    pub fn merge_leaves(
        self,
        mut pair: [Pack<T, S>; 2],
        twiddles: &[Pack<T, S>; MAX_STEPS],
    ) -> [Pack<T, S>; 2] {
        for_steps!(step in [3, 2, 1, 0] {
            pair = traded::<T, _>(self.butterfly::<false>(pair[0], pair[1], twiddles[step]), step);
        });
        pair
    }

    #[inline(always)]
    fn radix_2<const SPLIT: bool>(self, data: &mut [Pack<T, S>], root: [T; 2]) {
        let (low, high) = data.split_at_mut(data.len() / 2);
        let twiddle = self.splat(root);
        for (low, high) in low.iter_mut().zip(high) {
            [*low, *high] = self.butterfly::<SPLIT>(*low, *high, twiddle);
        }
    }

    /// Two levels in one pass, on each of the nodes `level` levels below `node`.
    #[inline(always)]
    fn radix_4<const SPLIT: bool>(
        self,
        data: &mut [Pack<T, S>],
        roots: &[[T; 2]],
        node: usize,
        level: u32,
    ) {
        let quarter = data.len() >> (level + 2);
        let (parents, children) =
            (&roots[node << level..], roots[node << (level + 1)..].as_chunks::<2>().0);
        for ((group, &parent), &[left, right]) in
            data.chunks_exact_mut(4 * quarter).zip(parents).zip(children)
        {
            let (parent, left, right) = (self.splat(parent), self.splat(left), self.splat(right));
            let (low, high) = group.split_at_mut(2 * quarter);
            let ((a, b), (c, d)) = (low.split_at_mut(quarter), high.split_at_mut(quarter));
            for (((a, b), c), d) in a.iter_mut().zip(b).zip(c).zip(d) {
                if SPLIT {
                    let [p, r] = self.butterfly::<true>(*a, *c, parent);
                    let [q, s] = self.butterfly::<true>(*b, *d, parent);
                    [*a, *b] = self.butterfly::<true>(p, q, left);
                    [*c, *d] = self.butterfly::<true>(r, s, right);
                } else {
                    let [p, q] = self.butterfly::<false>(*a, *b, left);
                    let [r, s] = self.butterfly::<false>(*c, *d, right);
                    [*a, *c] = self.butterfly::<false>(p, r, parent);
                    [*b, *d] = self.butterfly::<false>(q, s, parent);
                }
            }
        }
    }

    #[inline(always)]
    fn butterfly<const SPLIT: bool>(
        self,
        a: Pack<T, S>,
        b: Pack<T, S>,
        w: Pack<T, S>,
    ) -> [Pack<T, S>; 2] {
        let simd = self.0;
        let b = if SPLIT { self.times(b, w) } else { b };
        let sum = [T::plus(simd, a[0], b[0]), T::plus(simd, a[1], b[1])];
        let difference = [T::minus(simd, a[0], b[0]), T::minus(simd, a[1], b[1])];
        [sum, if SPLIT { difference } else { self.times_conjugate(difference, w) }]
    }

    #[inline(always)]
    pub fn times(self, [re, im]: Pack<T, S>, w: Pack<T, S>) -> Pack<T, S> {
        let simd = self.0;
        [
            T::minus_product(simd, T::times(simd, re, w[0]), im, w[1]),
            T::plus_product(simd, T::times(simd, im, w[0]), re, w[1]),
        ]
    }

    #[inline(always)]
    fn times_conjugate(self, [re, im]: Pack<T, S>, w: Pack<T, S>) -> Pack<T, S> {
        let simd = self.0;
        [
            T::plus_product(simd, T::times(simd, re, w[0]), im, w[1]),
            T::minus_product(simd, T::times(simd, im, w[0]), re, w[1]),
        ]
    }

    #[inline(always)]
    pub fn splat(self, [re, im]: [T; 2]) -> Pack<T, S> {
        [T::splat(self.0, re), T::splat(self.0, im)]
    }
}

/// Cuts the registers of two packs into runs, which halve with each `step`, and trades the odd runs of
/// the first for the even runs of the second. Doing it again undoes it.
#[inline(always)]
fn traded<T: Pod, L: Pod>([a, b]: [[L; 2]; 2], step: usize) -> [[L; 2]; 2] {
    let (re, im) =
        (traded_lanes::<T, L>([a[0], b[0]], step), traded_lanes::<T, L>([a[1], b[1]], step));
    [[re[0], im[0]], [re[1], im[1]]]
}

/// The compiler turns the loop into one shuffle for each register.
#[inline(always)]
fn traded_lanes<T: Pod, L: Pod>(registers: [L; 2], step: usize) -> [L; 2] {
    let mut result = registers;
    let (from, to): (&[T], &mut [T]) = (cast_slice(&registers), cast_slice_mut(&mut result));
    let (lanes, run) = (from.len() / 2, from.len() >> (step + 2));
    for lane in 0..lanes {
        if lane & run != 0 {
            (to[lane], to[lanes + lane - run]) = (from[lanes + lane - run], from[lane]);
        }
    }
    result
}
