//! Draws the task, the mesh and what else makes the operator.

use std::fmt;

use nlmg::{Boundary, Scheme};

use crate::datum::{Datum, rounded};
use crate::problem::{Axis, Kernel, Problem, Region, Run, Task};
use crate::random::Random;

/// A term of a kernel that is constant between two distances, and zero elsewhere.
pub struct Ring {
    pub radius: f64,
    pub half_width: f64,
    pub height: f64,
}

impl Ring {
    /// The thinnest is 1/1500 of its radius, which the scan of a kernel sees. All weigh about the same.
    pub fn new(length: f64, random: &mut Random) -> Self {
        let radius = length * random.generic(0.2, 0.9);
        let half_width = rounded(length * random.decades(-3.5, -1.0));
        Self { radius, half_width, height: rounded(0.2 * length / half_width) }
    }
}

impl fmt::Display for Ring {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}*(abs(r-{})<{})", self.height, self.radius, self.half_width)
    }
}

pub fn task(problem: &mut Problem, random: &mut Random) {
    let order = random.pick(&[1.0, 1.0, 1.0, 0.9, 0.5, 0.2]);
    let schemes = [Scheme::Bdf2, Scheme::BackwardEuler, Scheme::Bdf2, Scheme::CrankNicolson];
    let scheme = random.pick(&schemes[..if order == 1.0 { 4 } else { 3 }]);
    let run =
        Task::Evolve(Run { scheme, order, end: 1.0, steps: random.integer(6, 10), pause: None });
    let eigen = Task::Eigen { count: random.integer(1, 6) };
    problem.task = random.pick(&[Task::Solve, Task::Solve, run, eigen]);
}

pub fn mesh(problem: &mut Problem, random: &mut Random) {
    let dim = random.pick(&[1, 1, 1, 1, 1, 2, 2, 2, 2, 3]);
    // Up to 256 unknowns, eigenvalues come from dense algebra.
    let (fewest, most) = match problem.is_eigen() && random.chance(0.5) {
        true => [(260, 500), (17, 22), (8, 9)][dim - 1],
        false => [(12, 80), (8, 16), (5, 8)][dim - 1],
    };
    let side = |random: &mut Random| {
        let (start, end) = random.pick(&[
            (-1.0, 1.0),
            (-1.0, 1.0),
            (0.0, 2.0),
            (0.0, 1.0),
            (-0.3, 0.4),
            (5.0, 8.0),
        ]);
        Axis { cells: random.integer(fewest, most), start, end }
    };
    problem.axes = vec![side(random); dim];
    if random.chance(0.5) {
        problem.axes.fill_with(|| side(random));
    }
    if dim > 1 && random.chance(0.15) {
        let long = &mut problem.axes[random.integer(0, dim - 1)];
        long.end = long.start + random.pick(&[8.0, 30.0]);
    }
}

pub fn kernel(problem: &mut Problem, random: &mut Random) {
    let is_regional = random.chance(0.2);
    problem.boundary = if is_regional { Boundary::Regional } else { Boundary::Exterior };
    let alphas = [1.1, 1.3, 1.5, 1.7, 1.9, 0.1, 0.3, 0.5, 0.8, 1.0];
    let alpha = random.pick(&alphas[..if is_regional { 5 } else { 10 }]);
    let fractional = Kernel::Power { alpha, tempering: 0.0 };
    if is_regional && problem.dim() > 1 {
        problem.kernel = random.pick(&[fractional.clone(), fractional, Kernel::Constant]);
        return;
    }
    let length = problem.axes[0].length();
    let range = rounded(length * random.pick(&[0.1, 0.3, 1.0]));
    let ring = Ring::new(length, random);
    let formulas = [
        format!("exp(-(r/{range})^2)"),
        format!("exp(-(r/{range})^2)+{ring}"),
        format!("1/(1+(r/{range})^2)^3"),
        format!("exp(-r/{range})/r^{}", problem.dim() as f64 + alpha),
    ];
    let formula = Kernel::Formula(random.pick(&formulas[..if is_regional { 3 } else { 4 }]));
    let tempered = Kernel::Power { alpha, tempering: rounded(1.0 / range) };
    problem.kernel = random.pick(&[
        fractional.clone(),
        fractional.clone(),
        fractional,
        tempered,
        Kernel::Constant,
        formula,
    ]);
}

pub fn horizon(problem: &mut Problem, random: &mut Random) {
    let is_needed =
        problem.boundary == Boundary::Exterior && matches!(problem.kernel, Kernel::Constant);
    let is_allowed = problem.boundary == Boundary::Exterior || problem.dim() == 1;
    if is_needed || (is_allowed && random.chance(0.3)) {
        let axis = random.pick(&problem.axes);
        let whole_cells =
            random.integer(1, axis.cells.min(8)) as f64 * axis.length() / axis.cells as f64;
        let choices = [
            whole_cells,
            whole_cells,
            axis.width() * random.generic(0.4, 4.0),
            axis.length() * random.generic(0.3, 1.5),
        ];
        problem.horizon = Some(random.pick(&choices));
    }
}

pub fn region(problem: &mut Problem, random: &mut Random) {
    if problem.dim() == 1 || problem.boundary == Boundary::Regional || random.chance(0.55) {
        return;
    }
    let (squared, size) = (problem.squared_radius(), random.generic(0.6, 0.95));
    let mut shapes = vec![
        Datum::Smooth(format!("{squared}<{size}")),
        Datum::Rough(format!("max(abs(X-0.03),max(abs(Y),abs(Z)))<{size}")),
    ];
    if problem.fewest_cells() >= 10 {
        shapes.push(Datum::Rough(format!("({squared}<{size})*({squared}>0.0731)")));
        shapes.push(Datum::Rough(format!("(abs(X)>0.2113)*(abs(X)<0.9371)*(abs(Y)<{size})")));
    }
    let is_mask = random.chance(0.3);
    if !is_mask {
        shapes.push(Datum::Tied(format!("{squared}<1")));
        shapes.push(Datum::Tied("max(abs(X),max(abs(Y),abs(Z)))<0.75".into()));
    }
    let formula = problem.admit(random.pick(&shapes));
    problem.region = if is_mask { Region::Mask(formula) } else { Region::Shape(formula) };
}
