//! Relations that keep a drawn operator, and give it data or a mesh that chance alone would hardly bring
//! together.

use std::f64::consts::PI;

use nlmg::{Boundary, Field};

use crate::compare::{
    ASSEMBLY, BUDGETED, Case, ROUNDING, Unmet, Verdict, at_most, attempt, differences, mean,
    only_if,
};
use crate::datum::{Datum, rounded};
use crate::operator::Ring;
use crate::outcome::largest;
use crate::problem::{COORDINATES, Kernel, Problem, Run, Task};
use crate::random::Random;
use crate::run::model;

/// The manual promises the entries of a thin ring to about 1e-5, and those of a horizon to 1e-8.
const RING_ENTRIES: f64 = 1e-4;
const HORIZON_ENTRIES: f64 = 1e-8;

/// The manual allows far boundary data this error without a note.
const FAR_DATA: f64 = 1e-3;

/// A coarse level sees a wide well and misses narrow ones. If its floor is just above their lowest
/// eigenvalue, its own pairs converge first.
pub fn wide_well_among_narrow_ones(
    case: &mut Case,
    problem: &Problem,
    random: &mut Random,
) -> Verdict {
    only_if(problem.is_eigen() && problem.dim() == 1)?;
    // Near α = 2 a mode hardly reaches out of its well.
    let (cells, alpha) = (random.integer(400, 700), random.generic(1.8, 1.95));
    let mut narrow = problem.bare();
    (narrow.axes[0].cells, narrow.kernel) = (cells, Kernel::Power { alpha, tempering: 0.0 });
    (narrow.diffusion, narrow.horizon) = (0.0, None);
    let height = rounded(narrow.axes[0].width().powf(-alpha) * random.decades(0.3, 1.5));
    let (spacing, width) = (random.generic(10.0, 40.0), random.generic(1.5, 4.0));
    let (waves, level) = (PI * cells as f64 / spacing, (PI * width / spacing).cos());
    let [walls, beside] =
        [format!("(cos({waves}*(X+0.3*X^2))<{level})"), "(abs(X-0.3)>0.25)".into()]
            .map(|formula| narrow.admit(Datum::Unresolved(formula)));
    let plateau = format!("{height:?}*max({walls},1-{beside})");
    narrow.potential = Some(plateau.clone());
    let before = case.solve(&narrow)?;

    let floor = before.values()[0] * (1.0 + random.decades(-3.0, -1.5));
    let wide = narrow.with(|wide| {
        wide.potential = Some(format!("min({plateau},{floor:?}+{height:?}*{beside})"));
        wide.solver.tolerance = Some(random.pick(&[1e-2, 1e-3, 1e-4]));
    });
    let after = case.solve(&wide)?;
    let rise = largest(before.values().iter().zip(after.values()).map(|(a, b)| (b - a).max(0.0)));
    let allowed = before.solver_error + after.solver_error + ASSEMBLY * before.size;
    at_most("an eigenvalue rises by", rise, allowed, &[&narrow, &wide])
}

/// The matrix is linear in the kernel. A ring that is missed on every mesh breaks no other relation.
pub fn ring_between_horizons(_: &mut Case, problem: &Problem, random: &mut Random) -> Verdict {
    only_if(problem.boundary == Boundary::Exterior)?;
    let length = problem.axes[0].length();
    let (ring, bell) = (Ring::new(length, random), format!("exp(-(r/{length:?})^2)"));
    let with = |kernel: Kernel, horizon: Option<f64>| {
        problem
            .bare()
            .with(|bare| (bare.kernel, bare.horizon, bare.diffusion) = (kernel, horizon, 0.0))
    };
    let problems = [
        with(Kernel::Formula(format!("{bell}+{ring}")), None),
        with(Kernel::Formula(bell), None),
        with(Kernel::Constant, Some(ring.radius + ring.half_width)),
        with(Kernel::Constant, Some(ring.radius - ring.half_width)),
    ];
    let first_row = |problem: &Problem| {
        let matrix = model(problem)?.operator()?;
        Ok((0..matrix.unknowns()).map(|column| matrix.entry(0, column)).collect::<Vec<_>>())
    };
    let [both, bell, outer, inner] = problems.each_ref().map(|problem| attempt(problem, first_row));
    let (both, bell, outer, inner) = (both?, bell?, outer?, inner?);
    let error =
        largest((0..both.len()).map(|k| both[k] - bell[k] - ring.height * (outer[k] - inner[k])));
    let allowed = RING_ENTRIES * both[0] + HORIZON_ENTRIES * ring.height * (outer[0] + inner[0]);
    at_most("an entry is off by", error, allowed, &problems.each_ref())
}

/// The solution lies between 0 and g. It leaves g in a layer that may be thinner than a cell, so single
/// nodes ripple, but inside it is far below g.
pub fn absorption_from_a_bath(case: &mut Case, problem: &Problem, random: &mut Random) -> Verdict {
    only_if(problem.task == Task::Solve && problem.dim() < 3)?;
    let value = random.generic(8.0, 20.0);
    let bathed = problem.bare().with(|bathed| {
        bathed.boundary_value = Some(value.to_string());
        bathed.reaction = Some(format!("-{:?}*expm1(u)", problem.facts.rate));
    });
    let outcome = case.solve(&bathed)?;
    at_most("|u| has the mean", mean(outcome.values()), value + outcome.solver_error, &[&bathed])
}

/// In all of space, the fractional Laplacian multiplies cos(kx) by k^α. Far data take too long in 3D.
pub fn wave_is_reproduced(case: &mut Case, problem: &Problem, random: &mut Random) -> Verdict {
    let Kernel::Power { alpha, tempering: 0.0 } = problem.kernel else {
        return Err(Unmet::NotApplicable);
    };
    only_if(
        problem.boundary == Boundary::Exterior && problem.horizon.is_none() && problem.dim() < 3,
    )?;
    let length = |axis: &usize| problem.axes[*axis].length();
    let along = (0..problem.dim()).max_by(|a, b| length(a).total_cmp(&length(b))).unwrap();
    let k = random.generic(6.0, 18.0) / length(&along);
    let wave = problem.bare().with(|wave| {
        let formula = format!("cos({k}*{})", COORDINATES[along]);
        wave.source = Some(format!("{}*{formula}", k.powf(alpha) + wave.diffusion * k * k));
        (wave.task, wave.boundary_value) = (Task::Solve, Some(formula));
        wave.axes[along].cells = random.integer(128, 200);
    });
    let outcome = case.solve(&wave)?;
    let errors = outcome
        .points()
        .iter()
        .zip(outcome.values())
        .map(|(point, u)| u - (k * point[along]).cos());
    // Hat functions interpolate the wave to (kh)²/8. The load and the data may each bring that much.
    let of_mesh = (k * wave.axes[along].width()).powi(2) / 4.0;
    at_most("the error is", largest(errors), outcome.solver_error + of_mesh + FAR_DATA, &[&wave])
}

/// The exact state stays odd, so its even part is all error. That part holds the lowest mode, which
/// outgrows the state, most of all in steps that are nearly as long as the time of growth.
pub fn odd_state_grows(case: &mut Case, problem: &Problem, random: &mut Random) -> Verdict {
    let Task::Evolve(run) = problem.task else { return Err(Unmet::NotApplicable) };
    let (axis, steps) = (problem.axes[0], random.integer(30, 60));
    let middle = axis.start.midpoint(axis.end);
    let rate_of_steps = problem.facts.rate * random.generic(10.0, 30.0);
    let odd = problem.bare().with(|odd| {
        let end = steps as f64 * rate_of_steps.powf(-1.0 / run.order);
        odd.task = Task::Evolve(Run { end, steps, ..run });
        odd.start = Some(format!("sin(2*pi*(x{:+})/{:?})", -middle, axis.length()));
        odd.reaction = Some(format!("{:?}*u", rate_of_steps * random.generic(0.7, 1.0)));
        odd.facts.may_be_refused = true;
    });
    let outcome = case.solve(&odd)?;
    let mirrored: Vec<_> =
        outcome.points().iter().map(|&[x, y, z]| [2.0 * middle - x, y, z]).collect();
    let even =
        largest(outcome.values().iter().zip(outcome.at(&mirrored)).map(|(a, b)| a.midpoint(b)));
    at_most("the even part is", even, outcome.solver_error + ROUNDING * outcome.size, &[&odd])
}

/// Away from the boundary the hat functions add up to 1, so a load adds up to the source's integral.
pub fn spike_keeps_its_mass(case: &mut Case, problem: &Problem, random: &mut Random) -> Verdict {
    only_if(!problem.is_eigen() && !problem.is_loose())?;
    let share_of_cell = random.decades(-4.0, -1.0);
    let factors = problem.axes.iter().zip(COORDINATES).map(|(axis, name)| {
        let centre = axis.start + axis.length() * random.generic(0.35, 0.65);
        let width = rounded(share_of_cell * axis.width());
        format!("exp(-(({name}{:+})/{width:?})^2)/({width:?}*sqrt(pi))", -centre)
    });
    let spike = factors.collect::<Vec<_>>().join("*");
    let is_state = problem.task != Task::Solve && random.chance(0.7);
    let mut spiked = problem.bare();
    *(if is_state { &mut spiked.start } else { &mut spiked.source }) = Some(spike.clone());
    let mass: f64 = attempt(&spiked, |spiked| {
        let (field, model) = (Field::formula(&spike)?, model(spiked)?);
        let volume: f64 = spiked.axes.iter().map(|axis| axis.width()).product();
        Ok(match is_state {
            true => volume * field.values(&model, 0.0)?.iter().sum::<f64>(),
            false => field.load(&model, 0.0)?.iter().sum(),
        })
    })?;
    if case.solve(&spiked)?.has_note_on_cells {
        return Ok(());
    }
    at_most("with no note, a mass of 1 is off by", (mass - 1.0).abs(), BUDGETED, &[&spiked])
}

/// Fine meshes have Gauss rules of their own, with fewer points. The middle of the box is that of a cell
/// here, which a rule with an odd number of points samples.
pub fn far_finer_mesh(case: &mut Case, problem: &Problem, random: &mut Random) -> Verdict {
    only_if(problem.task == Task::Solve && problem.source.is_some() && !problem.is_loose())?;
    let coarse = problem.bare().with(|coarse| coarse.source.clone_from(&problem.source));
    let (fewest, most) = [(2000, 8000), (180, 280), (16, 25)][problem.dim() - 1];
    let cells = random.integer(fewest, most) | 1;
    let fine = coarse.with(|fine| fine.axes.iter_mut().for_each(|axis| axis.cells = cells));
    let [a, b] = [case.solve(&coarse)?, case.solve(&fine)?];
    let difference = mean(differences(&a, &b, b.points()));
    // The fine mesh's error is at most the coarse one's, which therefore counts twice.
    let what = format!("with {cells} cells on each axis, the result differs in the mean by twice");
    case.within_mesh_error(&what, difference / 2.0, &[&coarse], b.points())
}
