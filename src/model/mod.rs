//! The equation as a user states it, and the matrices and loads that discretise it.
//!
//! Each folder builds on those before it: `polynomials`, `function`, `formula`, `domain`,
//! `quadrature`, `kernel`, `assembly`, `boundary`, and then `data` and `reaction`. Other modules use
//! only what this file exports.

mod assembly;
mod boundary;
mod data;
mod domain;
mod equation;
pub(crate) mod field;
mod formula;
mod function;
mod kernel;
mod notes;
mod polynomials;
mod quadrature;
mod reaction;

use std::sync::Arc;

pub(crate) use assembly::Assembly;
pub(crate) use boundary::{BoundaryTerms, Fold};
pub(crate) use data::ZERO_LOAD;
pub(crate) use data::pulses::PulseWatch;
pub use domain::Mesh;
pub use field::{Arguments, Field};
pub use formula::Formula;
pub(crate) use formula::FormulaTree;
pub(crate) use function::{AtPoints, Function};
pub use kernel::Kernel;
#[cfg(test)]
pub(crate) use kernel::fractional_factor;
pub(crate) use notes::Purpose;
pub(crate) use reaction::{NodalReaction, Path, halfway_in_rank};

use crate::Result;
use crate::choice::choice;
use domain::region::Region;
use equation::EquationTerms;
use kernel::{Family, moments, well_posed};
use notes::Notebook;

choice! {
    /// Which points y the integral −Lu(x) = ∫ (u(x) − u(y)) J(|x − y|) dy runs over.
    #[derive(Default)]
    Boundary {
        /// Those of the domain.
        #[default]
        Regional = "regional",
        /// All of space, with u = 0 outside the domain.
        Exterior = "exterior",
    }
}

/// The problem −Lu = f, discretised by linear elements that vanish on the boundary. On a box they are
/// products of one for each axis.
///
/// The `with_` methods extend it to ∂ₜ^β u − Lu − κΔu + V u = f + R(u), with u = g outside.
///
/// ```
/// use nlmg::{Boundary, Kernel, Mesh, Model};
///
/// let mesh = Mesh::new(1000, -1.0, 1.0)?;
/// let model = Model::new(Kernel::tempered(0.8, 2.0), Boundary::Exterior, mesh)?;
/// let (matrix, load) = (model.operator()?, mesh.load(|x| x.cos())?);
/// assert_eq!(matrix.unknowns(), load.len());
/// # Ok::<(), nlmg::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Model {
    kernel: Kernel,
    boundary: Boundary,
    mesh: Mesh,
    /// The shape or the mask, if the domain is only a part of the box.
    region: Option<Arc<Region>>,
    pins_boundary_values: bool,
    terms: EquationTerms,
    notebook: Notebook,
}

/// The error of a piecewise linear function.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct ErrorNorms {
    /// The largest error at an interior node.
    pub max: f64,
    /// The L2 norm of the error over the domain, between the nodes too.
    pub l2: f64,
}

/// The two regional problems that the paper's theory covers.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum PaperProblem {
    Fractional { alpha: f64 },
    Constant,
}

impl Model {
    /// Refuses parameters out of range and problems that are not well posed, with the reason.
    pub fn new(kernel: Kernel, boundary: Boundary, mesh: Mesh) -> Result<Self> {
        let kernel = kernel.prepared(mesh);
        let order = well_posed::checked_order(&kernel, boundary, mesh.length())?;
        let pins_boundary_values = boundary == Boundary::Exterior || order > 1.0;
        let model = Self {
            kernel,
            boundary,
            mesh,
            region: None,
            pins_boundary_values,
            terms: EquationTerms::default(),
            notebook: Notebook::default(),
        };
        if mesh.dim() > 1 {
            assembly::boxes::require_supported(&model)?;
        }
        Ok(model)
    }

    /// The mesh it was made with.
    pub fn mesh(&self) -> Mesh {
        self.mesh
    }

    /// Whether every source has a solution that converges as the mesh is refined.
    ///
    /// It is false for a regional problem with a mild kernel, such as the constant one. There the
    /// source must have mean zero, or else the discrete solution grows with the number of cells.
    pub fn pins_boundary_values(&self) -> bool {
        let EquationTerms { potential, diffusion, reaction, .. } = &self.terms;
        self.pins_boundary_values || *diffusion > 0.0 || potential.is_some() || reaction.is_some()
    }

    /// The integrals of `source`, which takes a point, against the interior hat functions.
    ///
    /// On an interval this is [`Mesh::load`]. On a box every cell gets a Gauss rule, and is bisected
    /// where that does not resolve the source. Values outside a shape play no part.
    pub fn load(&self, source: impl Fn(&[f64]) -> f64 + Sync) -> Result<Vec<f64>> {
        let source = AtPoints(source);
        self.keeping_notes(Purpose::Load, |model| {
            let load = model.integrals(&model.integrand("the source", &source), &source)?;
            let has_mean = model.mean_of(&source, &load);
            Ok((load, has_mean))
        })
    }

    /// As [`Mesh::errors`], for an `exact` that takes a point. Only the inside of a shape counts.
    pub fn errors(
        &self,
        values: &[f64],
        exact: impl Fn(&[f64]) -> f64 + Sync,
    ) -> Result<ErrorNorms> {
        self.errors_of(values, &AtPoints(exact), 0.0)
    }

    /// The memory that the matrix and a load take.
    pub(crate) fn system_bytes(&self) -> u64 {
        self.operator_bytes() + 8 * self.mesh.unknowns() as u64
    }

    /// The memory that the matrix takes, with the scratch space of its assembly.
    pub(crate) fn operator_bytes(&self) -> u64 {
        let arrays = match (self.mesh.dim(), self.boundary) {
            (dim @ 2.., Boundary::Regional) => 2 + (1 << dim),
            _ => 3,
        };
        8 * arrays * self.mesh.unknowns() as u64
    }

    /// The paper's setting for this kernel: the regional boundary, on (0, 2).
    pub(crate) fn as_in_paper(kernel: Kernel, cells: usize) -> Result<Self> {
        Self::new(kernel, Boundary::Regional, Mesh::new(cells, 0.0, 2.0)?)
    }

    /// The same problem with at most this many cells along an axis, and on the whole box.
    pub(crate) fn with_at_most(&self, cells: usize) -> Result<Self> {
        Ok(Self {
            mesh: self.mesh.with_cells(|side| cells.min(side.cells()))?,
            region: None,
            ..self.with_blank_notes()
        })
    }

    fn paper_problem(&self) -> Option<PaperProblem> {
        if self.boundary != Boundary::Regional || self.feels_horizon() {
            return None;
        }
        match self.kernel.family {
            Family::Constant => Some(PaperProblem::Constant),
            _ => self.fractional_order().map(|alpha| PaperProblem::Fractional { alpha }),
        }
    }

    /// The order of a fractional or tempered kernel.
    fn alpha(&self) -> Option<f64> {
        if let Family::Power { alpha, .. } = self.kernel.family { Some(alpha) } else { None }
    }

    /// α, if the kernel is a pure power at every distance that matters.
    fn fractional_order(&self) -> Option<f64> {
        match self.kernel.family {
            Family::Power { alpha, tempering: 0.0, .. } if !self.feels_horizon() => Some(alpha),
            _ => None,
        }
    }

    fn feels_horizon(&self) -> bool {
        match self.boundary {
            Boundary::Regional => self.kernel.horizon < self.mesh.length(),
            Boundary::Exterior => self.kernel.horizon.is_finite(),
        }
    }

    /// ∫ J over distances longer than the domain, which only the exterior boundary feels.
    fn far_mass(&self) -> Result<f64> {
        match self.boundary {
            Boundary::Regional => Ok(0.0),
            Boundary::Exterior => moments::mass_beyond(&self.kernel, self.mesh.length()),
        }
    }
}
