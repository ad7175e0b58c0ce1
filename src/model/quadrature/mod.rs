//! Integrals of a user's function over a mesh: loads and error norms. On an interval `adaptive`
//! integrates to rounding. On a box every cell gets one Gauss rule, and `rough` refines the cells that
//! this does not resolve.

pub(super) mod adaptive;
pub(super) mod boxes;
mod hat_means;
pub(super) mod line;
mod load;
mod norms;
pub(super) mod rough;
