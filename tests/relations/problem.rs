//! A whole problem as plain data, which prints as the command that solves it.

use std::fmt;

use nlmg::{Backend, Boundary, Precision, Scheme};

pub const COORDINATES: [&str; 3] = ["x", "y", "z"];

#[derive(Clone, Debug, Default)]
pub struct Problem {
    pub task: Task,
    pub axes: Vec<Axis>,
    pub boundary: Boundary,
    pub region: Region,
    pub kernel: Kernel,
    pub horizon: Option<f64>,
    pub diffusion: f64,
    pub potential: Option<String>,
    pub boundary_value: Option<String>,
    pub source: Option<String>,
    pub reaction: Option<String>,
    /// The state at t = 0, or Newton's guess.
    pub start: Option<String>,
    pub form: Form,
    pub solver: Solver,
    pub frame: Frame,
    pub facts: Facts,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Task {
    #[default]
    Solve,
    Evolve(Run),
    Eigen {
        count: usize,
    },
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Run {
    pub scheme: Scheme,
    pub order: f64,
    pub end: f64,
    pub steps: usize,
    /// The step after which the run is saved, dropped and resumed.
    pub pause: Option<usize>,
}

#[derive(Clone, Copy, Debug)]
pub struct Axis {
    pub cells: usize,
    pub start: f64,
    pub end: f64,
}

/// The part of the box on which a formula is true.
#[derive(Clone, Debug, Default)]
pub enum Region {
    #[default]
    Whole,
    Shape(String),
    Mask(String),
}

#[derive(Clone, Debug, Default)]
pub enum Kernel {
    /// The fractional kernel if the tempering is zero.
    Power {
        alpha: f64,
        tempering: f64,
    },
    #[default]
    Constant,
    Formula(String),
}

/// How the formulas reach the library.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Form {
    #[default]
    Formula,
    Closure,
    /// Closures on arrays, as Python's functions are.
    Arrays,
    /// The potential, the source and the start as values at the nodes.
    Samples {
        has_boundary_nodes: bool,
        /// What stands at the nodes outside a shape, in place of the formula's value.
        outside: Option<f64>,
    },
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Solver {
    pub backend: Backend,
    pub precision: Precision,
    pub tolerance: Option<f64>,
}

/// How a problem's axes and units relate to those that it was drawn in, in which results are
/// compared.
#[derive(Clone, Copy, Debug)]
pub struct Frame {
    /// Each axis is this drawn axis times this factor.
    pub axes: [(usize, f64); 3],
    /// The factor on u.
    pub amplitude: f64,
    /// The factor on the operator, and so on its eigenvalues.
    pub rate: f64,
}

/// What the generator knows of a problem, and the relations need to know.
#[derive(Clone, Copy, Debug, Default)]
pub struct Facts {
    /// The lowest eigenvalue without the potential, rounded down. Other terms are drawn in this unit.
    pub rate: f64,
    /// No value of the potential is below this.
    pub least_potential: f64,
    /// The source or the potential may have a kink, a jump or a pole.
    pub is_rough: bool,
    /// A jump, a pole or the shape's boundary may lie on a sample point, where rounding picks the side.
    pub has_ties: bool,
    /// The source is infinite somewhere, so it has no samples.
    pub has_pole: bool,
    /// The mesh does not resolve the problem, so refining it does not measure its error.
    pub is_unresolved: bool,
    /// The reaction may take u away from g within a cell. A note may then say that the mesh is too coarse.
    pub may_have_thin_layer: bool,
    /// The reaction is undefined below zero, where a ripple may take the state, or it outgrows the steps. A
    /// refusal is then right.
    pub may_be_refused: bool,
}

impl Default for Solver {
    fn default() -> Self {
        Self { backend: Backend::Cpu, precision: Precision::Auto, tolerance: None }
    }
}

impl Default for Frame {
    fn default() -> Self {
        Self { axes: [(0, 1.0), (1, 1.0), (2, 1.0)], amplitude: 1.0, rate: 1.0 }
    }
}

impl Axis {
    pub fn length(self) -> f64 {
        self.end - self.start
    }

    pub fn width(self) -> f64 {
        self.length() / self.cells as f64
    }
}

impl Region {
    pub fn formula(&self) -> Option<&str> {
        match self {
            Self::Whole => None,
            Self::Shape(formula) | Self::Mask(formula) => Some(formula),
        }
    }
}

impl Problem {
    pub fn dim(&self) -> usize {
        self.axes.len()
    }

    pub fn is_eigen(&self) -> bool {
        matches!(self.task, Task::Eigen { .. })
    }

    fn is_large_eigenproblem(&self) -> bool {
        self.is_eigen() && self.axes.iter().map(|axis| axis.cells - 1).product::<usize>() > 250
    }

    /// Without a singular kernel, a potential crowds the eigenvalues. A finer mesh may then take minutes.
    pub fn is_too_dear_to_refine(&self) -> bool {
        let is_crowded = self.potential.is_some() && !matches!(self.kernel, Kernel::Power { .. });
        self.is_large_eigenproblem() && is_crowded
    }

    /// The share of the relations that it is checked against. Dear problems get fewer, so that each takes
    /// about as long.
    pub fn share_of_relations(&self) -> f64 {
        let has_far_data = self.boundary_value.is_some() && self.boundary == Boundary::Exterior;
        let shares = if has_far_data { [0.8, 0.15, 0.03] } else { [0.8, 0.35, 0.1] };
        let is_slow = self.is_large_eigenproblem() || (self.dim() > 1 && self.facts.is_rough);
        shares[self.dim() - 1] * if is_slow { 0.3 } else { 1.0 }
    }

    /// A copy with a change.
    pub fn with(&self, change: impl FnOnce(&mut Self)) -> Self {
        let mut changed = self.clone();
        change(&mut changed);
        changed
    }

    /// All formulas in the coordinates. A change of axes or units rewrites these.
    pub fn formulas(&mut self) -> impl Iterator<Item = &mut String> {
        let region = match &mut self.region {
            Region::Whole => None,
            Region::Shape(formula) | Region::Mask(formula) => Some(formula),
        };
        let Self { potential, boundary_value, source, reaction, start, .. } = self;
        [potential, boundary_value, source, reaction, start].into_iter().flatten().chain(region)
    }
}

/// Replaces whole names in a formula, all at once.
pub fn substituted(formula: &str, replacements: &[(&str, String)]) -> String {
    let is_separator = |c: char| !c.is_ascii_alphanumeric();
    let replaced = |piece: &str| {
        let name = piece.trim_end_matches(is_separator);
        let replacement = replacements.iter().find(|(old, _)| *old == name);
        replacement.map_or(name, |(_, new)| new).to_owned() + &piece[name.len()..]
    };
    formula.split_inclusive(is_separator).map(replaced).collect()
}

impl fmt::Display for Problem {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.task {
            Task::Solve => write!(f, "nlmg solve")?,
            Task::Eigen { count } => write!(f, "nlmg eigen --count {count}")?,
            Task::Evolve(Run { scheme, order, end, steps, .. }) => write!(
                f,
                "nlmg evolve --scheme {scheme} --time-order {order:?} --t-end {end:?} --steps {steps}"
            )?,
        }
        let each_axis = |text: fn(&Axis) -> String| self.axes.iter().map(text).collect::<Vec<_>>();
        let cells = each_axis(|axis| axis.cells.to_string()).join("x");
        let domain = each_axis(|axis| format!("{:?},{:?}", axis.start, axis.end)).join(",");
        write!(f, " --cells {cells} --domain {domain} --boundary {}", self.boundary)?;
        match &self.kernel {
            Kernel::Power { alpha, tempering: 0.0 } => write!(f, " --alpha {alpha:?}")?,
            Kernel::Power { alpha, tempering } => {
                write!(f, " --kernel tempered --alpha {alpha:?} --tempering {tempering:?}")?;
            }
            Kernel::Constant => write!(f, " --kernel constant")?,
            Kernel::Formula(formula) => write!(f, " --kernel-expr '{formula}'")?,
        }
        let numbers = [
            ("horizon", self.horizon),
            ("diffusion", Some(self.diffusion).filter(|&kappa| kappa > 0.0)),
            ("tol", self.solver.tolerance),
        ];
        for (flag, number) in numbers {
            number.iter().try_for_each(|number| write!(f, " --{flag} {number:?}"))?;
        }
        let formulas = [
            ("potential", &self.potential),
            ("boundary-value", &self.boundary_value),
            ("source", &self.source),
            ("reaction", &self.reaction),
            (if self.task == Task::Solve { "guess" } else { "initial" }, &self.start),
        ];
        for (flag, formula) in formulas {
            formula.iter().try_for_each(|formula| write!(f, " --{flag} '{formula}'"))?;
        }
        let Solver { backend, precision, .. } = self.solver;
        if (backend, precision) != (Backend::Cpu, Precision::Auto) {
            write!(f, " --backend {backend} --precision {precision}")?;
        }
        match &self.region {
            Region::Whole => {}
            Region::Shape(formula) => write!(f, " --inside '{formula}'")?,
            Region::Mask(formula) => write!(f, " --mask mask.npy # of the nodes with {formula}")?,
        }
        if self.form != Form::Formula {
            write!(f, " # with the data as {:?}", self.form)?;
        }
        if let Task::Evolve(Run { pause: Some(step), .. }) = self.task {
            write!(f, " # resumed after step {step}")?;
        }
        Ok(())
    }
}
