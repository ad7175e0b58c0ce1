//! Poles, thin features, pulses and data outside a shape, against closed forms.

use std::f64::consts::PI;

use nlmg::{Boundary, Evolution, Field, Formula, Kernel, Mesh, Model, Options, Scheme};

use super::{assert_close, assert_refused, model};

/// On (−1, 1) along each axis.
pub fn cube(cells: &[usize]) -> Model {
    let sides: Vec<Mesh> =
        cells.iter().map(|&cells| Mesh::new(cells, -1.0, 1.0).unwrap()).collect();
    model(&Kernel::fractional(1.2), Boundary::Exterior, Mesh::product(&sides).unwrap())
}

fn formula(text: &str) -> Field {
    Field::formula(text).unwrap()
}

/// As a formula, as a closure, and as a function of arrays.
pub fn forms(text: &str) -> [Field; 3] {
    let parsed = Formula::parse(text, &["t", "x", "y", "z"]).unwrap();
    let at = move |point: &[f64], t: f64| {
        let mut variables = [t; 4];
        variables[1..=point.len()].copy_from_slice(point);
        parsed.eval(&variables)
    };
    let closure = Field::new(at.clone());
    let of_arrays = Field::of_arrays(move |arguments, values| {
        for (i, value) in values.iter_mut().enumerate() {
            let point: Vec<f64> = arguments.coordinates.iter().map(|along| along[i]).collect();
            *value = at(&point, arguments.t);
        }
    });
    [formula(text), closure, of_arrays]
}

/// The coordinates of each interior node.
pub fn nodes(model: &Model) -> Vec<Vec<f64>> {
    model.mesh().sides().fold(vec![vec![]], |points, side| {
        let longer = |point: Vec<f64>| {
            (1..side.cells()).map(move |i| [&point[..], &[side.node(i)]].concat())
        };
        points.into_iter().flat_map(longer).collect()
    })
}

pub fn notes_of_solve(model: &Model, source: &Field) -> Vec<String> {
    model.solve(source.load(model, 0.0).unwrap(), None, &Options::default()).unwrap().report.notes
}

pub fn notes_of_run(model: &Model, initial: &[f64], source: &Field, steps: usize) -> Vec<String> {
    let run = Evolution::new(model, initial, Scheme::Bdf2, 0.01, &Options::default()).unwrap();
    let mut run = run.with_source_field(source).unwrap();
    (0..steps).for_each(|_| drop(run.step().unwrap()));
    run.report().unwrap().notes.clone()
}

#[track_caller]
fn assert_noted(notes: &[String], words: &str) {
    assert!(notes.iter().any(|note| note.contains(words)), "{notes:?} lacks `{words}`");
}

#[test]
fn a_pole_on_a_plane_gives_its_load_on_either_parity() {
    for cells in [&[9][..], &[10], &[201, 201], &[8, 5], &[5, 4, 3]] {
        let model = cube(cells);
        let widths: Vec<f64> = model.mesh().sides().map(|side| side.width()).collect();
        let (h, across) = (widths[0], widths[1..].iter().product::<f64>());
        let twice = |x: f64| x.abs().powf(1.25) / (0.25 * 1.25);
        let entry = |x: f64| across * (twice(x - h) - 2.0 * twice(x) + twice(x + h)) / h;
        let expected: Vec<f64> = nodes(&model).iter().map(|point| entry(point[0])).collect();
        for source in &forms("abs(x)^-0.75")[..if cells[0] > 100 { 1 } else { 3 }] {
            assert_close(&source.load(&model, 0.0).unwrap(), &expected, 2e-3, (cells, source));
        }
    }
}

#[test]
fn a_pole_on_a_diagonal_gives_its_load() {
    let model = cube(&[6, 6]);
    let h = model.mesh().width();
    // Two hats convolve to a cubic spline, whose integrals are fourth differences.
    let four_times = |d: f64| d.abs().powf(3.5) / (0.5 * 1.5 * 2.5 * 3.5);
    let entry = |d: f64| {
        let terms = [1.0, -4.0, 6.0, -4.0, 1.0].into_iter().zip(-2..);
        terms.map(|(weight, k)| weight * four_times(d + f64::from(k) * h)).sum::<f64>() / (h * h)
    };
    let expected: Vec<f64> = nodes(&model).iter().map(|point| entry(point[0] - point[1])).collect();
    assert_close(
        &formula("abs(x - y)^-0.5").load(&model, 0.0).unwrap(),
        &expected,
        5e-3,
        "diagonal",
    );
}

/// Hat functions add up to 1 away from the boundary, so the entries add up to the source's integral.
#[test]
fn point_poles_and_thin_sources_keep_their_mass() {
    let cases: [(&[usize], &str, f64); 8] = [
        (&[201, 201], "exp(-40*(x^2+y^2)) / sqrt(x^2+y^2)", PI * (PI / 40.0).sqrt()),
        (&[11, 11, 11], "exp(-40*(x^2+y^2+z^2)) / (x^2+y^2+z^2)", 2.0 * PI * (PI / 40.0).sqrt()),
        (&[101], "exp(-((x-0.1234)/1e-7)^2)", 1e-7 * PI.sqrt()),
        (&[16, 9], "exp(-((x-0.1234)^2+y^2)/1e-10)", 1e-10 * PI),
        (&[8, 8, 7], "exp(-1e8*x*x - 1e8*y*y - 1e8*z*z)", 1e-12 * PI.powf(1.5)),
        (&[16, 16], "(abs(x-0.3) < 1e-6) * (abs(y) < 0.4)", 1.6e-6),
        (&[16, 16], "abs(sqrt(x^2+y^2) - 0.5) < 1e-3", 2e-3 * PI),
        (&[17, 16], "x^2 + y^2 < 0.3", 0.3 * PI),
    ];
    for (cells, text, mass) in cases {
        let load = formula(text).load(&cube(cells), 0.0).unwrap();
        assert_close(&[load.iter().sum()], &[mass], 2e-3, text);
    }
    for source in forms("exp(-40*(x^2+y^2)) / sqrt(x^2+y^2)") {
        let load = source.load(&cube(&[15, 15]), 0.0).unwrap();
        assert_close(&[load.iter().sum()], &[PI * (PI / 40.0).sqrt()], 1e-4, source);
    }
}

#[test]
fn poles_that_cannot_be_integrated_are_refused() {
    let cases: [(&[usize], &str); 5] = [
        (&[9, 9], "1 / (x^2+y^2)"),
        (&[8, 8], "1 / abs(x-y)"),
        (&[8, 8], "1 / (x+1)"),
        (&[4, 5, 4], "1 / (x^2+y^2)"),
        (&[5, 5, 4], "(x^2+y^2+z^2)^-1.6"),
    ];
    for (cells, text) in cases {
        assert_refused(formula(text).load(&cube(cells), 0.0), "not integrable at (");
    }
    assert_refused(forms("1 / abs(x-0.3)")[2].load(&cube(&[9]), 0.0), "near x = 3.0000");
    assert_refused(formula("sqrt(x)").load(&cube(&[8, 8]), 0.0), "not finite near (-");
}

#[test]
fn a_source_too_thin_to_integrate_gets_a_note_on_its_own_solve_alone() {
    let model = cube(&[8, 8]);
    let ring = formula("1 + 1e8 * (abs(sqrt(x^2+y^2) - 0.5) < 1e-8)");
    assert_noted(&notes_of_solve(&model, &ring), "thinner than a cell");
    assert_noted(&notes_of_solve(&model, &forms("x^2 + y^2 < 1e-14")[2]), "all zero");
    for text in ["0", "sin(9*x) * y", "x + y > 0.1", "(x<y)*x + (x>=y)*y", "sin(x) / x"] {
        assert_eq!(notes_of_solve(&model, &formula(text)), [""; 0], "{text}");
    }
}

#[test]
fn data_outside_a_shape_play_no_part() {
    let ring = "abs(sqrt(x^2+y^2) - 0.6) < 0.3";
    for shape in forms(ring) {
        let model = cube(&[21, 19]).where_positive(&shape).unwrap();
        let expected = formula("2 + x*y").load(&model, 0.0).unwrap();
        for outside in [format!("-9999 * (1 - ({ring}))"), format!("0 / ({ring})")] {
            for source in forms(&format!("2 + x*y + {outside}")) {
                assert_close(&source.load(&model, 0.0).unwrap(), &expected, 1e-13, source);
            }
        }
    }
    let shaped = cube(&[12, 12]).where_positive(&formula(ring)).unwrap();
    for model in [cube(&[12, 12]).masked(shaped.mask().unwrap()).unwrap(), shaped] {
        let filled = |fill: f64| -> Vec<f64> {
            model.mask().unwrap().iter().map(|&is_kept| if is_kept { 3.0 } else { fill }).collect()
        };
        let results = |fill: f64| {
            let (samples, options) = (Field::at_nodes(filled(fill)), Options::default());
            let mut framed = vec![fill; 13 * 13];
            (0..11).for_each(|i| {
                framed[13 * i + 14..][..11].copy_from_slice(&filled(fill)[11 * i..][..11])
            });
            let run = Evolution::new(&model, &filled(fill), Scheme::Bdf2, 0.1, &options).unwrap();
            let mut run = run.with_steady_load(filled(fill)).unwrap();
            run.step().unwrap();
            [
                samples.load(&model, 0.0).unwrap(),
                Field::at_nodes(framed).load(&model, 0.0).unwrap(),
                samples.initial_state(&model).unwrap(),
                model.solve(filled(fill), Some(&filled(fill)), &options).unwrap().values,
                run.state().unwrap(),
            ]
        };
        let expected = results(0.0);
        assert_close(&expected[0], &model.load(|_| 3.0).unwrap(), 1e-13, "samples");
        for fill in [-9999.0, f64::NAN, f64::INFINITY] {
            assert_eq!(results(fill), expected, "{fill}");
        }
        assert_refused(Field::at_nodes(vec![f64::NAN; 121]).load(&model, 0.0), "is NaN at (");
    }
}

#[test]
fn error_norms_count_only_the_inside() {
    for shape in forms("x^2 + y^2 < 0.8") {
        let model = cube(&[16, 16]).where_positive(&shape).unwrap();
        for exact in forms("1 + 9999 * (x^2 + y^2 >= 0.8)") {
            let errors = exact.errors(&model, &[0.0; 225], 0.0).unwrap();
            assert_close(&[errors.max, errors.l2], &[1.0, (0.8 * PI).sqrt()], 2e-3, exact);
        }
    }
}

#[test]
fn slivers_of_a_shape_get_a_note_and_corners_none() {
    let notes = |cells: &[usize], shape: &Field| {
        notes_of_solve(&cube(cells).where_positive(shape).unwrap(), &1.0.into())
    };
    for shape in forms("1 - (abs(y) < 1e-3) * (x > 0)") {
        assert_noted(&notes(&[17, 17], &shape), "a crack or a hole");
    }
    assert_noted(&notes(&[17, 17], &formula("(x-0.1)^2 + y^2 > 1e-12")), "a crack or a hole");
    assert_noted(&notes(&[15; 3], &formula("max(x < -0.5, y^2 + z^2 < 1e-6)")), "a part");
    for text in ["x^2 + y^2 < 1", "(y > -0.5) * (y < 0.9 - 1.7*abs(x))", "(x < 0.1) + (x >= 0.1)"] {
        for shape in forms(text) {
            assert_eq!(notes(&[17, 16], &shape), [""; 0], "{text}");
        }
    }
}

#[test]
fn a_delta_stays_on_its_node_and_a_state_of_two_cells_gets_a_note() {
    for (cells, text, sum, subject) in [
        (&[8][..], "x == 0", 1.0, "single node"),
        (&[8, 8], "abs(x) < 1e-9", 7.0, "single node"),
        (&[50], "abs(x) < 0.039", 1.0, "wrong mass"),
    ] {
        let model = cube(cells);
        for state in forms(text) {
            let values = state.initial_state(&model).unwrap();
            assert_eq!(values.iter().sum::<f64>(), sum, "{text}");
            assert!(
                notes_of_run(&model, &values, &0.0.into(), 1).concat().contains(subject),
                "{text}"
            );
        }
    }
}

/// Its tails are a staircase of rounding errors.
#[test]
fn a_bump_that_cancels_has_its_integral() {
    let load =
        formula("tanh((x-0.3)/0.01+1) - tanh((x-0.3)/0.01-1)").load(&cube(&[101]), 0.0).unwrap();
    assert_close(&[load.iter().sum()], &[0.04], 1e-12, "the bump");
}

#[test]
fn a_narrow_initial_state_keeps_its_mass() {
    for (cells, squares) in
        [(&[41][..], "x^2"), (&[40], "x^2"), (&[17, 16], "x^2+y^2"), (&[8; 3], "x^2+y^2+z^2")]
    {
        let (model, state) = (cube(cells), formula(&format!("exp(-({squares}) / 1e-8)")));
        let values = state.initial_state(&model).unwrap();
        let volume: f64 = model.mesh().sides().map(|side| side.width()).product();
        let mass = (1e-8 * PI).powf(cells.len() as f64 / 2.0);
        assert_close(&[volume * values.iter().sum::<f64>()], &[mass], 1e-4, cells);
        assert_noted(&notes_of_run(&model, &values, &0.0.into(), 1), "mass is kept");
        let nodal = state.values(&model, 0.0).unwrap();
        assert_noted(&notes_of_run(&model, &nodal, &0.0.into(), 1), "varies within a cell");
    }
    let model = cube(&[24, 23]);
    for text in ["abs(x) + abs(y) < 0.5", "x * (x < 0.3)", "exp(-30 * (x^2+y^2))", "cos(9*x)"] {
        let parsed = Formula::parse(text, &["x", "y"]).unwrap();
        let expected: Vec<f64> = nodes(&model).iter().map(|point| parsed.eval(point)).collect();
        for state in forms(text) {
            let values = state.initial_state(&model).unwrap();
            assert_close(&values, &expected, 1e-14, text);
            assert_eq!(notes_of_run(&model, &values, &0.0.into(), 1), [""; 0], "{text}");
        }
    }
}

#[test]
fn a_pulse_within_a_step_gets_a_note_and_resolved_data_none() {
    let model = cube(&[8]);
    let notes = |model: &Model, source: &Field| notes_of_run(model, &[1.0; 7], source, 12);
    for text in ["exp(-((t-0.02)/0.002)^2)", "1 + 50*(abs(t-0.055) < 0.002)", "exp(-t/0.002)"] {
        forms(text)
            .iter()
            .for_each(|source| assert_noted(&notes(&model, source), "source has a pulse"));
    }
    let flash = "1e6 * (abs(t-0.0333) < 1e-8)";
    assert_noted(
        &notes(&model, &formula(&format!("1 + {flash} * (abs(x-0.3) < 1e-3)"))),
        "t = 3.33",
    );
    let heated = model.clone().with_boundary_value(formula(flash)).unwrap();
    assert_noted(&notes(&heated, &0.0.into()), "boundary value has a pulse");
    let bleached = model.clone().with_reaction(formula(&format!("-u * {flash}"))).unwrap();
    assert_noted(&notes(&bleached, &0.0.into()), "reaction has a pulse");
    for text in [
        "exp(-((t-0.05)/0.03)^2)",
        "sin(40*t - 3*x)",
        "sqrt(t)",
        "t^2",
        "t > 0.033",
        "(t-0.01) * x",
    ] {
        forms(text).iter().for_each(|source| assert_eq!(notes(&model, source), [""; 0], "{text}"));
    }
}
