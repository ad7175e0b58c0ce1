//! Entries and test loads, against quadrature and closed forms.

use std::f64::consts::PI;
use std::sync::atomic::{AtomicUsize, Ordering};

use nlmg::Boundary::{Exterior, Regional};
use nlmg::{Boundary, Kernel, Mesh, Model};

use super::bilinear_form::{Form, hat};
use super::{assert_close, mesh, model};

/// The fractional kernel's factor, by a formula that the library does not use.
fn factor(alpha: f64) -> f64 {
    libm::tgamma(1.0 + alpha) * (alpha.min(2.0 - alpha) * PI / 2.0).sin() / PI
}

fn power(alpha: f64, tempering: f64) -> impl Fn(f64) -> f64 + Copy {
    let factor = factor(alpha);
    move |r| factor * r.powf(-alpha) / r * (-tempering * r).exp()
}

fn row(model: &Model, i: usize) -> Vec<f64> {
    let matrix = model.operator().unwrap();
    (0..matrix.unknowns()).map(|j| matrix.entry(i, j)).collect()
}

/// Checks rows and the test load against the form of `density`, which may jump at `jump`.
fn check(kernel: &Kernel, boundary: Boundary, density: &dyn Fn(f64) -> f64, jump: f64) {
    for cells in [2, 3, 6] {
        let mesh = Mesh::new(cells, -0.5, 1.0).unwrap();
        let (model, form) =
            (model(kernel, boundary, mesh), Form { kernel: density, jump, boundary, mesh });
        let against_hats = |u: &dyn Fn(f64) -> f64| -> Vec<f64> {
            (1..cells).map(|j| form.of(u, &hat(mesh, j))).collect()
        };
        for i in 1..cells {
            assert_close(&row(&model, i - 1), &against_hats(&hat(mesh, i)), 1e-12, (&model, i));
        }
        let expected = against_hats(&|x| model.test_solution(x));
        assert_close(&model.test_load().unwrap(), &expected, 1e-12, &model);
    }
}

#[test]
fn fractional_and_tempered_kernels_equal_the_bilinear_form() {
    let regional = [1.001, 1.3, 1.7].map(|alpha| (Regional, alpha));
    let exterior = [0.3, 1.0, 1.0 + 1e-9, 1.7].map(|alpha| (Exterior, alpha));
    for (boundary, alpha) in regional.into_iter().chain(exterior) {
        check(&Kernel::fractional(alpha), boundary, &power(alpha, 0.0), 1.0);
        check(&Kernel::tempered(alpha, 3.0), boundary, &power(alpha, 3.0), 1.0);
    }
}

#[test]
fn horizons_equal_the_bilinear_form() {
    // Within a cell, on a node, between nodes, the domain's length, and beyond.
    for delta in [0.01, 0.75, 0.9, 1.5, 4.0] {
        for boundary in [Regional, Exterior] {
            let cut = |r: f64| f64::from(r < delta);
            check(&Kernel::constant().with_horizon(delta), boundary, &cut, delta);
            let kernel = Kernel::fractional(1.5).with_horizon(delta);
            check(&kernel, boundary, &|r| cut(r) * power(1.5, 0.0)(r), delta);
        }
    }
}

#[test]
fn users_kernels_equal_the_bilinear_form() {
    let kernels: [fn(f64) -> f64; 7] = [
        |r| (-r * r).exp(),
        |r| (1.0 + r).powf(-1.4),
        |r| r.powf(-2.6) + r.powf(-2.5),
        |r| if r < 0.6 { 1.0 / r } else { 0.0 },
        |r| if r < 0.6 { 1.0 } else { 3.0 * (-r).exp() },
        |r| (0.36 - r * r).max(0.0),
        |r| f64::from(r > 0.6) / (r * r),
    ];
    for kernel in kernels {
        for boundary in [Regional, Exterior] {
            check(&Kernel::radial(kernel), boundary, &kernel, 0.6);
        }
    }
}

#[test]
fn the_exterior_column_at_alpha_one_is_the_logarithmic_one() {
    // δ⁴(m² ln m) / 2π as written, and by its series where that cancels.
    let term = |m: f64| if m == 0.0 { 0.0 } else { m * m * m.abs().ln() };
    let near = |m: f64| {
        term(m - 2.0) + term(m + 2.0) - 4.0 * (term(m - 1.0) + term(m + 1.0)) + 6.0 * term(m)
    };
    let far = |m: f64| -2.0 / (m * m) * (1.0 + m.powi(-2) + 1.5 * m.powi(-4));
    for alpha in [1.0 - 1e-15, 1.0, 1.0 + 1e-15] {
        let column = row(&model(&Kernel::fractional(alpha), Exterior, mesh(5000)), 0);
        let expected = [0.0, 1.0, 2.0, 3.0].map(|m| near(m) / (2.0 * PI));
        assert_close(&column[..4], &expected, 3e-14, alpha);
        for m in [1000, 4998] {
            assert_close(&[column[m]], &[far(m as f64) / (2.0 * PI)], 1e-14, (alpha, m));
        }
    }
}

#[test]
fn the_ends_of_the_range_give_the_mass_matrix_and_the_laplacian() {
    let mesh = mesh(100);
    let h = mesh.width();
    let limits = [
        (Kernel::fractional(1e-14), [2.0 * h / 3.0, h / 6.0, 0.0]),
        (Kernel::fractional(2.0 - 1e-14), [2.0 / h, -1.0 / h, 0.0]),
        (Kernel::tempered(2.0 - 1e-14, 1.0), [2.0 / h, -1.0 / h, 0.0]),
    ];
    for (kernel, expected) in limits {
        assert_close(&row(&model(&kernel, Exterior, mesh), 0)[..3], &expected, 1e-12, kernel);
    }
}

/// The built-in kernels go through series, and a closure through quadrature.
#[test]
fn closures_agree_with_the_closed_forms_entry_by_entry() {
    let fractional =
        |boundary, alpha| (boundary, Kernel::fractional(alpha), Kernel::radial(power(alpha, 0.0)));
    let cases = [
        fractional(Regional, 1.05),
        fractional(Regional, 1.99),
        fractional(Exterior, 0.01),
        fractional(Exterior, 1.5),
        (Regional, Kernel::constant(), Kernel::radial(|_| 1.0)),
    ];
    for (boundary, built_in, closure) in cases {
        for cells in [2, 3, 34, 35, 36, 140_001] {
            let [exact, general] = [&built_in, &closure].map(|k| model(k, boundary, mesh(cells)));
            let [a, b] = [&exact, &general].map(|model| model.operator().unwrap());
            for i in 0..cells - 1 {
                for j in [0, i.saturating_sub(1), i] {
                    assert_close(&[b.entry(i, j)], &[a.entry(i, j)], 1e-13, (&exact, i, j));
                }
            }
            let [a, b] = [&exact, &general].map(|model| model.test_load().unwrap());
            assert_close(&b, &a, 1e-12, &exact);
        }
    }
}

#[test]
fn a_fine_mesh_takes_few_samples_of_a_kernel_and_misses_no_spike() {
    static CALLS: AtomicUsize = AtomicUsize::new(0);
    const CELLS: usize = 1 << 16;
    let h = mesh(CELLS).width();
    let (from, width) = (40_000.01 * h, 0.34 * h);
    let spiked = Kernel::radial(move |r| {
        CALLS.fetch_add(1, Ordering::Relaxed);
        (-r).exp() + f64::from(from < r && r < from + width)
    });
    // The scan for rings is made once, with the model, and its cost is apart from the assembly's.
    let model = model(&spiked, Exterior, mesh(CELLS));
    assert!(CALLS.swap(0, Ordering::Relaxed) < 1 << 21);
    let column = row(&model, 0);
    assert!(CALLS.load(Ordering::Relaxed) < 4 * CELLS);
    // The mean of exp(−r) under a cubic spline.
    let smooth = |m: usize| -(2.0 * (h / 2.0).sinh()).powi(4) / (h * h) * (-(m as f64) * h).exp();
    for m in (2..39_999).chain(40_003..CELLS - 1) {
        assert_close(&[column[m]], &[smooth(m)], 4e-15, m);
    }
    let spike: f64 = (39_999..40_003).map(|m| smooth(m) - column[m]).sum();
    assert_close(&[spike], &[h * width], 1e-9, "the spike");
}
