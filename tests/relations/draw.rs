//! Draws a problem from a seed.
//!
//! A feature joins with a function in [`FEATURES`], or with a line in one of the lists of formulas. Those
//! are written in X, Y and Z, which run from −1 to 1 across the box, and in T, which runs from 0 to 1.

use nlmg::{Backend, Boundary, Options, Precision, Result, Scheme};

use crate::problem::{Axis, COORDINATES, Facts, Kernel, Problem, Region, Run, Task, substituted};
use crate::random::Random;

type Feature = fn(&mut Problem, &mut Random);

/// The features that make the operator, and those that are drawn in units of its lowest eigenvalue. Each
/// has a random stream of its own, so a new one leaves the others' draws as they are.
const FEATURES: [&[(&str, Feature)]; 2] = [
    &[
        ("task", task),
        ("mesh", mesh),
        ("kernel", kernel),
        ("horizon", horizon),
        ("region", region),
        ("solver", solver),
    ],
    &[
        ("diffusion", diffusion),
        ("duration", duration),
        ("potential", potential),
        ("boundary value", boundary_value),
        ("source", source),
        ("start", start),
        ("reaction", reaction),
    ],
];

/// The share of problems that run on a GPU. A software adapter takes long to compile their shaders.
const GPU_SHARE: f64 = 0.02;

/// Fills in an empty problem. After an error it holds what was drawn so far.
pub fn draw(problem: &mut Problem, seed: u64) -> Result<()> {
    let add = |problem: &mut Problem, features: &[(&str, Feature)]| {
        features
            .iter()
            .for_each(|(name, feature)| feature(problem, &mut Random::named(seed, name)));
    };
    add(problem, FEATURES[0]);
    let mut options = Options::default();
    (options.backend, options.tolerance) = (Backend::Cpu, Some(1e-2));
    let lowest = crate::run::model(problem)?.eigenpairs(1, &options)?.values[0];
    problem.facts.rate = lowest.log2().floor().exp2();
    add(problem, FEATURES[1]);
    Ok(())
}

impl Random {
    pub fn named(seed: u64, name: &str) -> Self {
        let mix = |state: u64, byte: u8| Self(state ^ u64::from(byte)).uniform().to_bits();
        Self(name.bytes().fold(Self(seed).uniform().to_bits(), mix))
    }

    pub fn chance(&mut self, probability: f64) -> bool {
        self.uniform() < probability
    }

    /// Both ends included.
    pub fn integer(&mut self, from: usize, to: usize) -> usize {
        from + (self.uniform() * (to - from + 1) as f64) as usize
    }

    /// A number that no node or sample point shares.
    fn generic(&mut self, from: f64, to: f64) -> f64 {
        ((from + (to - from) * self.uniform()) * 1e3).round() / 1e3 + 2f64.powi(-13)
    }
}

/// A formula, with what it does to a problem's facts.
#[derive(Clone)]
enum Datum {
    Smooth(String),
    /// It jumps or has a kink at a generic place.
    Rough(String),
    /// It jumps at a round place.
    Tied(String),
    /// It has a pole at a round place.
    Singular(String),
    /// It varies within a cell or two.
    Unresolved(String),
}

impl Problem {
    /// Notes a datum's facts, and writes it in the problem's own coordinates.
    fn admit(&mut self, datum: Datum) -> String {
        use Datum::*;
        let Facts { has_ties, has_pole, is_unresolved, .. } = &mut self.facts;

        *has_ties |= matches!(datum, Tied(_) | Singular(_));
        *has_pole |= matches!(datum, Singular(_));
        *is_unresolved |= matches!(datum, Unresolved(_));
        let (Smooth(text) | Rough(text) | Tied(text) | Singular(text) | Unresolved(text)) = datum;
        let across = |k: usize| {
            let Some(axis) = self.axes.get(k) else { return "0".into() };
            let [middle, half] = [axis.start.midpoint(axis.end), axis.length() / 2.0]
                .map(|length| (length * 1e3).round() / 1e3);
            match (middle, half, COORDINATES[k]) {
                (0.0, 1.0, name) => name.into(),
                (0.0, half, name) => format!("({name}/{half})"),
                (middle, half, name) => format!("(({name}{:+})/{half})", -middle),
            }
        };
        let time = match self.task {
            Task::Evolve(run) => format!("(t/{:?})", run.end),
            _ => "0".into(),
        };
        substituted(&text, &[("X", across(0)), ("Y", across(1)), ("Z", across(2)), ("T", time)])
    }

    /// The same for a datum that is integrated over the domain.
    fn admit_integrand(&mut self, datum: Datum) -> String {
        self.facts.is_rough |= !matches!(datum, Datum::Smooth(_));
        self.admit(datum)
    }

    /// The square of the distance from the box's centre.
    fn squared_radius(&self) -> String {
        format!("({})", ["X^2", "Y^2", "Z^2"][..self.dim()].join("+"))
    }

    fn fewest_cells(&self) -> usize {
        self.axes.iter().map(|axis| axis.cells).min().unwrap()
    }

    /// A regional kernel that is bounded does not feel the boundary. Its lowest eigenvalue falls with h.
    fn is_loose(&self) -> bool {
        self.boundary == Boundary::Regional && !matches!(self.kernel, Kernel::Power { .. })
    }

    /// A rate of growth that the potential and the reaction may each have. A steady problem stays
    /// definite with both, on finer meshes too, and a step stays shorter than the time of growth.
    fn safe_growth(&self) -> f64 {
        match self.task {
            Task::Evolve(run) if run.order == 1.0 => 1.5 / run.end,
            Task::Evolve(run) => 0.4 / run.end.powf(run.order),
            _ if self.is_loose() => 0.0,
            _ => 0.3 * self.facts.rate,
        }
    }
}

/// To two digits, so that a command stays readable.
fn rounded(value: f64) -> f64 {
    format!("{value:.1e}").parse().unwrap()
}

fn task(problem: &mut Problem, random: &mut Random) {
    let order = random.pick(&[1.0, 1.0, 1.0, 0.9, 0.5, 0.2]);
    let schemes = [Scheme::Bdf2, Scheme::BackwardEuler, Scheme::Bdf2, Scheme::CrankNicolson];
    let scheme = random.pick(&schemes[..if order == 1.0 { 4 } else { 3 }]);
    let run =
        Task::Evolve(Run { scheme, order, end: 1.0, steps: random.integer(6, 10), pause: None });
    let eigen = Task::Eigen { count: random.integer(1, 6) };
    problem.task = random.pick(&[Task::Solve, Task::Solve, run, eigen]);
}

fn mesh(problem: &mut Problem, random: &mut Random) {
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

fn kernel(problem: &mut Problem, random: &mut Random) {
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
    let (radius, half) =
        (length * random.generic(0.2, 0.7), rounded(length * random.decades(-2.0, -1.0)));
    let formulas = [
        format!("exp(-(r/{range})^2)"),
        format!("exp(-(r/{range})^2)+10*(abs(r-{radius})<{half})"),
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

fn horizon(problem: &mut Problem, random: &mut Random) {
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

fn region(problem: &mut Problem, random: &mut Random) {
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

fn solver(problem: &mut Problem, random: &mut Random) {
    use {Backend::*, Precision::*};
    let solver = &mut problem.solver;
    solver.tolerance = random.pick(&[
        None,
        Some(1e-1),
        Some(1e-2),
        Some(1e-3),
        Some(1e-4),
        Some(1e-7),
        Some(1e-10),
    ]);
    (solver.backend, solver.precision) =
        random.pick(&[(Cpu, F64), (Cpu, F64), (Cpu, Mixed), (Reference, F64)]);
    if random.chance(GPU_SHARE)
        && std::env::var_os("NLMG_SKIP_GPU_TESTS").is_none_or(|value| value != "1")
    {
        (solver.backend, solver.precision) =
            (Gpu, random.pick(&[Precision::Auto, DoubleSingle, DoubleSingle, Mixed]));
    }
}

fn diffusion(problem: &mut Problem, random: &mut Random) {
    if random.chance(0.2) {
        let length = problem.axes.iter().map(|axis| axis.length()).fold(f64::INFINITY, f64::min);
        problem.diffusion =
            rounded(problem.facts.rate * length * length * random.decades(-3.0, 0.0));
    }
}

fn duration(problem: &mut Problem, random: &mut Random) {
    if let Task::Evolve(run) = &mut problem.task {
        run.end = rounded((random.decades(-1.5, 0.3) / problem.facts.rate).powf(1.0 / run.order));
    }
}

fn potential(problem: &mut Problem, random: &mut Random) {
    if !random.chance(if problem.is_eigen() { 0.8 } else { 0.45 }) {
        return;
    }
    let (squared, cells) = (problem.squared_radius(), problem.fewest_cells());
    let mut profiles = vec![
        Datum::Smooth("1".into()),
        Datum::Smooth(format!("exp(-3*{squared})")),
        Datum::Smooth("sin(2*X+Y-Z)^2".into()),
        // On a coarser mesh, the rim between this ball and the boundary is about one cell wide.
        (if cells < 8 { Datum::Unresolved } else { Datum::Rough })(format!(
            "({squared}<{})",
            random.generic(0.3, 0.6)
        )),
        Datum::Tied("(X<0)".into()),
    ];
    if problem.is_eigen() {
        let waves = cells as f64 * random.generic(0.1, 0.5);
        profiles.push(Datum::Unresolved(format!("(sin({waves}*(X+0.3*X^2))*cos({waves}*Y)<0.8)")));
    }
    let height = rounded(
        problem.facts.rate * random.decades(-1.0, if problem.is_eigen() { 3.0 } else { 1.5 }),
    );
    let depth = if problem.is_eigen() { height } else { rounded(problem.safe_growth()) };
    // Each profile lies between 0 and 1.
    let (at_zero, at_one) =
        random.pick(&[(0.0, height), (0.0, -depth), (0.0, -depth), (-depth, height)]);
    let profile = problem.admit_integrand(random.pick(&profiles));
    problem.potential = Some(match at_zero {
        0.0 => format!("{at_one:?}*{profile}"),
        _ => format!("{at_zero:?}+{:?}*{profile}", at_one - at_zero),
    });
    problem.facts.least_potential = at_zero.min(at_one);
}

fn boundary_value(problem: &mut Problem, random: &mut Random) {
    // Far data take long to integrate in 3D.
    if problem.is_eigen() || !random.chance([0.5, 0.4, 0.2][problem.dim() - 1]) {
        return;
    }
    let k = random.integer(0, problem.dim() - 1);
    let (name, axis) = (COORDINATES[k], problem.axes[k]);
    let data = [
        Datum::Smooth("1".into()),
        Datum::Smooth(format!("cos(T)/(1+{})", problem.squared_radius())),
        Datum::Smooth("tanh(X+0.5*Y-T)".into()),
        Datum::Smooth(format!("cos({}*X+Z)", random.integer(1, 3))),
        Datum::Rough(format!("(X+0.3*Y>{})", random.generic(-0.5, 1.5))),
        Datum::Tied(format!("({name}>{:?})", axis.end)),
        Datum::Tied(format!("({name}<={:?})", axis.start)),
    ];
    problem.boundary_value = Some(problem.admit(random.pick(&data)));
}

fn source(problem: &mut Problem, random: &mut Random) {
    if problem.is_eigen() || (problem.boundary_value.is_some() && random.chance(0.4)) {
        return;
    }
    let squared = problem.squared_radius();
    let data = [
        Datum::Smooth("1".into()),
        Datum::Smooth("sin(2*X+Y+3*T+0.5)".into()),
        Datum::Smooth(format!("exp(-2*{squared}+Z)")),
        Datum::Rough(format!("({squared}<{})", random.generic(0.3, 0.7))),
        Datum::Tied("(X>0)".into()),
        Datum::Singular(format!("{squared}^-{}", if problem.dim() == 1 { 0.25 } else { 0.5 })),
    ];
    let profile = problem.admit_integrand(random.pick(&data));
    problem.source = Some(format!("{:?}*{profile}", problem.facts.rate));
}

fn start(problem: &mut Problem, random: &mut Random) {
    if !matches!(problem.task, Task::Evolve(_)) || random.chance(0.2) {
        return;
    }
    let data = [
        Datum::Smooth("1".into()),
        Datum::Smooth("sin(3*X+Y)".into()),
        Datum::Rough("1-max(abs(X),max(abs(Y),abs(Z)))".into()),
        Datum::Rough(format!("({}<{})", problem.squared_radius(), random.generic(0.3, 0.7))),
    ];
    problem.start = Some(problem.admit(random.pick(&data)));
}

/// Each has one solution, and none is negative at u = 0.
fn reaction(problem: &mut Problem, random: &mut Random) {
    if problem.is_eigen() || random.chance(0.6) {
        return;
    }
    let [rate, growth] =
        [problem.facts.rate * random.decades(-0.5, 1.0), problem.safe_growth()].map(rounded);
    let stiffness = rounded(problem.facts.rate * random.decades(2.0, 5.0));
    let stiff = format!("-{stiffness:?}*max(u-0.3,0)");
    let reactions = [
        format!("-{rate:?}*u^3"),
        format!("-{rate:?}*expm1(u)"),
        format!("{growth:?}*(u-u^3)"),
        format!("{growth:?}*sin(u)*cos(X+T)^2"),
        stiff.clone(),
        format!("-{rate:?}*tanh({}*(u-0.5))", random.pick(&[3, 30, 1000])),
        format!("{rate:?}/(1+exp(200*(u-0.5)))"),
    ];
    if random.chance(0.9) {
        let reaction = random.pick(&reactions);
        // Crank–Nicolson does not damp a stiff term, so the state swings however the steps are refined.
        let is_undamped =
            matches!(problem.task, Task::Evolve(Run { scheme: Scheme::CrankNicolson, .. }));
        problem.facts.is_unresolved |= is_undamped && reaction == stiff;
        problem.reaction = Some(problem.admit(Datum::Smooth(reaction)));
        return;
    }
    let of_concentrations = [format!("-{rate:?}*u/(u+0.05)"), format!("-{rate:?}*u^1.5")];
    *problem = problem.with_data_made_positive();
    problem.reaction = Some(random.pick(&of_concentrations));
    problem.start.get_or_insert("1".into());
    problem.facts.may_be_refused = true;
}
