//! Axes: their limits and ticks, for data of any magnitude.

use super::font;

/// The label and the scale of one axis of a [`Plot`](super::Plot).
#[derive(Debug, Clone)]
pub struct Axis {
    label: String,
    spacing: Spacing,
}

#[derive(Debug, Clone, Copy, PartialEq)]
enum Spacing {
    Linear,
    Integer,
    Log { base: u32 },
}

impl Axis {
    /// A linear axis.
    pub fn linear(label: impl Into<String>) -> Self {
        Self { label: label.into(), spacing: Spacing::Linear }
    }

    /// A linear axis with ticks at whole numbers only, for counts.
    pub fn integer(label: impl Into<String>) -> Self {
        Self { label: label.into(), spacing: Spacing::Integer }
    }

    /// A logarithmic axis with ticks at powers of ten.
    pub fn log(label: impl Into<String>) -> Self {
        Self { label: label.into(), spacing: Spacing::Log { base: 10 } }
    }

    /// A logarithmic axis with ticks at powers of two, for mesh sizes.
    pub fn log2(label: impl Into<String>) -> Self {
        Self { label: label.into(), spacing: Spacing::Log { base: 2 } }
    }

    pub(super) fn is_log(&self) -> bool {
        matches!(self.spacing, Spacing::Log { .. })
    }

    pub(super) fn can_show(&self, value: f64) -> bool {
        value.is_finite() && (value > 0.0 || !self.is_log())
    }

    /// Fits the axis to `extent`, with `margin` times its length to spare at each end.
    pub(super) fn fit(&self, extent: Extent, margin: f64) -> Scale {
        let Extent { low, high } =
            if extent.is_empty() { Extent { low: 1.0, high: 1.0 } } else { extent };
        let magnitude = low.abs().max(high.abs());
        let decade = if magnitude > 0.0 { magnitude.log10().floor() as i32 } else { 0 };
        let exponent = if self.is_log() || (-2..=4).contains(&decade) { 0 } else { decade };
        let label = match exponent {
            0 => self.label.clone(),
            _ => format!("{}  (×{})", self.label, font::power(10, exponent)),
        };
        let mut scale = Scale { label, spacing: self.spacing, exponent, low, high };
        let (low, high) = (scale.coordinate(low), scale.coordinate(high));
        let spare = margin * (high - low);
        (scale.low, scale.high) = (low - spare, high + spare);
        if self.is_log() {
            if scale.high.floor() - scale.low.ceil() < 1.0 {
                // Widen until two powers are in view.
                scale.low = (scale.low - 0.01).floor();
                scale.high = (scale.high + 0.01).ceil();
            }
        } else if high - low <= 1e-12 * low.abs() {
            let spare =
                if low == 0.0 || self.spacing == Spacing::Integer { 1.0 } else { low.abs() / 10.0 };
            (scale.low, scale.high) = (low - spare, high + spare);
        }
        scale
    }
}

/// The least and the greatest of some numbers.
#[derive(Debug, Clone, Copy)]
pub(super) struct Extent {
    pub low: f64,
    pub high: f64,
}

impl Extent {
    pub const EMPTY: Self = Self { low: f64::INFINITY, high: f64::NEG_INFINITY };

    /// Ignores NaN and infinities.
    pub fn of(values: impl IntoIterator<Item = f64>) -> Self {
        let finite = values.into_iter().filter(|value| value.is_finite());
        finite.fold(Self::EMPTY, |extent, value| extent.join(Self { low: value, high: value }))
    }

    pub fn join(self, other: Self) -> Self {
        Self { low: self.low.min(other.low), high: self.high.max(other.high) }
    }

    pub fn is_empty(self) -> bool {
        self.low > self.high
    }
}

/// An axis fitted to data. Its limits are coordinates: logarithms, or multiples of a power of ten,
/// so that their difference neither overflows nor vanishes.
pub(super) struct Scale {
    pub label: String,
    spacing: Spacing,
    exponent: i32,
    low: f64,
    high: f64,
}

pub(super) struct Tick {
    /// From 0 at the start of the axis to 1 at its end.
    pub fraction: f32,
    /// Minor ticks have none.
    pub label: Option<String>,
}

impl Scale {
    fn coordinate(&self, value: f64) -> f64 {
        match self.spacing {
            Spacing::Log { base } => value.log(base.into()),
            _ => {
                // The power of ten is applied in two halves, since the whole could overflow.
                let half = self.exponent / 2;
                value * 10f64.powi(-half) * 10f64.powi(half - self.exponent)
            }
        }
    }

    /// Where `value` lies, from 0 at the start of the axis to 1 at its end.
    pub fn fraction(&self, value: f64) -> f32 {
        self.fraction_at(self.coordinate(value))
    }

    fn fraction_at(&self, coordinate: f64) -> f32 {
        ((coordinate - self.low) / (self.high - self.low)) as f32
    }

    /// Ticks at round values that divide the axis into at most `intervals` labelled parts.
    pub fn ticks(&self, intervals: usize) -> Vec<Tick> {
        let least_step = (self.high - self.low) / intervals as f64;
        let Spacing::Log { base } = self.spacing else { return self.linear_ticks(least_step) };
        let stride = if least_step <= 5.0 { least_step.ceil() } else { round_step(least_step) };
        let label = |exponent: f64| Some(font::power(base, exponent as i32));
        let mut ticks: Vec<_> = self.multiples(stride).map(|at| self.tick(at, label(at))).collect();
        if stride == 1.0 {
            let powers = self.low.floor() as i32..=self.high.floor() as i32;
            let between = powers.flat_map(|power| {
                (2..base).map(move |digit| f64::from(power) + f64::from(digit).log(base.into()))
            });
            let in_view = between.filter(|at| (self.low..=self.high).contains(at));
            ticks.extend(in_view.map(|at| self.tick(at, None)));
        } else if stride <= 5.0 {
            let skipped = self.multiples(1.0).filter(|at| at % stride != 0.0);
            ticks.extend(skipped.map(|at| self.tick(at, None)));
        }
        ticks
    }

    fn linear_ticks(&self, least_step: f64) -> Vec<Tick> {
        let is_count = self.spacing == Spacing::Integer && self.exponent == 0;
        let step = round_step(if is_count { least_step.max(1.0) } else { least_step });
        let decimals = (-step.log10() - 1e-9).ceil().max(0.0) as usize;
        let label = |at: f64| Some(format!("{at:.decimals$}").replace('-', "−"));
        self.multiples(step).map(|at| self.tick(at, label(at))).collect()
    }

    fn multiples(&self, step: f64) -> impl Iterator<Item = f64> + use<> {
        const ROUNDING: f64 = 1e-9;
        let first = (self.low / step - ROUNDING).ceil() as i64;
        let last = (self.high / step + ROUNDING).floor() as i64;
        (first..=last).map(move |index| index as f64 * step)
    }

    fn tick(&self, coordinate: f64, label: Option<String>) -> Tick {
        Tick { fraction: self.fraction_at(coordinate), label }
    }
}

/// The first of 1, 2, 5, 10, 20 and so on, at any power of ten, that reaches `least`.
fn round_step(least: f64) -> f64 {
    let decade = 10f64.powi(least.log10().floor() as i32);
    [1.0, 2.0, 5.0].into_iter().find(|digit| digit * decade >= least).unwrap_or(10.0) * decade
}
