//! A formula, a closure and a function of arrays give the same answers, and those of closed forms.

use std::f64::consts::PI;
use std::fmt::Debug;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use nlmg::{Boundary, Field, Formula, Kernel, Model, Options};

use super::data::{cube, forms, nodes, notes_of_run, notes_of_solve};
use super::{assert_close, mesh, model};

/// Data on (−1, 1), with their second and third antiderivatives, and the accuracy of their integrals.
const AWKWARD: [(&str, &str, &str, f64); 8] = [
    ("cos(40*x)", "-cos(40*x) / 40^2", "-sin(40*x) / 40^3", 1e-11),
    ("x > 0.3", "max(x-0.3, 0)^2 / 2", "max(x-0.3, 0)^3 / 6", 1e-11),
    ("abs(x-0.3)", "abs(x-0.3)^3 / 6", "(x-0.3) * abs(x-0.3)^3 / 24", 1e-11),
    ("(1+x)^-0.9", "(1+x)^1.1 / 0.11", "(1+x)^2.1 / 0.231", 1e-11),
    ("(1-x)^-0.5", "(1-x)^1.5 / 0.75", "-(1-x)^2.5 / 1.875", 1e-11),
    ("abs(x-0.3)^-0.5", "abs(x-0.3)^1.5 / 0.75", "(x-0.3) * abs(x-0.3)^1.5 / 1.875", 1e-6),
    ("abs(x)^-0.75", "abs(x)^1.25 / 0.3125", "x * abs(x)^1.25 / 0.703125", 2e-3),
    (
        "abs(x-0.3) < 1e-3",
        "(max(x-0.299, 0)^2 - max(x-0.301, 0)^2) / 2",
        "(max(x-0.299, 0)^3 - max(x-0.301, 0)^3) / 6",
        1e-10,
    ),
];

fn function_of_x(text: &str) -> impl Fn(f64) -> f64 + use<> {
    let formula = Formula::parse(text, &["x"]).unwrap();
    move |x| formula.eval(&[x])
}

/// Each form comes within the `tolerance`. The closure and the function of arrays are sampled at the
/// same points, so they agree to the last bit.
#[track_caller]
fn assert_forms_give(
    text: &str,
    result: impl Fn(&Field) -> Vec<f64>,
    expected: &[f64],
    tolerance: f64,
    case: impl Debug,
) {
    let results = forms(text).map(|field| result(&field));
    for (form, found) in results.iter().enumerate() {
        assert_close(found, expected, tolerance, (text, form, &case));
    }
    assert!(results[1] == results[2], "the two functions of `{text}` differ, {case:?}");
}

/// The load of f(x), from its second antiderivative.
fn exact_load(model: &Model, twice: &str) -> Vec<f64> {
    let (twice, h) = (function_of_x(twice), model.mesh().width());
    let across: f64 = model.mesh().sides().skip(1).map(|side| side.width()).product();
    let entry = |x: f64| twice((x - h).max(-1.0)) - 2.0 * twice(x) + twice((x + h).min(1.0));
    nodes(model).iter().map(|point| across * entry(point[0]) / h).collect()
}

#[test]
fn sources_give_their_loads() {
    for (text, twice, _, accuracy) in AWKWARD {
        // The closed form cancels on a fine mesh.
        for (cells, rounding) in [(2, 0.0), (9, 0.0), (64, 0.0), (5000, 1e-8)] {
            let model = cube(&[cells]);
            let load = |source: &Field| source.load(&model, 0.0).unwrap();
            assert_forms_give(text, load, &exact_load(&model, twice), accuracy + rounding, cells);
        }
    }
    for (text, twice, ..) in [AWKWARD[1], AWKWARD[2], AWKWARD[4], AWKWARD[5]] {
        for cells in [&[37, 3][..], &[5, 2, 2]] {
            let model = cube(cells);
            let load = |source: &Field| source.load(&model, 0.0).unwrap();
            assert_forms_give(text, load, &exact_load(&model, twice), 2e-3, cells);
        }
    }
}

#[test]
fn potentials_give_their_matrices() {
    let plain = cube(&[9]);
    let (without, h) = (plain.operator().unwrap(), plain.mesh().width());
    for (text, twice, thrice, accuracy) in AWKWARD {
        let matrix = |potential: &Field| {
            let with = plain.clone().with_potential(potential.clone()).unwrap().operator().unwrap();
            (1..8).map(|i| with.entry(i - 1, i) - without.entry(i - 1, i)).collect()
        };
        // ∫ V (x − a)(b − x) / h², by parts.
        let (twice, thrice) = (function_of_x(twice), function_of_x(thrice));
        let coupling = |i: usize| {
            let [a, b] = [i, i + 1].map(|node| plain.mesh().node(node));
            (twice(a) + twice(b)) / h - 2.0 * (thrice(b) - thrice(a)) / (h * h)
        };
        // Beside a strong pole only the sum of each row is kept, which the next test checks.
        if accuracy < 1e-3 {
            assert_forms_give(text, matrix, &Vec::from_iter((1..8).map(coupling)), accuracy, 9);
        }
    }
}

/// L takes constants to zero, so u = 1 solves −Lu + V u = V with u = 1 outside.
#[test]
fn a_potential_balances_the_same_source() {
    for (text, twice, _, accuracy) in &AWKWARD[1..] {
        for cells in [2, 9, 10] {
            let plain = cube(&[cells]).with_boundary_value(1.0).unwrap();
            let solution = |potential: &Field| {
                let model = plain.clone().with_potential(potential.clone()).unwrap();
                model.solve(exact_load(&model, twice), None, &Options::default()).unwrap().values
            };
            assert_forms_give(text, solution, &vec![1.0; cells - 1], accuracy + 1e-8, cells);
        }
    }
}

/// The square of the first hat function tames 1/x², and its integral against that is 4 − 4 ln 2 over h.
#[test]
fn a_potential_may_be_too_singular_for_a_source_at_an_end() {
    let plain = cube(&[8]);
    let first = |model: &Model| model.operator().unwrap().entry(0, 0);
    let entry = |potential: &Field| {
        vec![first(&plain.clone().with_potential(potential.clone()).unwrap()) - first(&plain)]
    };
    assert_forms_give("(1+x)^-2", entry, &[16.0 * (1.0 - 2f64.ln())], 1e-9, "Hardy's");
}

#[test]
fn error_norms_are_those_of_closed_forms() {
    let cases = [
        ("x > 0.3", 0.7),
        ("abs(x-0.3)", (1.3f64.powi(3) + 0.7f64.powi(3)) / 3.0),
        ("(1-x^2)^0.25", PI / 2.0),
        ("exp(-((x-0.3)/1e-3)^2)", 1e-3 * (PI / 2.0).sqrt()),
        ("sin(20*pi*x)", 1.0),
    ];
    let norm = |model: &Model, exact: &Field| {
        vec![exact.errors(model, &vec![0.0; model.mesh().unknowns()], 0.0).unwrap().l2]
    };
    for (text, square) in cases {
        for cells in [7, 9000] {
            let model = cube(&[cells]);
            assert_forms_give(text, |exact| norm(&model, exact), &[square.sqrt()], 1e-7, cells);
        }
    }
    let (coarse, fast) = (cube(&[7]), "sin(1000*pi*x)");
    assert_forms_give(fast, |exact| norm(&coarse, exact), &[1.0], 1e-7, 7);
    // With u = 1 at the ends and 0 inside, the error is 1 but in the two end cells.
    let raised = cube(&[8]).with_boundary_value(1.0).unwrap();
    let expected = (2.0 - 4.0 / 3.0 * 0.25f64).sqrt();
    assert_forms_give("1 + 0*x", |exact| norm(&raised, exact), &[expected], 1e-13, "raised");
    for (cells, ball, volume) in [
        (&[24, 23][..], "x^2+y^2 < 0.64", 0.64 * PI),
        (&[5; 3], "x^2+y^2+z^2 < 0.64", 0.512 * 4.0 / 3.0 * PI),
    ] {
        for shape in forms(ball) {
            let model = cube(cells).where_positive(&shape).unwrap();
            let expected = (volume / 2.0).sqrt();
            assert_forms_give("x > y", |exact| norm(&model, exact), &[expected], 3e-2, cells);
        }
    }
}

#[test]
fn a_small_mean_is_noted_in_every_form() {
    let model = model(&Kernel::constant(), Boundary::Regional, mesh(7));
    for text in ["(x > 0.7) - 0.65", "x^-0.5 - sqrt(2)"] {
        for (mean, notes) in [(0.0, 0), (1e-3, 1)] {
            for source in forms(&format!("{text} + {mean}")) {
                assert_eq!(notes_of_solve(&model, &source).len(), notes, "{text} + {mean}");
            }
        }
    }
}

#[test]
fn a_narrow_state_keeps_its_mass_or_gets_a_note_in_every_form() {
    let (model, text) = (cube(&[20]), "exp(-((x-0.333)/1e-3)^2)");
    let mass = |state: &Field| vec![0.1 * state.initial_state(&model).unwrap().iter().sum::<f64>()];
    assert_forms_give(text, mass, &[1e-3 * PI.sqrt()], 1e-12, "mass");
    for state in forms(text) {
        let notes = notes_of_run(&model, &state.values(&model, 0.0).unwrap(), &0.0.into(), 1);
        assert!(notes.concat().contains("varies within a cell"), "{notes:?}");
    }
}

#[test]
fn boundary_data_and_shapes_agree() {
    for (cells, text) in [(&[16][..], "x > 1"), (&[16], "sqrt(abs(x-1.5))"), (&[6, 5], "x > y")] {
        let load = |data: &Field| {
            let short = Kernel::fractional(1.2).with_horizon(0.9);
            let model = model(&short, Boundary::Exterior, cube(cells).mesh());
            model.with_boundary_value(data.clone()).unwrap().boundary_load(0.0).unwrap()
        };
        assert_forms_give(text, load, &load(&forms(text)[0]), 1e-13, cells);
    }
    for (cells, text) in [(&[13, 12][..], "abs(x) + y^2 < 0.8"), (&[6; 3], "x^2+y^2+z^2 < 0.9")] {
        let diagonal = |shape: &Field| {
            let matrix = cube(cells).where_positive(shape).unwrap().operator().unwrap();
            (0..matrix.unknowns()).map(|i| matrix.entry(i, i).min(1e3)).collect::<Vec<_>>()
        };
        assert_forms_give(text, diagonal, &diagonal(&forms(text)[0]), 1e-13, cells);
    }
}

#[test]
fn a_reaction_with_a_kink_gives_the_same_solution() {
    let rate = |u: f64, x: f64| f64::from(x > 0.3) - (u - 0.1).abs() * u;
    let of_arrays = Field::of_arrays(move |arguments, values| {
        let pairs = arguments.u.unwrap().iter().zip(arguments.coordinates[0]);
        values.iter_mut().zip(pairs).for_each(|(value, (&u, &x))| *value = rate(u, x));
    });
    let solution = |reaction: Field| {
        let model = cube(&[16]).with_reaction(reaction).unwrap();
        model.solve(vec![0.0; 15], None, &Options::default()).unwrap().values
    };
    let expected = solution(Field::formula("(x > 0.3) - abs(u - 0.1) * u").unwrap());
    for reaction in [Field::of_state(move |u, point, _| rate(u, point[0])), of_arrays] {
        assert_close(&solution(reaction), &expected, 1e-13, "reaction");
    }
}

#[test]
fn kernels_give_the_same_matrix() {
    for text in ["exp(-r) / r^2.2", "3 * (r < 0.3)", "max(1 - r, 0)", "exp(-((r-0.7)/1e-3)^2)"] {
        let formula = Formula::parse(text, &["r"]).unwrap();
        let own = formula.clone();
        let of_arrays = Kernel::of_arrays(move |distances, values| {
            values.iter_mut().zip(distances).for_each(|(value, &r)| *value = own.eval(&[r]));
        });
        let [expected, found] = [formula.into(), of_arrays].map(|kernel: Kernel| {
            let matrix = model(&kernel, Boundary::Exterior, mesh(16)).operator().unwrap();
            Vec::from_iter((0..15).map(|j| matrix.entry(0, j)))
        });
        assert_close(&found, &expected, 1e-12, text);
    }
}

/// A function of arrays, and a count of its calls and of its points.
fn counted(
    function: impl Fn(f64) -> f64 + Send + Sync + 'static,
) -> (Field, Arc<[AtomicUsize; 2]>) {
    let counts = Arc::new([0, 0].map(AtomicUsize::new));
    let own = counts.clone();
    let field = Field::of_arrays(move |arguments, values| {
        own[0].fetch_add(1, Relaxed);
        own[1].fetch_add(values.len(), Relaxed);
        values
            .iter_mut()
            .zip(arguments.coordinates[0])
            .for_each(|(value, &x)| *value = function(x));
    });
    (field, counts)
}

#[test]
fn a_function_of_arrays_gets_few_calls_and_few_needless_points() {
    let cases = [
        ("exp(x)", &[64][..], 3, 20_000),
        ("exp(x)", &[1 << 16], 3, 4 << 16),
        ("exp(x)", &[40, 40], 2, 150_000),
        ("x > 0.3", &[64], 60, 30_000),
        ("sin(20*x) > 0", &[1 << 16], 60, 5 << 16),
        // Its rounding is found in one cell, and then holds for the next few hundred.
        ("(1e4 + x) - 1e4", &[1 << 17], 60, 40 << 17),
    ];
    for (text, cells, most_calls, most_points) in cases {
        let (source, counts) = counted(function_of_x(text));
        source.load(&cube(cells), 0.0).unwrap();
        let [calls, points] = [0, 1].map(|i| counts[i].load(Relaxed));
        assert!(calls <= most_calls && points <= most_points, "{text}: {calls}, {points}");
    }
}

#[test]
fn bad_data_are_refused_in_the_same_words() {
    for text in ["sqrt(0.5 - x)", "1 / (1 - x)", "1 / abs(x - 0.3)"] {
        for cells in [9, 5000] {
            let [formula, closure, of_arrays] = forms(text)
                .map(|source| source.load(&cube(&[cells]), 0.0).unwrap_err().to_string());
            assert_eq!([&closure, &of_arrays], [&formula; 2]);
        }
    }
}

/// A mean is off by no more than the noise in the values. Rounding to f32 leaves seven digits.
#[test]
fn a_costly_function_that_is_rough_everywhere_takes_bounded_work() {
    type Case = (fn(f64) -> f64, usize, f64);
    let cases: [Case; 2] = [
        (|x| x.cos() + 1e-3 * (1e12 * x).sin(), 256, 1e-3),
        (|x| (x as f32).cos().into(), 1 << 16, 3e-7),
    ];
    for (function, cells, tolerance) in cases {
        let ((source, counts), model) = (counted(function), cube(&[cells]));
        let h = model.mesh().width();
        let of_cosine =
            |i: usize| model.mesh().node(i + 1).cos() * 4.0 * (h / 2.0).sin().powi(2) / h;
        for (i, entry) in source.load(&model, 0.0).unwrap().into_iter().enumerate() {
            assert!((entry - of_cosine(i)).abs() < tolerance * h, "{cells} cells, entry {i}");
        }
        assert!(counts[1].load(Relaxed) < 6_000_000, "{counts:?}");
    }
}
