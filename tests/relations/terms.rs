//! Draws the terms of the equation and its data, in units of the operator's lowest eigenvalue.

use nlmg::Scheme;

use crate::datum::{Datum, rounded};
use crate::problem::{COORDINATES, Problem, Run, Task};
use crate::random::Random;

/// The value of u at which a reaction has its kink or its steep part.
pub const THRESHOLD: f64 = 0.4;

/// A cubic or an exponential is then 10³ to 10⁵ times as strong at the boundary as at u = 1.
const LARGE_BOUNDARY_VALUE: f64 = 12.0;

pub fn diffusion(problem: &mut Problem, random: &mut Random) {
    if random.chance(0.2) {
        let length = problem.axes.iter().map(|axis| axis.length()).fold(f64::INFINITY, f64::min);
        problem.diffusion =
            rounded(problem.facts.rate * length * length * random.decades(-3.0, 0.0));
    }
}

pub fn duration(problem: &mut Problem, random: &mut Random) {
    if let Task::Evolve(run) = &mut problem.task {
        run.end = rounded((random.decades(-1.5, 0.3) / problem.facts.rate).powf(1.0 / run.order));
    }
}

pub fn potential(problem: &mut Problem, random: &mut Random) {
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
    // On a line, walls may be higher than the mesh's largest eigenvalue.
    let highest = if problem.is_eigen() { [4.5, 3.0, 3.0][problem.dim() - 1] } else { 1.5 };
    let height = rounded(problem.facts.rate * random.decades(-1.0, highest));
    let depth = if problem.is_eigen() { height } else { rounded(problem.safe_growth()) };
    // Each profile lies between 0 and 1.
    let (at_zero, at_one) =
        random.pick(&[(0.0, height), (0.0, -depth), (0.0, -depth), (-depth, height)]);
    let mut profile = problem.admit_integrand(random.pick(&profiles));
    if problem.is_eigen() && random.chance(0.25) {
        // It ends between the first two unknowns, from which samples are continued to the boundary.
        let rim = 2.0 * random.generic(1.1, 1.9) / problem.axes[0].cells as f64;
        profile += &problem.admit_integrand(Datum::Unresolved(format!("*(abs(X)<{})", 1.0 - rim)));
    }
    problem.potential = Some(match at_zero {
        0.0 => format!("{at_one:?}*{profile}"),
        _ => format!("{at_zero:?}+{:?}*{profile}", at_one - at_zero),
    });
    problem.facts.least_potential = at_zero.min(at_one);
}

pub fn boundary_value(problem: &mut Problem, random: &mut Random) {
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

pub fn source(problem: &mut Problem, random: &mut Random) {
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

pub fn start(problem: &mut Problem, random: &mut Random) {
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

/// Draws a reaction. Each gives a problem with one solution, and none is negative at u = 0.
pub fn reaction(problem: &mut Problem, random: &mut Random) {
    if problem.is_eigen() || random.chance(0.6) {
        return;
    }
    let [rate, growth] =
        [problem.facts.rate * random.decades(-0.5, 1.0), problem.safe_growth()].map(rounded);
    let stiffness = rounded(problem.facts.rate * random.decades(2.0, 5.0));
    let stiff = format!("-{stiffness:?}*max(u-{THRESHOLD},0)");
    let [cubic, exponential] = ["u^3", "expm1(u)"].map(|law| format!("-{rate:?}*{law}"));
    let steepness = random.pick(&[3, 30, 200, 1000, 10_000]);
    let reactions = [
        cubic.clone(),
        exponential.clone(),
        format!("{growth:?}*(u-u^3)"),
        format!("{growth:?}*sin(u)*cos(X+T)^2"),
        stiff.clone(),
        format!("-{rate:?}*tanh({steepness}*(u-{THRESHOLD}))"),
        format!("{rate:?}/(1+exp({steepness}*(u-{THRESHOLD})))"),
    ];
    if random.chance(0.9) {
        let mut reaction = random.pick(&reactions);
        if let Some(value) = problem.boundary_value.as_mut().filter(|_| random.chance(0.25)) {
            *value = format!("{LARGE_BOUNDARY_VALUE}*({value})");
            reaction = random.pick(&[cubic, exponential.clone(), exponential]);
            problem.facts.may_have_thin_layer = true;
        }
        // Crank–Nicolson does not damp a stiff term, so the state swings however the steps are refined.
        let is_undamped =
            matches!(problem.task, Task::Evolve(Run { scheme: Scheme::CrankNicolson, .. }));
        problem.facts.is_unresolved |=
            is_undamped && (reaction == stiff || problem.facts.may_have_thin_layer);
        problem.reaction = Some(problem.admit(Datum::Smooth(reaction)));
        return;
    }
    let of_concentrations = [format!("-{rate:?}*u/(u+0.05)"), format!("-{rate:?}*u^1.5")];
    *problem = problem.with_data_made_positive();
    problem.reaction = Some(random.pick(&of_concentrations));
    problem.start.get_or_insert("1".into());
    problem.facts.may_be_refused = true;
}
