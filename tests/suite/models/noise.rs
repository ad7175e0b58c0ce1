//! Formulas that cancel, against the same functions written so that they do not.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use nlmg::Boundary::{Exterior, Regional};
use nlmg::{Kernel, Mesh, Model};

use super::{assert_close, assert_refused, mesh, model};

type Function = fn(f64) -> f64;

/// The function, and the number of times it has been called.
fn counted(function: Function) -> (impl Fn(f64) -> f64 + Send + Sync, impl Fn() -> usize) {
    let calls = Arc::new(AtomicUsize::new(0));
    let counter = calls.clone();
    let function = move |x| {
        counter.fetch_add(1, Ordering::Relaxed);
        function(x)
    };
    (function, move || calls.load(Ordering::Relaxed))
}

const EXPANDED: Function = |x| x.powi(3) - 3.0 * x.powi(4) + 3.0 * x.powi(5) - x.powi(6);
const FACTORED: Function = |x| (x * (1.0 - x)).powi(3);

#[test]
fn a_source_is_integrated_down_to_its_noise_and_no_further() {
    let cases: [(Function, Function, f64); 3] = [
        (EXPANDED, FACTORED, 1e-13),
        (|x| (x + 1e5) - 1e5, |x| x, 2e-11),
        (|x| x.cosh().powi(2) - x.sinh().powi(2) - 0.999, |_| 1.0 - 0.999, 1e-12),
    ];
    for (index, (noisy, clean, tolerance)) in cases.into_iter().enumerate() {
        for cells in [2, 100, 3000, 1 << 16] {
            let (mesh, (source, calls)) = (Mesh::new(cells, 0.0, 1.0).unwrap(), counted(noisy));
            let case = (index, cells);
            assert_close(&mesh.load(source).unwrap(), &mesh.load(clean).unwrap(), tolerance, case);
            assert!(calls() <= 150_000 + 6 * cells, "{case:?} took {} samples", calls());
        }
    }
}

#[test]
fn small_features_are_not_taken_for_noise() {
    let (mesh, k) = (mesh(10), 1e5);
    let factor = (2.0 * (k * mesh.width() / 2.0).sin() / k).powi(2) / mesh.width();
    let expected: Vec<_> =
        (1..10).map(|i| mesh.width() + 1e-8 * factor * (k * mesh.node(i)).sin()).collect();
    assert_close(&mesh.load(|x| 1.0 + 1e-8 * (k * x).sin()).unwrap(), &expected, 4e-15, "a ripple");

    let step = |x: f64| 1e-11 * f64::from(x > 0.777);
    let mesh = Mesh::new(10, 0.0, 1.0).unwrap();
    let [noisy, clean] = [EXPANDED, FACTORED].map(|f| mesh.load(|x| f(x) + step(x)).unwrap());
    assert_close(&noisy, &clean, 1e-13, "a step in noise");
    assert_refused(mesh.load(|x| EXPANDED(x) + 1e-3 / (x - 0.77)), "near x = 7.7000");
}

#[test]
fn a_noisy_exact_solution_takes_few_samples() {
    let mesh = Mesh::new(100, 0.0, 1.0).unwrap();
    let (exact, calls) = counted(EXPANDED);
    // ∫ x⁶ (1 − x)⁶ dx = 6!² / 13!
    assert_close(
        &[mesh.errors(&[0.0; 99], exact).unwrap().l2],
        &[12012f64.powf(-0.5)],
        1e-14,
        "L2",
    );
    assert!(calls() <= 100_000, "{} samples", calls());
}

fn first_row(model: &Model) -> Vec<f64> {
    let matrix = model.operator().unwrap();
    (0..matrix.unknowns()).map(|j| matrix.entry(0, j)).collect()
}

#[test]
fn a_kernel_that_cancels_gives_the_matrix_of_one_that_does_not() {
    // The scan for rings takes up to this many samples of any kernel, noisy or not.
    const SCANNED: usize = 1 << 19;
    let cases: [(Function, Function, f64); 6] = [
        (|r| (1.0 - (-r).exp()) / r.powf(3.5), |r| -(-r).exp_m1() / r.powf(3.5), 1e-10),
        (|r| (1.0 - (-r).exp()) / r.powf(3.9), |r| -(-r).exp_m1() / r.powf(3.9), 1e-10),
        (|r| (1.0 + r).ln() / r.powf(3.3), |r| r.ln_1p() / r.powf(3.3), 1e-10),
        (|r| (1.0 - (-r * r).exp()) / r.powf(4.5), |r| -(-r * r).exp_m1() / r.powf(4.5), 1e-9),
        (|r| (1.0 - (-r).exp()) / r * (-r).exp(), |r| -(-r).exp_m1() / r * (-r).exp(), 1e-10),
        (|r| 1.0 - libm::erf(5.0 * r), |r| libm::erfc(5.0 * r), 1e-13),
    ];
    for (index, (noisy, clean, tolerance)) in cases.into_iter().enumerate() {
        for (boundary, cells) in [(Regional, 100), (Exterior, 7), (Regional, 1 << 14)] {
            let (function, calls) = counted(noisy);
            let [found, expected] = [Kernel::radial(function), Kernel::radial(clean)]
                .map(|kernel| model(&kernel, boundary, mesh(cells)));
            let case = (index, boundary, cells);
            assert_eq!(found.pins_boundary_values(), expected.pins_boundary_values(), "{case:?}");
            assert_close(&first_row(&found), &first_row(&expected), tolerance, case);
            // The last one ends in a staircase of rounding, whose steps are found one by one.
            let allowed = if index < 5 { 500_000 } else { 10_000_000 };
            assert!(calls() <= SCANNED + allowed, "{case:?} took {} samples", calls());
        }
    }
}

#[test]
fn a_kernel_that_cancels_gives_the_entry_of_forty_digit_quadrature() {
    let kernel = Kernel::radial(|r| (1.0 - (-r).exp()) / r.powf(3.5));
    // ∫ J(r) (4/3 − 2 B(r)) dr for the cubic B-spline B, by mpmath.
    assert_close(
        &first_row(&model(&kernel, Exterior, mesh(2))),
        &[3.310_685_470_318_135],
        1e-13,
        "a(φ, φ)",
    );
}

#[test]
fn cancellation_hides_no_fault_of_a_kernel() {
    let of_order = |power: f64| Kernel::radial(move |r| (1.0 - (-r).exp()) / r.powf(power));
    assert_refused(Model::new(of_order(4.0), Exterior, mesh(8)), "too singular at r = 0");
    assert_refused(Model::new(of_order(3.0), Regional, mesh(8)), "alpha = 1:");
}
