//! The promise of the error estimate, on seeded hard systems, by every method on every back end.
//!
//! `NLMG_SWEEP_SYSTEMS` sets the number of systems, each of which is solved six times.

mod oracle;
mod random;
mod systems;

use std::collections::BTreeMap;

use nlmg::{Backend, Cycle, Error, Method, Operator, Options, Precision, Solver, Status, Stop};
use oracle::Elimination;
use random::Random;
use systems::System;

const DEFAULT_SYSTEMS: u64 = 120;
const RUNS_OF_EACH: usize = 6;
/// `Method::Auto` solves every system that is conditioned this well.
const SOLVED_UP_TO: f64 = 1e10;

fn largest(values: impl IntoIterator<Item = f64>) -> f64 {
    values
        .into_iter()
        .fold(0.0, |max, value| if value.is_nan() { f64::INFINITY } else { value.abs().max(max) })
}

/// The condition number of the matrix scaled to a unit diagonal, by inverse iteration and
/// Gershgorin's bound.
fn condition(operator: &Operator, exact: &Elimination) -> f64 {
    let n = operator.unknowns();
    let roots: Vec<f64> = (0..n).map(|i| operator.entry(i, i).sqrt()).collect();
    let times_roots =
        |v: Vec<f64>| v.iter().zip(&roots).map(|(v, root)| v * root).collect::<Vec<_>>();
    let (mut mode, mut growth) = (Random(1).noise(n), 0.0);
    for _ in 0..6 {
        mode = times_roots(exact.solve(&times_roots(mode)));
        growth = largest(mode.iter().copied());
        mode.iter_mut().for_each(|value| *value /= growth);
    }
    let middle = n / 2;
    growth * (0..n).map(|j| operator.entry(middle, j).abs() / roots[middle] / roots[j]).sum::<f64>()
}

fn random_options(random: &mut Random, is_first: bool) -> Options {
    use Method::*;
    let mut options = Options::default();
    if is_first {
        return options;
    }
    options.method = random.pick(&[
        Auto, Auto, Auto, MgCg, MgCg, TauCg, TauCg, Multigrid, Multigrid, Cholesky, Banded,
        Levinson,
    ]);
    options.tolerance = random.pick(&[1e-2, 1e-3, 1e-4, 1e-6, 1e-8, 1e-10, 1e-13, 1e-16].map(Some));
    options.stop = random.pick(&[Stop::Error, Stop::Error, Stop::Error, Stop::Residual]);
    let mut places = vec![(Backend::Cpu, Precision::F64); 6];
    places.extend([(Backend::Reference, Precision::F64); 2]);
    if matches!(options.method, Auto | MgCg | TauCg | Multigrid) {
        places.extend([(Backend::Cpu, Precision::Mixed); 2]);
        if std::env::var_os("NLMG_SKIP_GPU_TESTS").is_none_or(|value| value != "1") {
            places.extend(
                [Precision::Auto, Precision::DoubleSingle, Precision::Mixed]
                    .map(|precision| (Backend::Gpu, precision)),
            );
        }
    }
    (options.backend, options.precision) = random.pick(&places);
    if options.backend == Backend::Gpu && options.method != Auto {
        options.max_iterations = Some(150);
    }
    if matches!(options.method, MgCg | Multigrid) && random.uniform() < 0.3 {
        options.cycle = random.pick(&[Cycle::V, Cycle::V, Cycle::W]);
        (options.pre, options.post) = random.pick(&[(1, 1), (0, 1), (2, 2)]);
        options.coarse_weight = random.pick(&[None, Some(1.0), Some(0.3)]);
        options.omega_post = random.pick(&[None, Some(1.0), Some(0.02)]);
    }
    options
}

/// The status of one run, and its error over its estimate; or how it breaks a promise.
fn run(
    system: &System,
    condition: f64,
    rhs: &[f64],
    guess: Option<&[f64]>,
    options: &Options,
) -> Result<(Status, f64), String> {
    let solve = |mut solver: Solver| match guess {
        Some(guess) => solver.solve_from(rhs, guess),
        None => solver.solve(rhs),
    };
    match (Solver::new(&system.operator, options).and_then(solve), &system.exact) {
        (Ok(solution), Some(exact)) => {
            let (expected, report) = (exact.solve(rhs), solution.report);
            let difference = largest(solution.values.iter().zip(&expected).map(|(a, b)| a - b));
            let error = if difference == 0.0 { 0.0 } else { difference / largest(expected) };
            let own_error = if system.entries_are_rounded { f64::EPSILON } else { 1e-31 };
            let excess = (error - own_error * condition) / report.error_estimate;
            let misses_tolerance = report.status == Status::Converged
                && options.stop == Stop::Error
                && report.error_estimate > options.tolerance.unwrap_or(1e-12);
            if excess <= 10.0 && !misses_tolerance {
                Ok((report.status, excess))
            } else {
                Err(format!("error {error:e}: {report:?}"))
            }
        }
        (Ok(solution), None) => Ok((solution.report.status, 0.0)),
        (Err(Error::NoAnswer { report, message, .. }), exact) => {
            let is_slander = report.status == Status::NotPositiveDefinite && exact.is_some();
            let gave_up = options.method == Method::Auto && condition < SOLVED_UP_TO;
            if is_slander || gave_up { Err(message) } else { Ok((report.status, 0.0)) }
        }
        (Err(other), _) => Err(other.to_string()),
    }
}

#[test]
fn no_run_is_further_from_the_solution_than_ten_times_its_estimate() {
    let count =
        std::env::var("NLMG_SWEEP_SYSTEMS").map_or(DEFAULT_SYSTEMS, |text| text.parse().unwrap());
    let (mut statuses, mut broken) = (BTreeMap::<String, usize>::new(), Vec::new());
    let (mut worst_excess, mut worst_solved) = (0.0f64, 0.0f64);
    for seed in 0..count {
        let random = &mut Random(seed);
        let system =
            if seed % 3 == 0 { systems::model(random) } else { systems::users_matrix(random) };
        let (n, exact) = (system.operator.unknowns(), system.exact.as_ref());
        let condition = exact.map_or(f64::INFINITY, |exact| condition(&system.operator, exact));
        for index in 0..RUNS_OF_EACH {
            let (rhs, mut options) = (
                systems::right_hand_side(random, &system.operator),
                random_options(random, index == 0),
            );
            if n > 1000 && options.method == Method::Cholesky {
                options.method = Method::Banded;
            }
            let size =
                exact.map_or(1.0, |exact| largest(exact.solve(&rhs))) * random.decades(-3.0, 9.0);
            let guess = (random.uniform() < 0.15).then(|| vec![size; n]);
            match run(&system, condition, &rhs, guess.as_deref(), &options) {
                Ok((status, excess)) => {
                    *statuses.entry(status.to_string()).or_default() += 1;
                    worst_excess = worst_excess.max(excess);
                    if status == Status::Converged && options.stop == Stop::Error && exact.is_some()
                    {
                        worst_solved = worst_solved.max(condition);
                    }
                }
                Err(fault) => broken.push(format!(
                    "seed {seed}, run {index}, {}, condition {condition:.0e}, {options:?}: {fault}",
                    system.name
                )),
            }
        }
    }
    println!(
        "{statuses:?}\nerror over estimate: up to {worst_excess:.2}; solved up to condition {worst_solved:.0e}"
    );
    assert!(broken.is_empty(), "{} runs broke a promise:\n{}", broken.len(), broken.join("\n"));
    assert!(statuses["converged"] > RUNS_OF_EACH * count as usize / 2);
}
