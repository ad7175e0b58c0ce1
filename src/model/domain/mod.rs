//! Where the problem is posed: a uniform mesh of an interval or a box, and the part of a box that a
//! shape or a mask keeps. The points at which functions are sampled on a mesh are here too.

mod ball;
pub(super) mod cuboid;
pub(super) mod cut;
pub(super) mod mesh;
pub(super) mod points;
pub(super) mod region;
mod shapes;
mod slivers;

pub use mesh::Mesh;

#[derive(Clone, Copy)]
pub(crate) struct Ball {
    pub centre: [f64; 3],
    pub radius: f64,
}
