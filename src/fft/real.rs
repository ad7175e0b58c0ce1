//! f32 and f64 behind one name, with their vector instructions.

use bytemuck::Pod;
use pulp::Simd;
use rustfft::num_traits::Float;

use crate::runtime::memory::zeros;

pub(crate) trait Real: Float + Pod + Send + Sync {
    /// One vector register.
    type Lanes<S: Simd>: Pod;

    fn rounded(value: f64) -> Self;
    fn widened(self) -> f64;

    fn splat<S: Simd>(simd: S, value: Self) -> Self::Lanes<S>;
    fn plus<S: Simd>(simd: S, a: Self::Lanes<S>, b: Self::Lanes<S>) -> Self::Lanes<S>;
    fn minus<S: Simd>(simd: S, a: Self::Lanes<S>, b: Self::Lanes<S>) -> Self::Lanes<S>;
    fn times<S: Simd>(simd: S, a: Self::Lanes<S>, b: Self::Lanes<S>) -> Self::Lanes<S>;
    /// sum + a·b
    fn plus_product<S: Simd>(
        simd: S,
        sum: Self::Lanes<S>,
        a: Self::Lanes<S>,
        b: Self::Lanes<S>,
    ) -> Self::Lanes<S>;
    /// sum − a·b
    fn minus_product<S: Simd>(
        simd: S,
        sum: Self::Lanes<S>,
        a: Self::Lanes<S>,
        b: Self::Lanes<S>,
    ) -> Self::Lanes<S>;
}

macro_rules! impl_real {
    ($float:ty, $lanes:ident, $splat:ident, $add:ident, $sub:ident, $mul:ident, $fma:ident, $fnma:ident) => {
        impl Real for $float {
            type Lanes<S: Simd> = S::$lanes;

            #[inline(always)]
            fn rounded(value: f64) -> Self {
                value as $float
            }
            #[inline(always)]
            fn widened(self) -> f64 {
                self.into()
            }
            #[inline(always)]
            fn splat<S: Simd>(simd: S, value: Self) -> S::$lanes {
                simd.$splat(value)
            }
            #[inline(always)]
            fn plus<S: Simd>(simd: S, a: S::$lanes, b: S::$lanes) -> S::$lanes {
                simd.$add(a, b)
            }
            #[inline(always)]
            fn minus<S: Simd>(simd: S, a: S::$lanes, b: S::$lanes) -> S::$lanes {
                simd.$sub(a, b)
            }
            #[inline(always)]
            fn times<S: Simd>(simd: S, a: S::$lanes, b: S::$lanes) -> S::$lanes {
                simd.$mul(a, b)
            }
            #[inline(always)]
            fn plus_product<S: Simd>(
                simd: S,
                sum: S::$lanes,
                a: S::$lanes,
                b: S::$lanes,
            ) -> S::$lanes {
                simd.$fma(a, b, sum)
            }
            #[inline(always)]
            fn minus_product<S: Simd>(
                simd: S,
                sum: S::$lanes,
                a: S::$lanes,
                b: S::$lanes,
            ) -> S::$lanes {
                simd.$fnma(a, b, sum)
            }
        }
    };
}

impl_real! { f64, f64s, splat_f64s, add_f64s, sub_f64s, mul_f64s, mul_add_e_f64s, negate_mul_add_e_f64s }
impl_real! { f32, f32s, splat_f32s, add_f32s, sub_f32s, mul_f32s, mul_add_e_f32s, negate_mul_add_e_f32s }

pub(crate) fn rounded<T: Real>(values: &[f64]) -> Vec<T> {
    let mut out = zeros(values.len());
    out.iter_mut().zip(values).for_each(|(out, &value)| *out = T::rounded(value));
    out
}
