//! Boundary data, against closed forms.

use std::f64::consts::PI;

use libm::tgamma;
use nlmg::{Boundary, Error};

use super::*;
use crate::common::{all_back_ends, relative_difference};

fn order(cells: usize, error_on: impl Fn(usize) -> f64) -> f64 {
    (error_on(cells) / error_on(2 * cells)).log2()
}

#[test]
fn a_gaussian_converges_at_second_order_with_every_linear_term() {
    for (dim, cells, alpha) in [(1, 64, 0.4), (1, 64, 1.7), (2, 16, 0.8), (2, 16, 1.5), (3, 8, 1.2)]
    {
        for (strength, kappa) in [(0.0, 0.0), (5.0, 0.3)] {
            let potential = move |point: &[f64]| strength * (1.0 + point[0].sin());
            let source = Field::new(move |point, _| {
                let squared = squared_length(point);
                let local = potential(point) + kappa * (2.0 * dim as f64 - 4.0 * squared);
                of_gaussian(alpha, point) + local * (-squared).exp()
            });
            let found = order(cells, |cells| {
                let model =
                    fractional(alpha, &vec![cells; dim]).with_boundary_value(gaussian()).unwrap();
                let model =
                    model.with_potential(Field::new(move |point, _| potential(point))).unwrap();
                let model = model.with_diffusion(kappa).unwrap();
                gaussian()
                    .errors(&model, &solved(&model, &source, &Options::default()).values, 0.0)
                    .unwrap()
                    .l2
            });
            assert!(found > 1.85, "{dim}D, α = {alpha}, κ = {kappa}: {found}");
        }
    }
}

#[test]
fn data_reach_a_shape() {
    let source = Field::new(|point, _| of_gaussian(1.0, point));
    let found = order(24, |cells| {
        let disc = fractional(1.0, &[cells; 2]).inside(|p| squared_length(p) < 0.7).unwrap();
        max_error(&disc.with_boundary_value(gaussian()).unwrap(), &source, &gaussian())
    });
    assert!(found > 1.7, "{found}");
}

#[test]
fn a_heavy_tail_converges_at_second_order() {
    for (dim, cells, alpha) in [(1, 64, 0.5), (2, 16, 1.5)] {
        let (s, b) = (alpha / 2.0, dim as f64 / 2.0);
        let exact = Field::new(move |point, _| (1.0 + squared_length(point)).powf(s - b));
        let factor = 4f64.powf(s) * tgamma(b + s) / tgamma(b - s);
        let source =
            Field::new(move |point, _| factor * (1.0 + squared_length(point)).powf(-b - s));
        let found = order(cells, |cells| {
            max_error(
                &fractional(alpha, &vec![cells; dim]).with_boundary_value(exact.clone()).unwrap(),
                &source,
                &exact,
            )
        });
        assert!(found > 1.85, "{dim}D: {found}");
    }
}

#[test]
fn data_may_grow_or_have_two_limits() {
    let (growing, layer) = (formula("max(x + 2, 0)^(alpha / 2)"), formula("2 / pi * atan(x)"));
    let of_layer = Field::new(|point, _| 2.0 / PI * point[0] / (1.0 + point[0] * point[0]));
    for (alpha, exact, source) in
        [(0.6, &growing, &0.0.into()), (1.6, &growing, &0.0.into()), (1.0, &layer, &of_layer)]
    {
        let model = fractional(alpha, &[1 << 14]).with_boundary_value(exact.clone()).unwrap();
        let error = max_error(&model, source, exact);
        assert!(error < 2e-7, "α = {alpha}: {error}");
    }
}

/// PyNucleus's test.
#[test]
fn a_parabola_on_the_collar_of_a_horizon_comes_back() {
    let (parabola, horizon) = (formula("1 - x^2"), 0.2_f64);
    let kernels = [
        Kernel::radial(move |_| 3.0 / horizon.powi(3)),
        Kernel::radial(move |r| 2.0 / (horizon * horizon * r)),
    ];
    for kernel in kernels {
        for cells in [40, 333] {
            let model = exterior(kernel.clone().with_horizon(horizon), centred_box(&[cells]));
            let error = max_error(
                &model.with_boundary_value(parabola.clone()).unwrap(),
                &2.0.into(),
                &parabola,
            );
            assert!(error < 1e-11, "{cells} cells: {error}");
        }
    }
}

#[test]
fn a_region_takes_values_on_its_boundary() {
    // The regional operator of u = x on (−1, 1), which the elements hold exactly.
    let factor = 2f64.powf(1.5) * tgamma(1.25) / (PI.sqrt() * tgamma(-0.75).abs());
    let source = Field::new(move |point, _| {
        2.0 * factor * ((1.0 - point[0]).powf(-0.5) - (1.0 + point[0]).powf(-0.5))
    });
    let regional = |cells: &[usize]| {
        Model::new(Kernel::fractional(1.5), Boundary::Regional, centred_box(cells)).unwrap()
    };
    let error = max_error(
        &regional(&[50]).with_boundary_value(formula("x + 3")).unwrap(),
        &source,
        &formula("x + 3"),
    );
    assert!(error < 1e-9, "{error}");
    for cells in [&[20, 13][..], &[6, 7, 8]] {
        let error =
            max_error(&regional(cells).with_boundary_value(3.0).unwrap(), &0.0.into(), &3.0.into());
        assert!(error < 1e-9, "{cells:?}: {error}");
    }
}

#[test]
fn data_whose_integral_diverges_are_refused() {
    for (cells, data) in
        [(&[32][..], "abs(x)"), (&[32], "x^2"), (&[32], "exp(x)"), (&[8, 8], "sqrt(x^2 + y^2)")]
    {
        let model = fractional(1.0, cells).with_boundary_value(formula(data)).unwrap();
        let refusal = model.boundary_load(0.0).unwrap_err();
        assert!(
            matches!(&refusal, Error::Input(cause) if cause.contains("must") && cause.contains("grow")),
            "{data}: {refusal}"
        );
    }
}

#[test]
fn data_may_depend_on_time_on_every_back_end() {
    let exact = Field::new(|point, t| (3.0 * t).cos() * (-squared_length(point)).exp());
    let source = Field::new(|point, t| {
        (3.0 * t).cos() * of_gaussian(1.2, point)
            - 3.0 * (3.0 * t).sin() * (-squared_length(point)).exp()
    });
    for cells in [&[128][..], &[24, 20]] {
        let model = fractional(1.2, cells).with_boundary_value(exact.clone()).unwrap();
        let run = |scheme, steps, options: &Options| {
            evolved(&model, (&exact, &source), (scheme, steps), options)
        };
        for (scheme, expected) in
            [(Scheme::BackwardEuler, 1.0), (Scheme::Bdf2, 2.0), (Scheme::CrankNicolson, 2.0)]
        {
            let found = order_in_time(20, |steps| run(scheme, steps, &Options::default()));
            assert!((found - expected).abs() < 0.25, "{scheme}, {cells:?}: {found}");
        }
        let state = run(Scheme::Bdf2, 60, &Options::default());
        assert!(exact.errors(&model, &state, 1.0).unwrap().max < 6e-3);
        let expected = run(Scheme::Bdf2, 5, &Options::default());
        for options in all_back_ends().iter().filter(|_| cells.len() == 1) {
            assert!(
                relative_difference(&run(Scheme::Bdf2, 5, options), &expected) < 1e-9,
                "{options:?}"
            );
        }
    }
}

/// L takes a constant to zero, and the problem is odd about the centre but for that.
#[test]
fn bounded_data_suit_a_kernel_that_falls_fast() {
    for kernel in [Kernel::tempered(1.0, 80.0), Kernel::radial(|r| (-144.0 * r * r).exp())] {
        let model = exterior(kernel, centred_box(&[64, 50]));
        let model = model.with_boundary_value(formula("1 + sign(x)")).unwrap();
        let u = solved(&model, &0.0.into(), &Options::default()).values;
        assert!(
            u.iter().zip(u.iter().rev()).all(|(left, right)| (left + right - 2.0).abs() < 1e-8)
        );
    }
}

fn box_of(lengths: &[f64], cells: &[usize]) -> Mesh {
    let side =
        |(length, &cells): (&f64, &usize)| Mesh::new(cells, -length / 2.0, length / 2.0).unwrap();
    Mesh::product(&lengths.iter().zip(cells).map(side).collect::<Vec<_>>()).unwrap()
}

/// The chance that a stable process leaves (−1, 1) to the right. For α = 1 it is the arcsine law.
#[test]
fn data_are_their_limit_from_outside() {
    let chance = Field::new(|point, _| 0.5 + point[0].asin() / PI);
    for data in ["x > 1", "x >= 1", "1 - (x < -1)", "(1 + sign(x - 1)) / 2"] {
        let model = fractional(1.0, &[4096]).with_boundary_value(formula(data)).unwrap();
        let u = solved(&model, &0.0.into(), &Options::default()).values;
        let exact = chance.values(&model, 0.0).unwrap();
        assert!(relative_difference(&u[1024..3072], &exact[1024..3072]) < 2e-4, "{data}");
    }
}

#[test]
fn a_strict_inequality_gives_the_same_load() {
    let disc = fractional(1.5, &[20, 20]).where_positive(&formula("x^2 + y^2 < 0.25")).unwrap();
    let staircase = fractional(1.5, &[20, 20]).masked(disc.mask().unwrap()).unwrap();
    let regional = |cells: &[usize]| {
        Model::new(Kernel::fractional(1.5), Boundary::Regional, centred_box(cells)).unwrap()
    };
    let cases = [
        (fractional(1.9, &[16]), "(x > 1) * t + 2 * (x > 1.5) + (-3 > x)"),
        (fractional(0.5, &[8, 8]), "(x > 1) * (y > 1) + (x > y) + (y > 0) + (x > 2) * (-1.5 > y)"),
        (
            exterior(Kernel::constant().with_horizon(1.2), centred_box(&[4; 3])),
            "(x > 1) * (y > 1) * (z > 0)",
        ),
        (disc, "x^2 + y^2 > 0.25"),
        (staircase, "(x > 0.5) + (y > 0)"),
        (regional(&[16]), "x > 1"),
        (regional(&[8, 6]), "(x > 1) * (y > 0)"),
    ];
    for (model, data) in cases {
        let [strict, loose] = [data, &data.replace('>', ">=")].map(|data| {
            model.clone().with_boundary_value(formula(data)).unwrap().boundary_load(0.7).unwrap()
        });
        assert!(loose.iter().any(|&entry| entry != 0.0), "{data}");
        assert!(relative_difference(&strict, &loose) < 1e-12, "{data}");
    }
}

#[test]
fn data_that_are_one_outside_give_one_inside() {
    let square = fractional(1.5, &[8, 8]);
    let disc = fractional(1.5, &[20, 20]).where_positive(&formula("x^2 + y^2 < 0.25")).unwrap();
    let cube = exterior(Kernel::fractional(1.5).with_horizon(0.7), centred_box(&[4, 5, 6]));
    for (model, data) in [
        (square, "max(abs(x), abs(y)) > 1"),
        (disc, "x^2 + y^2 > 0.25"),
        (cube, "max(abs(x), max(abs(y), abs(z))) > 1"),
    ] {
        let model = model.with_boundary_value(formula(data)).unwrap();
        assert!(max_error(&model, &0.0.into(), &1.0.into()) < 1e-8, "{data}");
    }
}

#[test]
fn a_region_takes_data_that_exist_only_on_its_boundary() {
    let model =
        Model::new(Kernel::fractional(1.5), Boundary::Regional, centred_box(&[16])).unwrap();
    let load = |data| {
        model.clone().with_boundary_value(formula(data)).unwrap().boundary_load(0.0).unwrap()
    };
    for data in ["x == 1", "(x + 1) / 2 + sqrt(1 - x^2)", "x > 1"] {
        assert!(relative_difference(&load(data), &load("(x + 1) / 2")) < 1e-14, "{data}");
    }
}

#[test]
fn a_pole_of_the_data_on_a_node_is_refused() {
    for data in ["1 / sqrt(abs(x - 1))", "1 / sqrt(abs(x - 1.3))"] {
        let model = fractional(1.0, &[20]).with_boundary_value(formula(data)).unwrap();
        assert!(matches!(model.boundary_load(0.0), Err(Error::Input(_))), "{data}");
    }
}

#[test]
fn a_linear_function_comes_back_under_any_horizon() {
    let ring = Kernel::radial(|r| f64::from((r - 30.0).abs() < 0.5) + f64::from(r < 0.5));
    let cases = [
        (Kernel::constant().with_horizon(1.3), centred_box(&[9, 8, 7])),
        (Kernel::fractional(0.4).with_horizon(900.0), centred_box(&[33])),
        (Kernel::constant().with_horizon(77.0), centred_box(&[11, 16])),
        (Kernel::tempered(1.2, 0.1).with_horizon(40.0), box_of(&[100.0, 1.0], &[9, 8])),
        (ring, centred_box(&[12, 13])),
    ];
    for (kernel, mesh) in cases {
        let linear = Field::new(|point, _| 3.0 + point[0] - 2.0 * point[point.len() - 1]);
        let model = exterior(kernel, mesh).with_boundary_value(linear.clone()).unwrap();
        let error = max_error(&model, &0.0.into(), &linear);
        assert!(error < 1e-7, "{mesh:?}: {error}");
    }
}

/// −L x² is minus the kernel's second moment along x. Each ring reaches past the margin, and the
/// bound is the error of the parabola's interpolant.
#[test]
fn a_parabola_comes_back_through_a_ring() {
    for (dim, cells, radius) in [(1, 512, 2.05), (1, 100, 9.7), (2, 48, 2.1), (2, 32, 7.3)] {
        let ring = move |r: f64| 25.0 * f64::from((r - radius).abs() < 0.02) / r.powi(dim + 1);
        let parabola = formula("x^2");
        let model = exterior(Kernel::radial(ring), centred_box(&vec![cells; dim as usize]));
        let source = Field::from(if dim == 1 { -2.0 } else { -PI });
        let error =
            max_error(&model.with_boundary_value(parabola.clone()).unwrap(), &source, &parabola);
        assert!(error < (1.0 / cells as f64).powi(2), "{dim}D, {radius}: {error}");
    }
}

/// cos(k x) is an eigenfunction of the whole space.
#[test]
fn oscillating_data_converge() {
    for (dim, cells, k, alpha) in [
        (1, 1024, 37.0, 0.1),
        (1, 256, 5.0, 0.6),
        (2, 64, 3.0, 0.5),
        (2, 64, 11.0, 0.1),
        (2, 128, 5.0, 1.9),
    ] {
        let wave = move |point: &[f64]| (k * point[0] + 0.3).cos();
        let exact = Field::new(move |point, _| wave(point));
        let source = Field::new(move |point, _| f64::powf(k, alpha) * wave(point));
        let found = order(cells, |cells| {
            let model = fractional(alpha, &vec![cells; dim]).with_boundary_value(exact.clone());
            max_error(&model.unwrap(), &source, &exact)
        });
        assert!(found > 1.8, "{dim}D, k = {k}, α = {alpha}: {found}");
    }
}

/// Data that vary along the long axis alone give the load of a line, times the width of a cell.
#[test]
fn long_cells_give_the_load_of_a_line() {
    for (length, alpha) in [(30.0, 0.5), (1e4, 0.1)] {
        let data = Field::new(move |point, _| (3.0 * point[0] / length).atan() + 1.0);
        let residual = |mesh: Mesh| {
            let model = exterior(Kernel::fractional(alpha), mesh)
                .with_boundary_value(data.clone())
                .unwrap();
            let mut product = nlmg::Product::new(&model.operator().unwrap()).unwrap();
            let inside = product.apply(&data.values(&model, 0.0).unwrap()).unwrap();
            let load = model.boundary_load(0.0).unwrap();
            inside.iter().zip(load).map(|(inside, load)| inside - load).collect::<Vec<_>>()
        };
        let of_line = residual(box_of(&[length], &[8]));
        let expected: Vec<f64> = of_line.iter().flat_map(|entry| [entry / 8.0; 7]).collect();
        let difference = relative_difference(&residual(box_of(&[length, 1.0], &[8, 8])), &expected);
        assert!(difference < 1e-4, "{length}: {difference}");
    }
}

#[test]
fn only_data_that_cannot_be_sampled_get_a_note() {
    let notes = |data: &str| {
        let model = fractional(0.5, &[128, 128]).with_boundary_value(formula(data)).unwrap();
        solved(&model, &0.0.into(), &Options::default()).report.notes
    };
    for data in ["cos(7 * x)", "x > 2.5"] {
        assert_eq!(notes(data), Vec::<String>::new(), "{data}");
    }
    let chirp = notes("cos(x^3)");
    assert!(chirp.iter().any(|note| note.contains("faster than it can be sampled")), "{chirp:?}");
}

/// Under the tempered kernel exp(x) is an eigenfunction, though it is 1e100 where the kernel ends.
#[test]
fn data_may_grow_as_the_kernel_fades() {
    let (alpha, rate) = (0.5, 3.0_f64);
    let bracket = (rate + 1.0).powf(alpha) + (rate - 1.0).powf(alpha) - 2.0 * rate.powf(alpha);
    let factor = bracket / (2.0 * (PI * alpha / 2.0).cos());
    let model = exterior(Kernel::tempered(alpha, rate), centred_box(&[64]));
    let source = Field::new(move |point, _| factor * point[0].exp());
    let error = max_error(
        &model.with_boundary_value(formula("exp(x)")).unwrap(),
        &source,
        &formula("exp(x)"),
    );
    assert!(error < 1e-3, "{error}");
}
