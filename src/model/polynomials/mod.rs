//! Gauss and Lobatto rules, and polynomial interpolation on an interval. Nothing here knows of meshes
//! or kernels.

pub(super) mod gauss;
pub(super) mod interpolant;
pub(super) mod lobatto;
