//! The functions that a back end applies entry by entry.

/// Functions of a and b, in the order of the constants in shaders/pointwise/map.wgsl. Those from
/// `Sqrt` on ignore b.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Pointwise {
    Sum,
    Difference,
    Product,
    Quotient,
    Power,
    Larger,
    /// 1 if a < b, and otherwise 0.
    Less,
    /// 0 if b is 0, and otherwise a. This is the only function that can drop a NaN.
    Where,
    Sqrt,
    Exp,
    Expm1,
    Log,
    Log1p,
    Sin,
    Cos,
    Atan,
}

impl Pointwise {
    #[inline(always)]
    pub fn of(self, a: f64, b: f64) -> f64 {
        match self {
            Self::Sum => a + b,
            Self::Difference => a - b,
            Self::Product => a * b,
            Self::Quotient => a / b,
            Self::Power | Self::Larger | Self::Less if a.is_nan() || b.is_nan() => f64::NAN,
            Self::Power => a.powf(b),
            Self::Larger => a.max(b),
            Self::Less => f64::from(a < b),
            Self::Where if b == 0.0 => 0.0,
            Self::Where => a,
            Self::Sqrt => a.sqrt(),
            Self::Exp => a.exp(),
            Self::Expm1 => a.exp_m1(),
            Self::Log => a.ln(),
            Self::Log1p => a.ln_1p(),
            Self::Sin => a.sin(),
            Self::Cos => a.cos(),
            Self::Atan => a.atan(),
        }
    }
}
