//! Gauss and Lobatto rules, and polynomial interpolation on an interval. Nothing here knows of meshes
//! or kernels.

mod gauss;
mod interpolant;
mod lobatto;

pub(super) use gauss::{gauss, gauss_on, legendre};
pub(super) use interpolant::Interpolant;
pub(super) use lobatto::{HIGH, LOW, Lobatto, MIDDLE};
