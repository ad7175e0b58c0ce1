//! Kernels, meshes and loads: mathematics in, operator out.

mod assembly;
mod asymptote;
mod block;
mod boundary;
mod boxes;
mod constant;
mod data;
mod equation;
pub(crate) mod field;
mod formula;
mod fractional;
mod function;
mod gauss;
mod initial;
mod interpolant;
mod kernel;
mod lattice;
mod lobatto;
mod mean;
mod mesh;
mod moments;
mod norms;
mod notes;
mod potential;
mod power_series;
mod pulses;
mod quadrature;
mod reaction;
mod rough;
mod sampling;
mod shapes;
mod source;
mod sweep;
mod tabulated;
mod test_problem;
mod well_posed;

use std::sync::Arc;

pub(crate) use boundary::{BoundaryTerms, Fold};
pub(crate) use data::ZERO_LOAD;
pub(crate) use equation::Assembly;
pub use field::{Arguments, Field};
pub use formula::Formula;
pub(crate) use formula::Term;
pub(crate) use function::{AtPoints, Function};
pub use kernel::Kernel;
#[cfg(test)]
pub(crate) use kernel::fractional_factor;
pub use mesh::Mesh;
pub(crate) use notes::Purpose;
pub(crate) use pulses::PulseWatch;
pub(crate) use reaction::{NodalReaction, Path, halfway_in_rank};

use crate::choice::choice;
use crate::error::require;
use crate::operator::Spectrum;
use crate::runtime::memory::require_available;
use crate::runtime::sums::require_finite;
use crate::{Operator, Result};
use boxes::{Bump, Region};
use equation::Terms;
use kernel::Shape;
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
    /// The part of a box that is the domain, if not all of it is.
    region: Option<Arc<Region>>,
    pins_boundary_values: bool,
    terms: Terms,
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
        let kernel = kernel.prepared(mesh.dim(), (mesh.shortest_width(), mesh.length()));
        let order = well_posed::checked_order(&kernel, boundary, mesh.length())?;
        let pins_boundary_values = boundary == Boundary::Exterior || order > 1.0;
        let model = Self {
            kernel,
            boundary,
            mesh,
            region: None,
            pins_boundary_values,
            terms: Terms::default(),
            notebook: Notebook::default(),
        };
        if mesh.dim() > 1 {
            boxes::require_supported(&model)?;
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
        let Terms { potential, diffusion, reaction, .. } = &self.terms;
        self.pins_boundary_values || *diffusion > 0.0 || potential.is_some() || reaction.is_some()
    }

    /// The stiffness matrix a(φᵢ, φⱼ) of the interior hat functions, with the potential and the local
    /// diffusion.
    pub fn operator(&self) -> Result<Operator> {
        Ok(self.assembly()?.operator())
    }

    /// The mass matrix (φᵢ, φⱼ).
    pub fn mass_matrix(&self) -> Result<Operator> {
        require_available(self.operator_bytes(), "the matrix")?;
        let mass = Operator::mass_matrix(self.mesh.grid(), self.mesh.cell_volume());
        self.mask().into_iter().try_fold(mass, Operator::masked)
    }

    /// Of −L − κΔ.
    pub(crate) fn diffusion_operator(&self) -> Result<Operator> {
        require_available(self.operator_bytes(), "the matrix")?;
        if self.mesh.dim() > 1 {
            return boxes::operator(self);
        }
        if self.paper_problem() == Some(PaperProblem::Constant) {
            return Ok(self.with_diffusion_added(constant::operator(self.mesh)));
        }
        let operator = match self.fractional_order() {
            Some(alpha) => fractional::operator(alpha, self.boundary, self.mesh)?,
            None => assembly::operator(self)?,
        };
        let is_regular = match self.kernel.shape {
            Shape::Custom(_) if self.boundary == Boundary::Exterior => operator.falls_like(0),
            // To hold a region's boundary firmly, a kernel must be singular at every scale.
            Shape::Custom(_) => self.pins_boundary_values && operator.falls_like(2),
            _ => self.pins_boundary_values,
        };
        Ok(self.with_diffusion_added(if is_regular {
            operator.with_spectrum(Spectrum::Regular)
        } else {
            operator
        }))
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

    /// The load (f, φᵢ) of the source whose exact solution is [`Self::test_solution`].
    pub fn test_load(&self) -> Result<Vec<f64>> {
        require!(
            self.has_test_problem(),
            "a model with boundary data or a reaction has no test problem; give a source"
        );
        self.keeping_notes(Purpose::Load, |model| {
            let mut load = model.nonlocal_test_load()?;
            model.add_local_test_load(&mut load)?;
            model.clear_outside(&mut load);
            Ok((load, (!model.pins_boundary_values()).then_some(false)))
        })
    }

    fn nonlocal_test_load(&self) -> Result<Vec<f64>> {
        require_available(
            8 * (self.mesh.dim() * self.mesh.node_grid().points()) as u64,
            "the load",
        )?;
        if self.mesh.dim() > 1 {
            let mut load = Bump::of(self).load(self)?;
            self.clear_outside(&mut load);
            return require_finite("the test problem's load", &load).map(|()| load);
        }
        if self.paper_problem() == Some(PaperProblem::Constant) {
            return Ok(constant::test_load(self.mesh));
        }
        match self.fractional_order() {
            Some(alpha) if fractional::has_closed_test_load(alpha) => {
                fractional::test_load(alpha, self.boundary, self.mesh)
            }
            _ => {
                let load = test_problem::load(self)?;
                require_finite("the test problem's load", &load)?;
                Ok(load)
            }
        }
    }

    /// (x − a)²(b − x)² on the domain (a, b), and zero outside. For a box, see [`Self::test_function`].
    #[inline]
    pub fn test_solution(&self, x: f64) -> f64 {
        self.test_function()(&[x])
    }

    /// The test problem's solution as a function of a point. In two and three dimensions it is
    /// (1 − ρ²/R²)⁶ in the largest ball that the domain holds, at the distance ρ from its centre.
    pub fn test_function(&self) -> impl Fn(&[f64]) -> f64 + Send + Sync + use<> {
        let bump = (self.mesh.dim() > 1).then(|| Bump::of(self));
        let (a, b) = self.mesh.domain();
        move |point| match &bump {
            Some(bump) => bump.at_point(point),
            None => ((point[0] - a) * (b - point[0])).max(0.0).powi(2),
        }
    }

    /// [`Self::test_function`] as a field.
    pub fn test_field(&self) -> Field {
        let function = self.test_function();
        Field::new(move |point, _| function(point)).steady()
    }

    /// The integrals of a potential against the hat functions.
    pub(crate) fn load_of(&self, potential: &impl Function) -> Result<Vec<f64>> {
        let data = self.integrand("the potential", potential);
        self.integrals(&rough::Integrand { may_diverge_at_boundary: true, ..data }, potential)
    }

    /// The memory that the matrix and a load take.
    pub(crate) fn system_bytes(&self) -> u64 {
        self.operator_bytes() + 8 * self.mesh.unknowns() as u64
    }

    /// The memory that the matrix takes, and that assembling it does.
    pub(crate) fn operator_bytes(&self) -> u64 {
        let arrays = match (self.mesh.dim(), self.boundary) {
            (dim @ 2.., Boundary::Regional) => 2 + (1 << dim),
            _ => 3,
        };
        8 * arrays * self.mesh.unknowns() as u64
    }

    /// A kernel in the paper's setting: regional, on (0, 2).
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
        match self.kernel.shape {
            Shape::Constant => Some(PaperProblem::Constant),
            _ => self.fractional_order().map(|alpha| PaperProblem::Fractional { alpha }),
        }
    }

    /// The order of a fractional or tempered kernel.
    fn alpha(&self) -> Option<f64> {
        if let Shape::Power { alpha, .. } = self.kernel.shape { Some(alpha) } else { None }
    }

    /// α, if the kernel is a pure power at every distance that matters.
    fn fractional_order(&self) -> Option<f64> {
        match self.kernel.shape {
            Shape::Power { alpha, tempering: 0.0, .. } if !self.feels_horizon() => Some(alpha),
            _ => None,
        }
    }

    fn feels_horizon(&self) -> bool {
        match self.boundary {
            Boundary::Regional => self.kernel.horizon < self.mesh.length(),
            Boundary::Exterior => self.kernel.horizon.is_finite(),
        }
    }

    /// ∫ J over the distances that are longer than the domain and still count.
    fn far_mass(&self) -> Result<f64> {
        match self.boundary {
            Boundary::Regional => Ok(0.0),
            Boundary::Exterior => moments::mass_beyond(&self.kernel, self.mesh.length()),
        }
    }
}
