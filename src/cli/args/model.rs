//! The flags that describe a model.

use std::path::PathBuf;

use clap::ValueEnum;
use serde::{Serialize, Serializer};

use super::sizes::{self, Cells, Domain, dimensions, for_each_axis};
use super::{EquationArgs, choice, field, formula, read_mask, sampled_field};
use crate::error::require;
use crate::runtime::memory::require_available;
use crate::{Boundary, Kernel, Mesh, Model, Result};

/// No command on a shape takes less memory for each node.
const LEAST_BYTES: u64 = 100;
const DEFAULT_ALPHA: f64 = 1.5;
const DEFAULT_TEMPERING: f64 = 1.0;

#[derive(clap::Args)]
#[command(next_help_heading = "Model")]
pub(in crate::cli) struct ModelArgs {
    /// Number of cells: 1000, 2^20 or 1e6; along each axis, as 512x256 [default: 2^16; 1024 in 2D; 64 in 3D]
    #[arg(long, value_name = "N", value_parser = sizes::cells)]
    cells: Option<Cells>,
    /// Order of a fractional or tempered kernel [default: 1.5]
    #[arg(long, allow_negative_numbers = true)]
    pub alpha: Option<f64>,
    #[command(flatten)]
    pub kernel: KernelArgs,
    /// Keep only these interior nodes: booleans, or zeros and ones, in the shape of the solution
    #[arg(long, value_name = "FILE", conflicts_with = "inside")]
    pub mask: Option<PathBuf>,
    /// Samples of the potential, at all nodes or at the interior ones
    #[arg(long, value_name = "FILE", conflicts_with = "potential")]
    potential_file: Option<PathBuf>,
}

/// A model but for its size and order.
#[derive(clap::Args, Clone)]
#[command(next_help_heading = "Model")]
pub(in crate::cli) struct KernelArgs {
    /// The kernel J [default: fractional]
    #[arg(long)]
    kernel: Option<KernelName>,
    /// Your own kernel, as a formula in the distance r
    #[arg(long, value_name = "EXPR", allow_hyphen_values = true, conflicts_with_all = ["kernel", "tempering"])]
    kernel_expr: Option<String>,
    /// Rate λ of the tempered kernel's factor exp(−λr) [default: 1]
    #[arg(long, allow_negative_numbers = true)]
    tempering: Option<f64>,
    /// Distance beyond which the kernel is zero
    #[arg(long, allow_negative_numbers = true)]
    horizon: Option<f64>,
    /// Whether the operator's integral runs over the domain or all of space
    #[arg(long, default_value = "regional", value_parser = choice::<Boundary>())]
    boundary: Boundary,
    /// The interval of every axis, or a pair of ends for each
    #[arg(long, value_name = "A,B", default_value = "0,2", allow_hyphen_values = true, value_parser = sizes::domain)]
    domain: Domain,
    /// Number of dimensions [default: the axes of --cells or --domain]
    #[arg(long, value_name = "1|2|3", value_parser = clap::value_parser!(u8).range(1..=3))]
    pub dim: Option<u8>,
    /// The shape within the box, such as 'x^2+y^2<1'; its boundary is fitted between the nodes
    #[arg(long, value_name = "EXPR", allow_hyphen_values = true)]
    inside: Option<String>,
    /// The potential V of a term V u, as a formula in x, y and z
    #[arg(long, value_name = "EXPR", allow_hyphen_values = true)]
    potential: Option<String>,
    /// The coefficient κ of a local diffusion −κΔu
    #[arg(long, value_name = "K", default_value_t = 0.0, allow_negative_numbers = true)]
    diffusion: f64,
}

#[derive(Clone, Copy, PartialEq, ValueEnum, Serialize)]
#[serde(rename_all = "lowercase")]
enum KernelName {
    Fractional,
    Constant,
    Tempered,
}

/// A model's flags with their defaults filled in. Stored files hold it, so its keys are fixed.
#[derive(Serialize)]
pub(in crate::cli) struct ModelSettings {
    kernel: Option<KernelName>,
    kernel_expr: Option<String>,
    alpha: Option<f64>,
    tempering: Option<f64>,
    horizon: Option<f64>,
    boundary: Boundary,
    domain: Vec<f64>,
    #[serde(serialize_with = "one_or_all")]
    cells: Vec<usize>,
    inside: Option<String>,
    /// A file is known by its content, not by its path.
    #[serde(serialize_with = "true_or_null")]
    mask: Option<PathBuf>,
    potential: Option<String>,
    #[serde(serialize_with = "true_or_null")]
    potential_file: Option<PathBuf>,
    diffusion: Option<f64>,
    #[serde(flatten)]
    equation: EquationArgs,
}

fn one_or_all<S: Serializer>(
    cells: &[usize],
    serializer: S,
) -> std::result::Result<S::Ok, S::Error> {
    if let [only] = cells { only.serialize(serializer) } else { cells.serialize(serializer) }
}

fn true_or_null<S: Serializer>(
    path: &Option<PathBuf>,
    serializer: S,
) -> std::result::Result<S::Ok, S::Error> {
    path.as_ref().map(|_| true).serialize(serializer)
}

impl ModelArgs {
    /// The command's `default_cells` are those for one, two and three dimensions.
    pub fn settings(&self, default_cells: [usize; 3]) -> Result<ModelSettings> {
        let given = self.cells.as_ref().map(|cells| &cells.0[..]);
        let dim = self.kernel.dimensions(given.map_or(1, <[usize]>::len))?;
        let cells = for_each_axis(given.unwrap_or(&[default_cells[dim - 1]]), dim, 1);
        Ok(ModelSettings {
            mask: self.mask.clone(),
            potential_file: self.potential_file.clone(),
            ..self.kernel.settings(cells, self.alpha)?
        })
    }
}

impl KernelArgs {
    /// Given the axes of `--cells`.
    pub fn dimensions(&self, of_cells: usize) -> Result<usize> {
        dimensions(self.dim, of_cells, self.domain.0.len() / 2)
    }

    /// With these `cells` along each axis.
    pub fn settings(&self, cells: Vec<usize>, alpha: Option<f64>) -> Result<ModelSettings> {
        let implied =
            if self.tempering.is_some() { KernelName::Tempered } else { KernelName::Fractional };
        let kernel = self.kernel_expr.is_none().then(|| self.kernel.unwrap_or(implied));
        let tempered = kernel == Some(KernelName::Tempered);
        let has_order = tempered || kernel == Some(KernelName::Fractional);
        require!(
            tempered || self.tempering.is_none(),
            "only --kernel tempered takes --tempering; leave one of them out"
        );
        require!(
            has_order || alpha.is_none(),
            "only the fractional and tempered kernels take --alpha; leave it out"
        );
        Ok(ModelSettings {
            kernel,
            kernel_expr: self.kernel_expr.clone(),
            alpha: has_order.then(|| alpha.unwrap_or(DEFAULT_ALPHA)),
            tempering: tempered.then(|| self.tempering.unwrap_or(DEFAULT_TEMPERING)),
            horizon: self.horizon,
            boundary: self.boundary,
            domain: for_each_axis(&self.domain.0, cells.len(), 2),
            cells,
            inside: self.inside.clone(),
            mask: None,
            potential: self.potential.clone(),
            potential_file: None,
            diffusion: Some(self.diffusion).filter(|&kappa| kappa != 0.0),
            equation: EquationArgs::default(),
        })
    }
}

impl ModelSettings {
    pub fn with_equation(self, equation: &EquationArgs) -> Self {
        Self { equation: equation.clone(), ..self }
    }

    pub fn model(&self) -> Result<Model> {
        let model = self.nonlocal_model()?.with_diffusion(self.diffusion.unwrap_or(0.0))?;
        let potential = match &self.potential_file {
            Some(path) => Some(sampled_field(path, model.mesh(), "the potential")?),
            None => field("--potential", self.potential.as_deref(), model.mesh().dim(), &[])?,
        };
        self.equation.add_to(potential.into_iter().try_fold(model, Model::with_potential)?)
    }

    /// Whether making the model reads files, whose time is no part of the set-up.
    pub fn reads_files(&self) -> bool {
        self.mask.is_some() || self.potential_file.is_some()
    }

    fn nonlocal_model(&self) -> Result<Model> {
        let kernel = match (
            formula("--kernel-expr", self.kernel_expr.as_deref(), 0, &["r"])?,
            self.alpha,
            self.tempering,
        ) {
            (Some(formula), ..) => formula.into(),
            (None, Some(alpha), Some(tempering)) => Kernel::tempered(alpha, tempering),
            (None, Some(alpha), None) => Kernel::fractional(alpha),
            (None, None, _) => Kernel::constant(),
        };
        let side = |(&cells, ends): (&usize, &[f64])| Mesh::new(cells, ends[0], ends[1]);
        let sides =
            self.cells.iter().zip(self.domain.chunks(2)).map(side).collect::<Result<Vec<_>>>()?;
        let (kernel, mesh) =
            (self.horizon.into_iter().fold(kernel, Kernel::with_horizon), Mesh::product(&sides)?);
        let shape = field("--inside", self.inside.as_deref(), mesh.dim(), &[])?;
        if shape.is_some() || self.mask.is_some() {
            Model::require_shapeable(mesh, self.boundary)?;
            require_available(
                LEAST_BYTES * mesh.unknowns() as u64,
                &format!("a grid of {} cells", mesh.cell_grid()),
            )?;
        }
        let model = Model::new(kernel, self.boundary, mesh)?;
        match (shape, &self.mask) {
            (Some(shape), _) => model.where_positive(&shape),
            (_, Some(path)) => model.masked(&read_mask(path, mesh.grid())?),
            _ => Ok(model),
        }
    }
}

impl std::fmt::Display for ModelSettings {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self.kernel {
            Some(kernel) => write!(f, "{} kernel", name(kernel))?,
            None => write!(f, "kernel {}", self.kernel_expr.as_deref().unwrap_or_default())?,
        }
        for (symbol, value) in [("α", self.alpha), ("λ", self.tempering), ("horizon", self.horizon)]
        {
            value.map_or(Ok(()), |value| write!(f, ", {symbol} = {value}"))?;
        }
        let sides: Vec<String> =
            self.domain.chunks(2).map(|ends| format!("({}, {})", ends[0], ends[1])).collect();
        write!(f, ", {} on {}", self.boundary, sides.join(" × "))?;
        self.inside.iter().try_for_each(|shape| write!(f, " where {shape}"))?;
        self.mask.iter().try_for_each(|_| write!(f, ", masked"))?;
        self.potential.iter().try_for_each(|potential| write!(f, ", V = {potential}"))?;
        self.potential_file.iter().try_for_each(|_| write!(f, ", V from a file"))?;
        self.diffusion.iter().try_for_each(|kappa| write!(f, ", κ = {kappa}"))?;
        self.equation.fmt(f)
    }
}

fn name(value: impl ValueEnum) -> String {
    value.to_possible_value().map(|value| value.get_name().to_owned()).unwrap_or_default()
}
