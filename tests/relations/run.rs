//! Solves a problem through the public library.

use nlmg::{Error, Evolution, Field, Formula, Mesh, Model, Options, Report, Result};

use crate::outcome::{Outcome, State, nodes};
use crate::problem::{Form, Kernel, Problem, Region, Run, Task};

const VARIABLES: [&str; 5] = ["x", "y", "z", "u", "t"];

pub fn run(problem: &Problem) -> Result<Outcome> {
    let (model, mut options) = (model(problem)?, Options::default());
    options.backend = problem.solver.backend;
    options.precision = problem.solver.precision;
    options.tolerance = problem.solver.tolerance;
    let datum = |text: &Option<String>| sampled(problem, &model, text.as_deref().unwrap_or("0"));
    let start = match problem.start {
        Some(_) => datum(&problem.start)?.values(&model, 0.0)?,
        None => vec![0.0; model.mesh().unknowns()],
    };
    let state = |values: &[f64], t: f64, report: &Report| {
        let state = State::new(problem, model.at_all_nodes(values, t)?, model.mask());
        let start = if problem.task == Task::Solve { &[][..] } else { &start };
        Ok(Outcome::of_state(state, start, report))
    };
    match problem.task {
        Task::Solve => {
            let load = datum(&problem.source)?.load(&model, 0.0)?;
            let guess = problem.start.is_some().then_some(&start[..]);
            let solution = model.solve(load, guess, &options)?;
            state(&solution.values, 0.0, &solution.report)
        }
        Task::Evolve(run) => {
            let model = model.clone().with_time_order(run.order)?;
            let (values, report) = evolve(&model, &start, &datum(&problem.source)?, run, &options)?;
            state(&values, run.end, &report)
        }
        Task::Eigen { count } => {
            let pairs = model.eigenpairs(count, &options)?;
            Ok(Outcome::of_eigenvalues(problem, &pairs.values, &pairs.report))
        }
    }
}

pub fn model(problem: &Problem) -> Result<Model> {
    let sides: Result<Vec<Mesh>> =
        problem.axes.iter().map(|axis| Mesh::new(axis.cells, axis.start, axis.end)).collect();
    let kernel = problem.horizon.into_iter().fold(kernel(problem)?, nlmg::Kernel::with_horizon);
    let mut model = Model::new(kernel, problem.boundary, Mesh::product(&sides?)?)?;
    model = match &problem.region {
        Region::Whole => model,
        Region::Shape(text) => model.where_positive(&function(problem, text)?)?,
        Region::Mask(text) => {
            let values = Field::formula(text)?.values(&model, 0.0)?;
            model.masked(&values.iter().map(|&value| value > 0.0).collect::<Vec<_>>())?
        }
    };
    if let Some(text) = &problem.potential {
        let potential = sampled(problem, &model, text)?;
        model = model.with_potential(potential)?;
    }
    if let Some(text) = &problem.boundary_value {
        model = model.with_boundary_value(function(problem, text)?)?;
    }
    if let Some(text) = &problem.reaction {
        model = model.with_reaction(function(problem, text)?)?;
    }
    model.with_diffusion(problem.diffusion)
}

fn evolve(
    model: &Model,
    start: &[f64],
    source: &Field,
    run: Run,
    options: &Options,
) -> Result<(Vec<f64>, Report)> {
    let begin = || {
        Evolution::new(model, start, run.scheme, run.end / run.steps as f64, options)?
            .with_source_field(source)
    };
    let mut evolution = begin()?;
    if let Some(pause) = run.pause {
        let folder = tempfile::tempdir().unwrap();
        evolution = evolution.saved_in(folder.path(), "drawn")?;
        (0..pause).try_for_each(|_| evolution.step().map(drop))?;
        evolution.save()?;
        drop(evolution);
        evolution = begin()?.saved_in(folder.path(), "drawn")?;
        assert_eq!(evolution.steps_taken(), pause);
    }
    (evolution.steps_taken()..run.steps).try_for_each(|_| evolution.step().map(drop))?;
    Ok((evolution.state()?, evolution.report().unwrap().clone()))
}

fn kernel(problem: &Problem) -> Result<nlmg::Kernel> {
    let formula = match &problem.kernel {
        &Kernel::Power { alpha, tempering } => return Ok(nlmg::Kernel::tempered(alpha, tempering)),
        Kernel::Constant => return Ok(nlmg::Kernel::constant()),
        Kernel::Formula(text) => Formula::parse(text, &["r"])?,
    };
    Ok(match problem.form {
        Form::Closure => nlmg::Kernel::radial(move |r| formula.eval(&[r])),
        Form::Arrays => nlmg::Kernel::of_arrays(move |distances, values| {
            values.iter_mut().zip(distances).for_each(|(value, &r)| *value = formula.eval(&[r]));
        }),
        Form::Formula | Form::Samples { .. } => formula.into(),
    })
}

/// A datum that must be known between the nodes too.
fn function(problem: &Problem, text: &str) -> Result<Field> {
    let formula = Formula::parse(text, &VARIABLES)?;
    let field = match problem.form {
        Form::Formula | Form::Samples { .. } => return Field::formula(text),
        Form::Closure => Field::of_state(move |u, point, t| {
            let along = |axis: usize| point.get(axis).copied().unwrap_or(0.0);
            formula.eval(&[along(0), along(1), along(2), u, t])
        }),
        Form::Arrays => Field::of_arrays(move |at, values| {
            for (i, value) in values.iter_mut().enumerate() {
                let along = |axis: usize| at.coordinates.get(axis).map_or(0.0, |along| along[i]);
                *value =
                    formula.eval(&[along(0), along(1), along(2), at.u.map_or(0.0, |u| u[i]), at.t]);
            }
        }),
    };
    Ok(if varies_in_time(text) { field } else { field.steady() })
}

/// A datum that may also be given by its samples.
fn sampled(problem: &Problem, model: &Model, text: &str) -> Result<Field> {
    let (Form::Samples { has_boundary_nodes, outside }, false) =
        (problem.form, varies_in_time(text))
    else {
        return function(problem, text);
    };
    let formula = Formula::parse(text, &VARIABLES[..3])?;
    let sample = |node: crate::outcome::Node| match outside {
        Some(value) if !node.is_unknown => value,
        _ => formula.eval(&node.point),
    };
    let given =
        nodes(&problem.axes, model.mask()).filter(|node| has_boundary_nodes || node.is_interior);
    Ok(Field::at_nodes(given.map(sample).collect()))
}

fn varies_in_time(text: &str) -> bool {
    matches!(Formula::parse(text, &VARIABLES[..4]), Err(Error::Input(_)))
}
