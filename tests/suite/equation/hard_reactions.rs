//! Reactions with poles, kinks, steep stretches and edges.

use faer::linalg::solvers::Solve;
use nlmg::{Error, Report, Result, Status};

use super::*;
use crate::common::{all_back_ends, dense, json, options, relative_difference};

fn with_reaction(model: Model, text: &str) -> Model {
    model.with_reaction(formula(text)).unwrap()
}

fn from_guess(model: &Model, source: f64, guess: f64, options: &Options) -> Result<Solution> {
    let load = Field::from(source).load(model, 0.0)?;
    model.solve(load, Some(&vec![guess; model.mesh().unknowns()]), options)
}

/// The state at t = 1, and the run's report.
fn run(
    model: &Model,
    initial: &str,
    (scheme, steps): (Scheme, usize),
    options: &Options,
) -> Result<(Vec<f64>, Report)> {
    let initial = formula(initial).values(model, 0.0)?;
    let mut evolution = Evolution::new(model, &initial, scheme, 1.0 / steps as f64, options)?;
    (0..steps).try_for_each(|_| evolution.step().map(drop))?;
    Ok((evolution.state()?, evolution.report().unwrap().clone()))
}

/// uₜ = M⁻¹(A (g − u) + b) + R(u) with a constant g, by dense algebra and short explicit steps.
fn by_short_steps(
    plain: &Model,
    g: f64,
    source: f64,
    rate: impl Fn(f64) -> f64,
    (start, end): (f64, f64),
) -> Vec<f64> {
    const STEP: f64 = 2e-4;
    let (mass, n) =
        (dense(&plain.mass_matrix().unwrap()).partial_piv_lu(), plain.mesh().unknowns());
    let spread = mass.solve(dense(&plain.operator().unwrap()));
    let push = mass.solve(Mat::from_fn(n, 1, |_, _| plain.mesh().width() * source));
    let ends = mass.solve(Mat::from_fn(n, 1, |i, _| {
        f64::from(i == 0 || i == n - 1) * plain.mesh().width() / 6.0
    }));
    let mut u = vec![start; n];
    for _ in 0..(end / STEP).round() as usize {
        let change = |i: usize| {
            let diffusion: f64 = (0..n).map(|j| spread[(i, j)] * (g - u[j])).sum();
            diffusion + push[(i, 0)] + ends[(i, 0)] * rate(g) + rate(u[i])
        };
        u = (0..n).map(|i| u[i] + STEP * change(i)).collect();
    }
    u
}

#[test]
fn monods_uptake_stays_on_its_side_of_the_pole() {
    let plain = fractional(1.8, &[40]);
    let expected = by_short_steps(&plain, 1.0, 0.0, |u| -20.0 * u / (u + 0.01), (1.0, 1.0));
    let bath = plain.with_boundary_value(1.0).unwrap();
    let as_closure = Field::of_state(|u, _, _| -20.0 * u / (u + 0.01));
    for reaction in
        [formula("-20 * u / (u + 0.01)"), formula("-20 * u * (u + 0.01 + 0 * x)^-1"), as_closure]
    {
        let model = bath.clone().with_reaction(reaction).unwrap();
        let steady = from_guess(&model, 0.0, 1.0, &Options::default()).unwrap().values;
        assert!(relative_difference(&steady, &expected) < 1e-8);
        for steps in [(Scheme::Bdf2, 25), (Scheme::BackwardEuler, 20)] {
            let (found, _) = run(&model, "1", steps, &Options::default()).unwrap();
            assert!(relative_difference(&found, &expected) < 1e-6, "{steps:?}");
        }
    }
    let model = with_reaction(bath, "-20 * u / (u + 0.01)");
    for options in all_back_ends() {
        let (found, _) = run(&model, "1", (Scheme::Bdf2, 25), &options).unwrap();
        assert!(relative_difference(&found, &expected) < 1e-6, "{options:?}");
    }
    let Err(Error::NoAnswer { message, .. }) =
        run(&model, "1", (Scheme::CrankNicolson, 10), &Options::default())
    else {
        panic!("the new state is twice as far as the root");
    };
    assert!(message.contains("bdf2"), "{message}");
}

/// With |u| in the divisor there is no pole to jump over, and the positive solution is the same.
#[test]
fn a_pole_is_found_however_narrow() {
    for (cells, half) in [(&[60][..], 1e-4), (&[60], 1e-9), (&[14, 13], 1e-6)] {
        let bath = fractional(1.6, cells).with_boundary_value(1.0).unwrap();
        let [with_pole, without] = ["u", "abs(u)"].map(|divisor| {
            with_reaction(bath.clone(), &format!("-25 * u / ({divisor} + {half}) - u^3"))
        });
        let expected = from_guess(&without, 0.0, 1.0, &Options::default()).unwrap().values;
        let steady = from_guess(&with_pole, 0.0, 1.0, &Options::default()).unwrap().values;
        let (late, _) = run(&with_pole, "1", (Scheme::Bdf2, 15), &Options::default()).unwrap();
        for found in [steady, late] {
            assert!(relative_difference(&found, &expected) < 1e-3, "{cells:?}, {half}");
        }
    }
}

/// The contact set of a solution makes the problem linear, and dense algebra must return that same solution.
#[test]
fn a_penalty_of_any_size_is_solved_in_a_few_steps() {
    for (cells, penalty) in [(&[600][..], 1e9), (&[24, 21], 1e5), (&[8, 7, 9], 1e7)] {
        let plain = fractional(1.8, cells);
        let model = with_reaction(plain.clone(), &format!("-{penalty} * max(u - 0.1, 0)"));
        let Solution { values, report, .. } =
            from_guess(&model, 1.0, 0.0, &Options::default()).unwrap();
        assert!(report.newton_steps.unwrap() <= 30, "{report:?}");
        let (n, [a, m]) = (
            values.len(),
            [plain.operator(), plain.mass_matrix()].map(|matrix| dense(&matrix.unwrap())),
        );
        let pressing = Mat::from_fn(n, n, |i, j| m[(i, j)] * penalty * f64::from(values[j] > 0.1));
        let load = Field::from(1.0).load(&plain, 0.0).unwrap();
        let rhs = Mat::from_fn(n, 1, |i, _| load[i] + 0.1 * pressing.row(i).sum());
        let expected: Vec<f64> =
            (a + pressing).partial_piv_lu().solve(rhs).col(0).iter().copied().collect();
        assert!(relative_difference(&values, &expected) < 1e-9, "{cells:?}");
        assert!(values.iter().any(|&u| u > 0.1));
    }
    let growing = with_reaction(fractional(1.5, &[30, 30]), "u * (1 - u) - 1e5 * max(u - 0.2, 0)");
    let found = from_guess(&growing, 1.0, 0.0, &Options::default()).unwrap().values;
    assert!((found[14 * 29 + 14] - 0.2).abs() < 2e-5);
}

/// The solution stays below the obstacle, so it is that of the linear problem.
#[test]
fn a_guess_may_lie_on_the_kink_of_a_penalty() {
    let plain = fractional(0.5, &[46]);
    let expected = solved(&plain, &0.1.into(), &Options::default()).values;
    let model = with_reaction(plain, "-4500 * max(u - 0.4, 0)");
    let found = from_guess(&model, 0.1, 0.4, &Options::default()).unwrap().values;
    assert!(relative_difference(&found, &expected) < 1e-10);
}

#[test]
fn a_stiff_reaction_takes_long_steps() {
    let (plain, one) = (fractional(1.5, &[32]), Field::from(1.0));
    let expected = by_short_steps(&plain, 0.0, 1.0, |u| -5e3 * (u - 0.3).max(0.0), (0.0, 1.0));
    for penalty in [5e3, 1e9] {
        let model = with_reaction(plain.clone(), &format!("-{penalty} * max(u - 0.3, 0)"));
        let found = evolved(&model, (&0.0.into(), &one), (Scheme::Bdf2, 30), &Options::default());
        assert!(relative_difference(&found, &expected) < 2e-3, "{penalty}");
    }
}

#[test]
fn a_short_step_on_a_steep_stretch_is_no_convergence() {
    let plain = fractional(1.5, &[100]).with_boundary_value(1.0).unwrap();
    // Past its bend the reaction is −1, but for the boundary.
    for (steepness, source) in [(1e4, 5.0), (1e7, 1.3), (1e10, 2.0)] {
        let model = with_reaction(plain.clone(), &format!("-tanh({steepness} * (u - 1))"));
        let expected = solved(&plain, &(source - 1.0).into(), &Options::default()).values;
        for tolerance in [1e-1, 1e-3, 1e-6] {
            let found =
                from_guess(&model, source, 1.0, &options(|o| o.tolerance = Some(tolerance)))
                    .unwrap();
            let error = relative_difference(&found.values, &expected);
            assert!(
                error <= 10.0 * found.report.error_estimate + 1e-3,
                "{steepness}, {tolerance}: {error}"
            );
        }
    }
}

/// λ₁ u < λ exp(u) for every u once λ > λ₁ / e, which is 0.588 here.
#[test]
fn no_tolerance_finds_a_solution_past_a_fold() {
    for reaction in ["0.6 * exp(u)", "0.6e-4 * exp(1e4 * u)", "1 / (1 - u)^2"] {
        let model = with_reaction(fractional(1.5, &[100]), reaction);
        for tolerance in [0.5, 1e-1, 1e-3] {
            let result = from_guess(&model, 0.0, 0.0, &options(|o| o.tolerance = Some(tolerance)));
            assert!(matches!(result, Err(Error::NoAnswer { .. })), "{reaction}, {tolerance}");
        }
    }
}

#[test]
fn a_jump_of_the_reaction_holds_the_solution_with_a_note() {
    let [jump, steep] = ["sign(u - 1)", "tanh(1e8 * (u - 1))"].map(|step| {
        let model = with_reaction(fractional(1.5, &[80]), &format!("-10 * {step}"));
        from_guess(&model, 5.0, 0.0, &Options::default()).unwrap()
    });
    assert!(relative_difference(&jump.values, &steep.values) < 1e-7);
    assert!(jump.report.notes[0].contains("jumps") && steep.report.notes.is_empty());
}

/// Inside, the solution hardly feels a g above what diffusion can bring in.
#[test]
fn a_large_rate_on_the_boundary_leaves_the_inside_alone() {
    let centre = |cells: &[usize], g: f64| {
        let model =
            with_reaction(fractional(1.5, cells).with_boundary_value(g).unwrap(), "-exp(u)");
        let Solution { values, report, .. } =
            from_guess(&model, 0.0, 0.0, &Options::default()).unwrap();
        let (late, _) = run(&model, "2", (Scheme::BackwardEuler, 12), &Options::default()).unwrap();
        assert!(
            values.iter().all(|&u| 0.0 < u && u < g) && relative_difference(&late, &values) < 1e-3
        );
        (values[values.len() / 2], report.notes.len())
    };
    let ((resolved, no_notes), (rough, notes)) = (centre(&[1 << 12], 12.0), centre(&[64], 12.0));
    assert!(
        (rough / resolved - 1.0).abs() < 0.05 && (no_notes, notes) == (0, 1),
        "{rough}, {resolved}"
    );
    assert!(centre(&[16, 16], 30.0).0 > 2.0);
}

#[test]
fn a_ripple_below_zero_does_not_end_a_run() {
    let plain = fractional(1.5, &[40]);
    for (rate, steps) in [("-u^1.5", 1500), ("-3 * sqrt(u)", 40)] {
        let [(found, report), (expected, _)] = [rate.to_owned(), rate.replace('u', "max(u, 0)")]
            .map(|rate| {
                run(
                    &with_reaction(plain.clone(), &rate),
                    "abs(x) < 0.3",
                    (Scheme::Bdf2, steps),
                    &Options::default(),
                )
                .unwrap()
            });
        let difference = found.iter().zip(expected).map(|(a, b)| (a - b).abs()).fold(0.0, f64::max);
        assert!(
            difference < 1e-8 && report.notes.iter().any(|note| note.contains("ripples")),
            "{rate}: {report:?}"
        );
    }
    let bath = with_reaction(
        fractional(0.5, &[40]).with_boundary_value(formula("1e-3 * (t > 0.2)")).unwrap(),
        "-u^1.5",
    );
    let (found, _) = run(&bath, "0", (Scheme::Bdf2, 50), &Options::default()).unwrap();
    assert!(found[1..38].iter().all(|u| (0.0..1e-3).contains(u)), "{found:?}");
    let draining = with_reaction(plain, "-3 - sqrt(u)");
    let Err(Error::Input(message)) = run(&draining, "1", (Scheme::Bdf2, 40), &Options::default())
    else {
        panic!("the state itself falls below zero");
    };
    assert!(message.contains("max(u, 0)"), "{message}");
    assert!(matches!(
        from_guess(&draining, 0.0, 1.0, &Options::default()),
        Err(Error::NoAnswer { .. })
    ));
}

/// Far from the boundary of a long interval, u′ = −k u^p has the solution (u₀^(1−p) + (p − 1) k t)^(1/(1−p)).
#[test]
fn a_fast_absorption_does_not_carry_the_state_through_zero() {
    for (rate, power, start) in
        [(1.0, 3.0, 100.0f64), (1000.0, 2.0, 1.0), (100.0, 2.0, 1.0), (1.0, 3.0, 1e3)]
    {
        let model = with_reaction(on_interval(1.9, 20, 500.0), &format!("-{rate} * u^{power}"));
        let expected = (start.powf(1.0 - power) + (power - 1.0) * rate).powf((1.0 - power).recip());
        for options in all_back_ends().iter().take(if rate == 1000.0 { 5 } else { 1 }) {
            let (found, _) = run(&model, &start.to_string(), (Scheme::Bdf2, 40), options).unwrap();
            assert!(found.iter().all(|&u| u > 0.0), "{rate}, {power}, {start}");
            assert!(
                (found[9] / expected - 1.0).abs() < 0.2,
                "{rate}, {power}, {start}: {} for {expected}",
                found[9]
            );
        }
    }
}

#[test]
fn a_reaction_counts_only_inside_a_shape_and_a_thin_strip_of_it_gets_a_note() {
    let disc = fractional(1.5, &[14, 15]).where_positive(&formula("x^2 + y^2 < 0.8")).unwrap();
    let expected = solved(&disc, &1.0.into(), &Options::default()).values;
    let found = from_guess(
        &with_reaction(disc, "1 + 1000 * (x^2 + y^2 > 0.8) + 0 * u"),
        0.0,
        0.0,
        &Options::default(),
    );
    assert!(relative_difference(&found.unwrap().values, &expected) < 1e-10);
    for (half_width, notes) in [(0.01, 1), (0.3, 0)] {
        let model = with_reaction(
            fractional(1.5, &[50]),
            &format!("1 - 10 * u * (abs(x - 0.02) < {half_width})"),
        );
        let steady = from_guess(&model, 0.0, 0.0, &Options::default()).unwrap().report;
        let (_, in_time) = run(&model, "0", (Scheme::Bdf2, 5), &Options::default()).unwrap();
        assert_eq!([steady.notes.len(), in_time.notes.len()], [notes; 2], "{steady:?}");
    }
}

#[test]
fn a_step_that_leaves_all_growth_behind_gets_a_note() {
    let model = with_reaction(fractional(1.5, &[40]), "20 * u * (1 - u)");
    let (_, report) =
        run(&model, "1e-12 * (1 - x^2)", (Scheme::Bdf2, 5), &Options::default()).unwrap();
    assert!(report.notes.iter().any(|note| note.contains("too long for the growth")), "{report:?}");
}

/// They also have a negative branch, on which no softened equation has a root. Far from the boundary u is 1.
#[test]
fn even_reactions_are_solved_from_zero() {
    for reaction in ["-300 * u^2", "-300 * abs(u)", "-300 * (cosh(u) - 1) / (cosh(1) - 1)"] {
        let found = from_guess(
            &with_reaction(fractional(1.5, &[100]), reaction),
            300.0,
            0.0,
            &Options::default(),
        );
        assert!((found.unwrap().values[49] - 1.0).abs() < 5e-3, "{reaction}");
    }
}

/// By comparison 0 ≤ u ≤ 1, but the load's ripple beside the jump is more than the reaction can follow.
#[test]
fn a_large_ripple_gets_a_note() {
    let model = with_reaction(fractional(0.3, &[100]), "-100 * max(u, 0)^1.5");
    for (source, notes) in [("100 * (abs(x) < 0.3)", 1), ("100 * exp(-9 * x^2)", 0)] {
        let Solution { values, report, .. } = solved(&model, &formula(source), &Options::default());
        assert_eq!(
            (usize::from(values.iter().any(|&u| u < -0.1)), report.notes.len()),
            (notes, notes),
            "{source}"
        );
    }
}

#[test]
fn newton_starts_from_zero_in_any_units() {
    let [tiny, plain, huge] = [1e-25, 1.0, 1e25].map(|unit: f64| {
        let reaction = format!("u - u^3 / {unit:e}^2 - 1e4 * max(u - 0.3 * {unit:e}, 0)");
        let found = from_guess(
            &with_reaction(fractional(1.5, &[32]), &reaction),
            unit,
            0.0,
            &Options::default(),
        );
        found.unwrap().values.iter().map(|u| u / unit).collect::<Vec<_>>()
    });
    assert!(
        relative_difference(&tiny, &plain) < 1e-11 && relative_difference(&huge, &plain) < 1e-11
    );
}

/// w − τ w³ = v always has a negative root.
#[test]
fn a_root_that_does_not_follow_from_the_state_is_a_blow_up() {
    for reaction in ["u^3", "300 * u"] {
        let result = run(
            &with_reaction(fractional(1.5, &[50]), reaction),
            "3",
            (Scheme::Bdf2, 3),
            &Options::default(),
        );
        assert!(
            matches!(result, Err(Error::NoAnswer { report, .. }) if report.status == Status::BlowUp)
        );
    }
}

/// The state is odd, so its even part is error.
#[test]
fn the_estimate_follows_growth_within_long_steps() {
    for (scheme, order, rate) in [
        (Scheme::Bdf2, 0.9, 20.0),
        (Scheme::BackwardEuler, 1.0, 17.0),
        (Scheme::CrankNicolson, 1.0, 35.0),
    ] {
        let model = with_reaction(fractional(1.5, &[64]), &format!("{rate} * u"))
            .with_time_order(order)
            .unwrap();
        let half = formula("sin(pi * x)").values(&model, 0.0).unwrap();
        let odd: Vec<f64> = half.iter().zip(half.iter().rev()).map(|(a, b)| a - b).collect();
        let options = options(|o| o.tolerance = Some(1e-6));
        let mut evolution = Evolution::new(&model, &odd, scheme, 0.05, &options).unwrap();
        for _ in 0..60 {
            let (report, state) = (evolution.step().unwrap(), evolution.state().unwrap());
            let mirrored: Vec<f64> = state.iter().rev().map(|u| -u).collect();
            let (error, estimate) =
                (relative_difference(&mirrored, &state) / 2.0, report.error_estimate);
            assert!(error <= 10.0 * estimate, "{scheme}: {error:e}, {estimate:e}");
            assert_eq!(
                report.status,
                if estimate > 1e-6 { Status::Inaccurate } else { Status::Converged }
            );
        }
        let report = evolution.report().unwrap();
        assert!(
            report.status == Status::Inaccurate
                && report.notes.iter().any(|note| note.contains("too long"))
        );
    }
}

#[test]
fn verify_takes_a_reaction_on_a_shape() {
    let folder = tempfile::tempdir().unwrap();
    let problem = "--cells 20x20 --boundary exterior --domain -1,1 --inside x^2+y^2<1 --source 1 --reaction -u^2";
    let report = json(folder.path(), &format!("solve {problem} --verify"), 0);
    assert!(report["reference_difference"].as_f64().unwrap() < 1e-10, "{report}");
}
