//! What must hold of any problem, with no reference solution. A relation joins with a line in [`RELATIONS`].

use nlmg::{Backend, Boundary};

use crate::compare::{
    ASSEMBLY, Case, ROUNDING, Unmet, Verdict, at_most, integration, mean, only_if,
};
use crate::outcome::{Point, largest};
use crate::problem::{COORDINATES, Form, Kernel, Problem, Region, Task};
use crate::random::Random;
use crate::strained;
use crate::terms::THRESHOLD;

type Relation = fn(&mut Case, &Problem, &mut Random) -> Verdict;

/// The chance that a problem is checked against a relation.
type Share = fn(&Case) -> f64;

/// Each relation with its name and its share. The others are checked only if the first holds.
pub const RELATIONS: &[(&str, Relation, Share)] = &[
    ("it has an answer", has_an_answer, |_| 1.0),
    ("V + c shifts each eigenvalue by c", shifted_potential, usual),
    ("no eigenvalue is below min V", eigenvalues_above_potential, all_on_a_line),
    ("V u as a reaction", potential_as_reaction, usual),
    ("g = 1 is reproduced", constant_is_reproduced, usual),
    ("g = x is reproduced under a horizon", line_is_reproduced, usual),
    ("data that are not negative keep u so", positivity, usual),
    ("one more cell", one_more_cell, usual),
    ("the horizon moved by an ulp", horizon_moved, usual),
    ("alpha moved by an ulp", alpha_moved, |case| 0.5 * usual(case)),
    ("the shape moved by an ulp", shape_moved, usual),
    ("> for >=", other_inequalities, usual),
    ("data as closures", closures, |case| 0.5 * usual(case)),
    ("data as functions of arrays", functions_of_arrays, |case| 0.5 * usual(case)),
    ("data as samples", samples, usual),
    ("other samples outside the shape", other_samples_outside, usual),
    ("other values outside the shape", other_values_outside, usual),
    ("other units", other_units, all_on_a_gpu),
    ("axes mirrored and exchanged", other_axes, usual),
    ("a larger box around the shape", larger_box, usual),
    ("another back end, precision or tolerance", other_solver, all_on_a_gpu),
    ("a resumed run", resumed_run, |case| 0.5 * usual(case)),
    ("another guess", other_guess, all_on_a_line),
    ("a lower V raises no eigenvalue", strained::wide_well_among_narrow_ones, |_| 0.25),
    ("a ring is the difference of two horizons", strained::ring_between_horizons, |case| {
        0.2 * usual(case)
    }),
    ("absorption keeps u below g", strained::absorption_from_a_bath, |case| 0.1 * usual(case)),
    ("a wave is reproduced", strained::wave_is_reproduced, |_| 0.15),
    ("odd data keep u odd as it grows", strained::odd_state_grows, |case| 0.3 * usual(case)),
    ("a spike keeps its mass or gets a note", strained::spike_keeps_its_mass, |case| {
        0.2 * usual(case)
    }),
    ("a far finer mesh", strained::far_finer_mesh, |case| {
        if case.problem.facts.has_pole { 0.25 } else { 0.02 }
    }),
];

fn usual(case: &Case) -> f64 {
    case.problem.share_of_relations()
}

/// For a relation that uses the drawn solver, since few problems draw a GPU.
fn all_on_a_gpu(case: &Case) -> f64 {
    if case.solver.backend == Backend::Gpu { 1.0 } else { usual(case) }
}

/// For a relation that is cheap, and needs a rare draw to tell anything.
fn all_on_a_line(case: &Case) -> f64 {
    if case.problem.dim() == 1 { 1.0 } else { usual(case) }
}

fn has_an_answer(case: &mut Case, problem: &Problem, _: &mut Random) -> Verdict {
    case.solve(problem).map(drop)
}

fn shifted_potential(case: &mut Case, problem: &Problem, random: &mut Random) -> Verdict {
    only_if(problem.is_eigen())?;
    let shift =
        random.pick(&[-2.0, 1.0, 8.0]) * problem.facts.rate.max(-problem.facts.least_potential);
    let shifted = problem.with(|shifted| {
        shifted.potential =
            Some(format!("{shift:?}+{}", problem.potential.as_deref().unwrap_or("0")));
        shifted.facts.least_potential += shift;
    });
    let [a, b] = [case.solve(problem)?, case.solve(&shifted)?];
    let error = largest(a.values().iter().zip(b.values()).map(|(a, b)| b - a - shift));
    let allowed = a.solver_error + b.solver_error + integration(problem) * (a.size + shift.abs());
    at_most("the shift is off by", error, allowed, &[problem, &shifted])
}

fn eigenvalues_above_potential(case: &mut Case, problem: &Problem, random: &mut Random) -> Verdict {
    only_if(problem.is_eigen())?;
    let samples = Form::Samples { has_boundary_nodes: random.chance(0.25), outside: None };
    for problem in [problem, &problem.with(|problem| problem.form = samples)] {
        let outcome = case.solve(problem)?;
        let excess = problem.facts.least_potential - outcome.values()[0];
        at_most("the lowest is below min V by", excess, outcome.solver_error, &[problem])?;
    }
    Ok(())
}

fn potential_as_reaction(case: &mut Case, problem: &Problem, _: &mut Random) -> Verdict {
    let potential =
        problem.potential.as_ref().filter(|_| !problem.is_eigen()).ok_or(Unmet::NotApplicable)?;
    let reaction = format!("{}-({potential})*u", problem.reaction.as_deref().unwrap_or(""));
    case.agrees_within_mesh_error(
        &problem.with(|moved| (moved.potential, moved.reaction) = (None, Some(reaction))),
    )
}

/// If L g = 0 and the equation has no other term, the solution for the boundary data g is g itself.
fn reproduces(
    case: &mut Case,
    problem: &Problem,
    random: &mut Random,
    formula: &str,
    exact: impl Fn(&Point) -> f64,
) -> Verdict {
    only_if(!problem.is_eigen())?;
    let plain = problem.with(|plain| {
        (plain.potential, plain.reaction, plain.source) = (None, None, None);
        plain.boundary_value = Some(formula.into());
        plain.start = (plain.task != Task::Solve).then(|| formula.into());
    });
    only_if(random.chance(plain.share_of_relations() / problem.share_of_relations()))?;
    let outcome = case.solve(&plain)?;
    let error =
        largest(outcome.points().iter().zip(outcome.values()).map(|(point, u)| u - exact(point)));
    at_most("the error is", error, outcome.solver_error + ASSEMBLY * outcome.size, &[&plain])
}

fn constant_is_reproduced(case: &mut Case, problem: &Problem, random: &mut Random) -> Verdict {
    reproduces(case, problem, random, "1", |_| 1.0)
}

fn line_is_reproduced(case: &mut Case, problem: &Problem, random: &mut Random) -> Verdict {
    only_if(problem.horizon.is_some() && problem.boundary == Boundary::Exterior)?;
    let axis = random.integer(0, problem.dim() - 1);
    reproduces(case, problem, random, COORDINATES[axis], |point| point[axis])
}

/// The equation's solution is not negative, so whatever is below zero is error.
fn positivity(case: &mut Case, problem: &Problem, _: &mut Random) -> Verdict {
    only_if(!problem.is_eigen())?;
    let positive = problem.with_data_made_positive();
    let outcome = case.solve(&positive)?;
    let ripples = mean(outcome.values().iter().map(|u| u.min(0.0)).collect());
    case.within_mesh_error(
        "the negative part has the mean",
        ripples,
        &[&positive],
        outcome.points(),
    )
}

fn one_more_cell(case: &mut Case, problem: &Problem, _: &mut Random) -> Verdict {
    case.agrees_within_mesh_error(
        &problem.with(|finer| finer.axes.iter_mut().for_each(|axis| axis.cells += 1)),
    )
}

fn neighbour(value: f64, random: &mut Random) -> f64 {
    random.pick(&[value.next_down(), value.next_up()])
}

fn horizon_moved(case: &mut Case, problem: &Problem, random: &mut Random) -> Verdict {
    let horizon = neighbour(problem.horizon.ok_or(Unmet::NotApplicable)?, random);
    case.agrees(&problem.with(|moved| moved.horizon = Some(horizon)), ASSEMBLY)
}

fn alpha_moved(case: &mut Case, problem: &Problem, random: &mut Random) -> Verdict {
    let Kernel::Power { alpha, tempering } = problem.kernel else {
        return Err(Unmet::NotApplicable);
    };
    let kernel = Kernel::Power { alpha: neighbour(alpha, random), tempering };
    case.agrees(&problem.with(|moved| moved.kernel = kernel), ASSEMBLY)
}

/// Compares with a variant that differs only by rounding. That can move a sample on a jump to the
/// other side, so with such ties the results need only agree within the mesh's error.
fn agrees_but_for_ties(case: &mut Case, variant: &Problem) -> Verdict {
    match variant.facts.has_ties {
        true => case.agrees_within_mesh_error(variant),
        false => case.agrees(variant, integration(variant)),
    }
}

fn shape_moved(case: &mut Case, problem: &Problem, random: &mut Random) -> Verdict {
    let Region::Shape(shape) = &problem.region else { return Err(Unmet::NotApplicable) };
    let moved =
        crate::problem::substituted(shape, &[("x", format!("(x*{:?})", neighbour(1.0, random)))]);
    agrees_but_for_ties(case, &problem.with(|problem| problem.region = Region::Shape(moved)))
}

fn other_inequalities(case: &mut Case, problem: &Problem, _: &mut Random) -> Verdict {
    let toggled = |formula: &str| formula.replace('<', "<=").replace('>', ">=").replace("==", "");
    let variant =
        problem.with(|variant| variant.formulas().for_each(|formula| *formula = toggled(formula)));
    only_if(variant.to_string() != problem.to_string())?;

    agrees_but_for_ties(case, &variant)
}

fn closures(case: &mut Case, problem: &Problem, _: &mut Random) -> Verdict {
    case.agrees(&problem.with(|variant| variant.form = Form::Closure), integration(problem))
}

/// Data given as functions of arrays, as Python gives them, lead to the same result as formulas.
fn functions_of_arrays(case: &mut Case, problem: &Problem, _: &mut Random) -> Verdict {
    case.agrees_within_mesh_error(&problem.with(|variant| variant.form = Form::Arrays))
}

fn samples(case: &mut Case, problem: &Problem, random: &mut Random) -> Verdict {
    only_if(!problem.facts.has_pole && (problem.source.is_some() || problem.potential.is_some()))?;
    let form = Form::Samples { has_boundary_nodes: random.chance(0.5), outside: None };
    case.agrees_within_mesh_error(&problem.with(|variant| variant.form = form))
}

fn other_samples_outside(case: &mut Case, problem: &Problem, random: &mut Random) -> Verdict {
    only_if(!problem.facts.has_pole && matches!(problem.region, Region::Shape(_)))?;
    let has_boundary_nodes = random.chance(0.5);
    let [own, other] = [None, Some(random.pick(&[0.0, -9999.0, f64::NAN]))].map(|outside| {
        problem.with(|variant| variant.form = Form::Samples { has_boundary_nodes, outside })
    });
    case.agree([&own, &other], ROUNDING)
}

fn other_values_outside(case: &mut Case, problem: &Problem, random: &mut Random) -> Verdict {
    let shape = problem.region.formula().filter(|_| matches!(problem.region, Region::Shape(_)));
    let shape = shape.ok_or(Unmet::NotApplicable)?;
    let outside = random.pick(&[format!("+1e3*(1-({shape}))"), format!("+sqrt(({shape})-1)")]);
    let variant = problem.with(|variant| {
        let Problem { potential, source, start, .. } = variant;
        [potential, source, start].into_iter().flatten().for_each(|formula| *formula += &outside);
    });
    case.agrees(&variant, integration(problem))
}

/// Lengths change by a power of two, which moves no sample across a jump.
fn other_units(case: &mut Case, problem: &Problem, random: &mut Random) -> Verdict {
    let (exponent, amplitude) =
        (random.integer(0, 200) as i32 - 100, 10f64.powi(random.integer(0, 60) as i32 - 30));
    let mut ever_milder = std::iter::successors(Some(exponent), |exponent| Some(exponent * 3 / 4));
    let variant =
        ever_milder.find_map(|exponent| problem.in_units(2f64.powi(exponent), amplitude)).unwrap();
    case.agrees(&variant.with(|variant| variant.solver = case.solver), integration(problem))
}

fn other_axes(case: &mut Case, problem: &Problem, random: &mut Random) -> Verdict {
    let (mut axes, last) = (problem.frame.axes, problem.dim() - 1);
    axes.swap(random.integer(0, last), last);
    axes.swap(0, random.integer(0, last));
    axes[random.integer(0, last)].1 = -1.0;
    agrees_but_for_ties(case, &problem.with_axes(axes))
}

/// The nodes stay where they are. The Gauss rule, the lattices for far data and the fit of a shape's
/// boundary depend on the box, within the error of the mesh.
fn larger_box(case: &mut Case, problem: &Problem, random: &mut Random) -> Verdict {
    only_if(problem.region.formula().is_some())?;
    let larger = problem.with(|larger| {
        for axis in &mut larger.axes {
            let (width, before, after) = (axis.width(), random.integer(0, 2), random.integer(1, 3));
            axis.start -= before as f64 * width;
            axis.end += after as f64 * width;
            axis.cells += before + after;
        }
    });
    let has_data =
        problem.source.is_some() || problem.potential.is_some() || problem.boundary_value.is_some();
    if has_data || matches!(problem.region, Region::Shape(_)) {
        case.agrees_within_mesh_error(&larger)
    } else {
        agrees_but_for_ties(case, &larger)
    }
}

fn other_solver(case: &mut Case, problem: &Problem, _: &mut Random) -> Verdict {
    case.agrees(&problem.with(|variant| variant.solver = case.solver), ROUNDING)
}

fn resumed_run(case: &mut Case, problem: &Problem, random: &mut Random) -> Verdict {
    let Task::Evolve(mut run) = problem.task else { return Err(Unmet::NotApplicable) };
    run.pause = Some(random.integer(1, run.steps - 1));
    case.agrees(&problem.with(|variant| variant.task = Task::Evolve(run)), ROUNDING)
}

/// There is only one solution. On a reaction's steep part, Newton's first step is far shorter than the error.
fn other_guess(case: &mut Case, problem: &Problem, random: &mut Random) -> Verdict {
    only_if(problem.task == Task::Solve && problem.reaction.is_some())?;
    let variant = problem.with(|variant| {
        variant.start = Some(random.pick(&[THRESHOLD, THRESHOLD, THRESHOLD, 2.0]).to_string());
        variant.solver.tolerance = Some(random.decades(-4.0, -1.0));
    });
    case.agrees(&variant, ROUNDING)
}
