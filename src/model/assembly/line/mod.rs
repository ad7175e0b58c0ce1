//! Matrices and test loads on an interval. `general` and `test_load` take any kernel. `fractional`
//! uses closed forms and series, which are faster.

pub(super) mod fractional;
pub(super) mod general;
mod power_series;
pub(super) mod test_load;
