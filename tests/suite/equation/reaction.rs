//! Reactions, steady and in time.

use nlmg::{Error, Status};

use super::*;
use crate::common::{all_back_ends, noise, options, relative_difference};

fn layer(cells: usize) -> (Model, Field) {
    let exact = formula("2 / pi * atan(x)");
    let model = on_interval(1.0, cells, 4.0).with_boundary_value(exact.clone()).unwrap();
    (model.with_reaction(formula("sin(pi * u) / pi")).unwrap(), exact)
}

#[test]
fn newton_finds_the_layer_to_second_order() {
    let [coarse, fine] = [128, 256].map(|cells| {
        let (model, exact) = layer(cells);
        let solution = solved(&model, &0.0.into(), &Options::default());
        assert!(solution.report.newton_steps.is_some_and(|steps| (2..=12).contains(&steps)));
        exact.errors(&model, &solution.values, 0.0).unwrap().max
    });
    assert!(coarse / fine > 3.7 && fine < 1e-3, "{coarse}, {fine}");
}

#[test]
fn newton_converges_at_second_order_on_boxes() {
    let source =
        Field::new(|point, _| of_gaussian(1.4, point) + 5.0 * (-3.0 * squared_length(point)).exp());
    for (dim, cells) in [(2, 16), (3, 8)] {
        let [coarse, fine] = [cells, 2 * cells].map(|cells| {
            let model = fractional(1.4, &vec![cells; dim]).with_boundary_value(gaussian()).unwrap();
            max_error(&model.with_reaction(formula("-5 * u^3")).unwrap(), &source, &gaussian())
        });
        assert!(coarse / fine > 3.5, "{dim}D: {coarse}, {fine}");
    }
}

/// A linear reaction is a potential, which a linear solve takes by another road.
#[test]
fn newtons_estimate_holds_on_every_back_end() {
    let plain = fractional(1.5, &[900]);
    let expected =
        solved(&plain.clone().with_potential(-1.5).unwrap(), &1.0.into(), &Options::default());
    let model = plain.with_reaction(formula("1.5 * u")).unwrap();
    for options in all_back_ends() {
        let found = solved(&model, &1.0.into(), &options);
        assert!(relative_difference(&found.values, &expected.values) < 1e-9, "{options:?}");
    }
    let (model, _) = layer(500);
    let expected = solved(&model, &0.0.into(), &Options::default());
    for tolerance in [1e-1, 1e-3, 1e-7] {
        let found = solved(&model, &0.0.into(), &options(|o| o.tolerance = Some(tolerance)));
        assert!(
            relative_difference(&found.values, &expected.values)
                <= 10.0 * found.report.error_estimate
        );
    }
}

#[test]
fn the_guess_picks_the_solution() {
    let model = on_interval(1.5, 300, 6.0).with_reaction(formula("u - u^3")).unwrap();
    for sign in [1.0, -1.0] {
        let found = model.solve(vec![0.0; 299], Some(&[sign; 299]), &Options::default()).unwrap();
        assert!(sign * found.values[150] > 0.9);
    }
}

#[test]
fn newton_says_when_there_is_no_solution() {
    let bratu = fractional(1.5, &[200]).with_reaction(formula("10 * exp(u)")).unwrap();
    let Err(Error::NoAnswer { message, report, .. }) =
        bratu.solve(vec![0.0; 199], None, &Options::default())
    else {
        panic!("there is no solution");
    };
    assert!(message.contains("Newton") && report.newton_steps.is_some(), "{message}");
}

#[test]
fn a_reaction_keeps_the_order_of_each_scheme_on_every_back_end() {
    let (initial, source) = (formula("(1 - x^2)^3"), formula("t"));
    for cells in [&[200][..], &[14, 12]] {
        let model = fractional(1.0, cells)
            .with_reaction(formula("3 * u * (1 - u) + sin(u * t + x)"))
            .unwrap();
        let run = |scheme, steps, options: &Options| {
            evolved(&model, (&initial, &source), (scheme, steps), options)
        };
        for (scheme, expected) in
            [(Scheme::BackwardEuler, 1.0), (Scheme::Bdf2, 2.0), (Scheme::CrankNicolson, 2.0)]
        {
            let found = order_in_time(40, |steps| run(scheme, steps, &Options::default()));
            assert!((found - expected).abs() < 0.25, "{scheme}, {cells:?}: {found}");
        }
        let expected = run(Scheme::Bdf2, 10, &options(|o| o.tolerance = Some(1e-12)));
        for options in all_back_ends().iter().filter(|_| cells.len() == 1) {
            assert!(
                relative_difference(&run(Scheme::Bdf2, 10, options), &expected) < 1e-8,
                "{options:?}"
            );
        }
    }
}

/// Data that follow the logistic curve keep the solution flat, so it is that curve.
#[test]
fn a_flat_state_follows_its_ordinary_equation_within_the_estimate() {
    let exact = formula("1 / (1 + 9 * exp(-4 * t))");
    let model = fractional(0.7, &[300]).with_boundary_value(exact.clone()).unwrap();
    let model = model.with_reaction(formula("4 * u * (1 - u)")).unwrap();
    let tight = evolved(
        &model,
        (&exact, &0.0.into()),
        (Scheme::Bdf2, 100),
        &options(|o| o.tolerance = Some(1e-12)),
    );
    assert!(exact.errors(&model, &tight, 1.0).unwrap().max < 2e-4);
    for tolerance in [1e-2, 1e-5] {
        let options = options(|o| o.tolerance = Some(tolerance));
        let mut evolution =
            Evolution::new(&model, &[0.1; 299], Scheme::Bdf2, 0.01, &options).unwrap();
        let estimate = (0..100).map(|_| evolution.step().unwrap().error_estimate).last().unwrap();
        assert!(relative_difference(&evolution.state().unwrap(), &tight) <= 10.0 * estimate);
    }
}

#[test]
fn the_energy_of_allen_cahn_falls() {
    let mesh = Mesh::product(&[Mesh::new(64, 0.0, 32.0).unwrap(); 2]).unwrap();
    let model = exterior(Kernel::fractional(1.5), mesh).with_reaction(formula("u - u^3")).unwrap();
    let mut solver = nlmg::Solver::new(&model.operator().unwrap(), &Options::default()).unwrap();
    let mut energy = |u: &[f64]| {
        let terms = u.iter().zip(solver.apply(u).unwrap());
        terms
            .map(|(u, product)| u * product / 2.0 + 0.25 * (1.0 - u * u).powi(2) / 4.0)
            .sum::<f64>()
    };
    let initial = noise(mesh.unknowns(), 5);
    let mut evolution =
        Evolution::new(&model, &initial, Scheme::Bdf2, 0.1, &Options::default()).unwrap();
    let mut before = energy(&initial);
    for step in 0..120 {
        evolution.step().unwrap();
        let now = energy(&evolution.state().unwrap());
        assert!(now < before, "step {step}");
        before = now;
    }
    assert!(evolution.state().unwrap().iter().any(|u| u.abs() > 0.9));
}

#[test]
fn fast_decay_is_no_blow_up() {
    let model = fractional(1.5, &[300]).with_reaction(formula("-1e5 * u * (x > 0)")).unwrap();
    for (time_step, accuracy) in [(0.1, 1e-5), (0.1 / 500.0, 1e-3)] {
        let mut evolution = Evolution::new(
            &model,
            &[1.0; 299],
            Scheme::BackwardEuler,
            time_step,
            &Options::default(),
        )
        .unwrap();
        evolution.step().unwrap();
        assert!((evolution.state().unwrap()[225] - 1.0 / (1.0 + 1e5 * time_step)).abs() < accuracy);
    }
}

/// Far from the boundary of a long interval, u′ = u² takes 1 to infinity at t = 1.
#[test]
fn blow_up_comes_with_its_time() {
    let model = on_interval(1.9, 400, 200.0).with_reaction(formula("u^2")).unwrap();
    let mut evolution =
        Evolution::new(&model, &[1.0; 399], Scheme::Bdf2, 0.002, &Options::default()).unwrap();
    let failure = (0..1000).find_map(|_| evolution.step().err());
    let Some(Error::NoAnswer { report, message, .. }) = failure else { panic!("{failure:?}") };
    assert_eq!(report.status, Status::BlowUp, "{message}");
    assert!((evolution.time() - 1.0).abs() < 0.02 && message.contains("t = 0.9"), "{message}");
    assert!(evolution.state().unwrap().iter().all(|u| u.is_finite()));
}

#[test]
fn newton_finds_zero_where_the_source_cancels_the_reaction() {
    for cells in [&[40][..], &[40, 2]] {
        let model = fractional(1.5, cells).with_reaction(formula("-exp(u)")).unwrap();
        let load = Field::from(1.0).load(&model, 0.0).unwrap();
        for guess in [0.0, 0.3, 2.0].map(|value| vec![value; load.len()]) {
            let found = model.solve(load.clone(), Some(&guess), &Options::default()).unwrap();
            assert!(found.values.iter().all(|&u| u == 0.0), "{cells:?} from {}", guess[0]);
        }
    }
}

#[test]
fn a_state_may_decay_into_the_rounding_of_its_reaction() {
    let run = |reaction: &str, steps: usize| {
        let model = fractional(1.5, &[40]).with_reaction(formula(reaction)).unwrap();
        let mut evolution =
            Evolution::new(&model, &[1.0; 39], Scheme::BackwardEuler, 1.0, &Options::default())
                .unwrap();
        let reports: Vec<_> = (0..steps).map(|_| evolution.step().unwrap()).collect();
        (evolution.state().unwrap(), reports[steps - 1].error_estimate)
    };
    for steps in [15, 25, 30, 60] {
        let ((found, estimate), (expected, _)) =
            (run("1 - exp(u)", steps), run("-expm1(u)", steps));
        let difference = relative_difference(&expected, &found);
        assert!(difference <= 10.0 * estimate, "{steps} steps: {difference:e}, {estimate:e}");
    }
}
