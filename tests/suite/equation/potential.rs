//! Potentials and local diffusion.

use nlmg::{Error, Status};

use super::*;
use crate::common::{all_back_ends, dense_solve, options, relative_difference};

const POTENTIALS: [&str; 4] =
    ["1e6 * x^2", "1e6 * (x > 0.3)", "10^(3 + 3 * sin(7 * x))", "1e6 * (sin(40 * x) > 0.9)"];

#[test]
fn iterations_at_most_double() {
    for (cells, alpha) in
        [(&[1 << 14][..], 0.5), (&[1 << 14], 1.5), (&[160, 160], 0.5), (&[160, 160], 1.5)]
    {
        let plain = fractional(alpha, cells);
        let iterations =
            |model: &Model| solved(model, &1.0.into(), &Options::default()).report.iterations;
        let limit = 2 * iterations(&plain);
        // On a line, each of many walls costs more.
        for potential in POTENTIALS.into_iter().take(if cells.len() == 1 { 3 } else { 4 }) {
            let found = iterations(&plain.clone().with_potential(formula(potential)).unwrap());
            assert!(found <= limit, "{cells:?}, α = {alpha}, V = {potential}: {found} > {limit}");
        }
        for kappa in [1e-4, 1.0, 1e4] {
            let found = iterations(&plain.clone().with_diffusion(kappa).unwrap());
            assert!(found <= limit, "{cells:?}, α = {alpha}, κ = {kappa}: {found} > {limit}");
        }
    }
}

#[test]
fn the_estimate_holds_against_dense_solves() {
    for cells in [&[700][..], &[30, 25]] {
        let least = dense_pairs(&fractional(1.3, cells)).0[0];
        let nearly_singular = format!("-{least} * (1 - 1e-5)");
        for potential in POTENTIALS.into_iter().chain(["-2 * exp(-9 * x^2)", &nearly_singular]) {
            let model = fractional(1.3, cells).with_potential(formula(potential)).unwrap();
            let load = formula("1 + sin(9 * x)").load(&model, 0.0).unwrap();
            let expected = dense_solve(&dense(&model.operator().unwrap()), &load);
            let loose =
                [1e-2, 1e-5, 1e-8].map(|tolerance| options(|o| o.tolerance = Some(tolerance)));
            for options in loose
                .into_iter()
                .chain(all_back_ends().into_iter().filter(|_| potential == POTENTIALS[1]))
            {
                let Solution { values, report, .. } =
                    model.solve(load.clone(), None, &options).unwrap();
                let error = relative_difference(&values, &expected);
                // The dense solve has an error of its own.
                let floor = if potential == nearly_singular { 1e-8 } else { 1e-12 };
                assert!(
                    error <= 10.0 * report.error_estimate + floor,
                    "{cells:?}, V = {potential}: {error}, {report:?}"
                );
            }
        }
    }
}

#[test]
fn a_potential_past_the_lowest_eigenvalue_is_refused_for_that() {
    // The lowest eigenvalues are 1.16 and 1.84, and the odd source has none of the lowest mode.
    for (cells, potential) in
        [(&[4096][..], -1.2), (&[40], -1.2), (&[100, 100], -2.0), (&[4096], -1e4)]
    {
        for source in ["1", "x"] {
            let model = fractional(1.0, cells).with_potential(potential).unwrap();
            let load = formula(source).load(&model, 0.0).unwrap();
            let Err(Error::NoAnswer { message, report, .. }) =
                model.solve(load, None, &Options::default())
            else {
                panic!("{cells:?}, V = {potential}, f = {source} is not refused");
            };
            assert!(
                report.status == Status::NotPositiveDefinite && message.contains("potential"),
                "{message}"
            );
        }
    }
}

/// Wide and narrow wells, one of them against the boundary.
const WELLS: [&str; 4] = [
    "-20 * exp(-10 * (x^2 + y^2))",
    "-3 * (x < 0)",
    "-1 / sqrt(x^2 + y^2 + 1e-3)",
    "-8 * (x > 0.6) * (abs(y) < 0.3)",
];

fn boxes_and_a_disc(alpha: f64) -> [Model; 3] {
    let disc = fractional(alpha, &[15, 14]).inside(|p| squared_length(p) < 0.9).unwrap();
    [fractional(alpha, &[14, 11]), fractional(alpha, &[7, 8, 5]), disc]
}

#[test]
fn no_eigenvalue_is_below_the_potential_and_a_constant_shifts_them_all() {
    for model in boxes_and_a_disc(0.3) {
        for (well, least) in WELLS.into_iter().zip([-20.0, -3.0, -1e-3f64.sqrt().recip(), -8.0]) {
            let values =
                |potential: Field| dense_pairs(&model.clone().with_potential(potential).unwrap()).0;
            assert!(values(formula(well))[0] > least, "{:?}, V = {well}", model.mesh());
            // A formula is integrated adaptively, and only samples shift to rounding.
            let samples = formula(well).values(&model, 0.0).unwrap();
            let [plain, raised] = [0.0, 50.0]
                .map(|shift| values(Field::at_nodes(samples.iter().map(|v| v + shift).collect())));
            let lowered: Vec<f64> = raised.iter().map(|value| value - 50.0).collect();
            assert!(
                relative_difference(&lowered, &plain) < 1e-10,
                "{:?}, V = {well}",
                model.mesh()
            );
        }
    }
}

/// With g = 1 and f = V, the solution is 1.
#[test]
fn a_well_keeps_a_constant_on_every_back_end() {
    for (index, model) in boxes_and_a_disc(1.8).into_iter().enumerate() {
        let well = formula(WELLS[3]);
        let model = model.with_potential(well.clone()).unwrap().with_boundary_value(1.0).unwrap();
        let ones = Field::from(1.0).values(&model, 0.0).unwrap();
        for options in all_back_ends().into_iter().take(if index == 2 { 4 } else { 2 }) {
            let found = solved(&model, &well, &options).values;
            assert!(relative_difference(&found, &ones) < 1e-8, "{:?}, {options:?}", model.mesh());
        }
    }
}

/// In the plane and for α = 1, (1 + r²)^−½ has the fractional Laplacian (1 + r²)^−³⁄².
#[test]
fn a_narrow_well_converges_at_second_order() {
    let exact = formula("(1 + x^2 + y^2)^-0.5");
    let [coarse, fine] = [48, 96].map(|cells| {
        let mesh = Mesh::product(&[Mesh::new(cells, -6.0, 6.0).unwrap(); 2]).unwrap();
        let model =
            exterior(Kernel::fractional(1.0), mesh).with_boundary_value(exact.clone()).unwrap();
        let model = model.with_potential(formula("-0.8 / (1 + x^2 + y^2)")).unwrap();
        max_error(&model, &formula("0.2 * (1 + x^2 + y^2)^-1.5"), &exact)
    });
    assert!(coarse / fine > 3.3 && fine < 5e-3, "{coarse}, {fine}");
}

/// By the maximum principle, 0 ≤ u ≤ exp(5 t).
#[test]
fn a_well_grows_a_state_as_the_same_reaction_does() {
    let initial = formula("1 - max(abs(x), abs(y))");
    for well in ["5 * (x^2 + y^2 < 0.5)", "5 * exp(-20 * (x^2 + y^2))"] {
        let [coarse, fine] = [20, 40].map(|cells| {
            let plain = fractional(0.5, &[cells, cells]);
            let as_potential = plain.clone().with_potential(formula(&format!("-{well}"))).unwrap();
            let as_reaction = plain.with_reaction(formula(&format!("{well} * u"))).unwrap();
            let [found, expected] = [as_potential, as_reaction].map(|model| {
                evolved(&model, (&initial, &0.0.into()), (Scheme::Bdf2, 30), &Options::default())
            });
            assert!(found.iter().all(|u| (0.0..5f64.exp()).contains(u)), "{well}");
            let difference: Vec<f64> = found.iter().zip(&expected).map(|(a, b)| a - b).collect();
            (squared_length(&difference) / squared_length(&expected)).sqrt()
        });
        assert!(fine < 0.05 && coarse / fine > 1.9, "{well}: {coarse}, {fine}");
    }
}

#[test]
fn rough_samples_make_no_well_at_the_ends() {
    for first in [[0.0, 1e4, 1e4], [0.0, 5e3, 1e4], [1e4, 1e4, 0.0]] {
        let samples = [&first[..], &[1e4; 20], &[0.0; 16]].concat();
        let lowest = |samples: Vec<f64>| {
            dense_pairs(&fractional(1.5, &[40]).with_potential(Field::at_nodes(samples)).unwrap()).0
                [0]
        };
        let framed = [&first[..1], &samples, &[0.0]].concat();
        assert!((lowest(samples) / lowest(framed) - 1.0).abs() < 1e-6, "{first:?}");
    }
}

/// The state is odd, so its even part is error, and that lasts longer in the wells than the state does.
#[test]
fn the_estimate_of_a_run_follows_the_lowest_mode_of_a_potential() {
    for (potential, tolerance) in
        [("300 * x^2", 1e-3), ("60 - 60 * (abs(x) < 0.2)", 1e-5), ("-5 * x^2", 1e-3)]
    {
        let model = fractional(1.5, &[100]).with_potential(formula(potential)).unwrap();
        let initial = formula("sin(pi * x) + 1e-9").values(&model, 0.0).unwrap();
        let [(found, estimate), (expected, _)] = [tolerance, 1e-13].map(|tolerance| {
            let options = options(|o| o.tolerance = Some(tolerance));
            let mut run =
                Evolution::new(&model, &initial, Scheme::BackwardEuler, 0.01, &options).unwrap();
            let estimate = (0..50).map(|_| run.step().unwrap().error_estimate).last().unwrap();
            (run.state().unwrap(), estimate)
        });
        let error = relative_difference(&found, &expected);
        assert!(
            error <= 10.0 * estimate && estimate < 1e4 * tolerance,
            "V = {potential}: {error:e}, {estimate:e}"
        );
    }
}
