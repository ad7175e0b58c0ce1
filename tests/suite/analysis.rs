//! `analyze` against dense eigenvalues and the paper's statements, and `reproduce`.

use std::f64::consts::PI;
use std::fs;
use std::path::Path;

use faer::linalg::solvers::DenseSolveCore;
use faer::{Mat, Scale, Side};
use nlmg::analysis::{Analyzer, Estimate, Spectra, reproduce};
use nlmg::{Cycle, Operator, Options};

use crate::common::{all_back_ends, complaint, dense, json, nlmg, noise, options, paper_model};

fn eigenvalues(symmetric: &Mat<f64>) -> Vec<f64> {
    symmetric.self_adjoint_eigenvalues(Side::Lower).unwrap()
}

fn radius(matrix: &Mat<f64>) -> f64 {
    matrix.eigenvalues().unwrap().iter().map(|z| z.re.hypot(z.im)).fold(0.0, f64::max)
}

fn identity(a: &Mat<f64>) -> Mat<f64> {
    Mat::identity(a.nrows(), a.nrows())
}

fn jacobi(a: &Mat<f64>) -> Mat<f64> {
    Mat::from_fn(a.nrows(), a.nrows(), |i, j| a[(i, j)] / a[(i, i)])
}

fn sweep(a: &Mat<f64>, omega: f64) -> Mat<f64> {
    identity(a) - Scale(omega) * jacobi(a)
}

/// P, and Pᵀ A P.
fn coarsen(a: &Mat<f64>) -> (Mat<f64>, Mat<f64>) {
    let hat = |i: usize, j: usize| (1.0 - i.abs_diff(2 * j + 1) as f64 / 2.0).max(0.0);
    let p = Mat::from_fn(a.nrows(), (a.nrows() - 1) / 2, hat);
    let coarse = p.transpose() * a * &p;
    (p, coarse)
}

/// The error propagator of a cycle with explicit weights, from its definition.
fn propagator(a: &Mat<f64>, o: &Options) -> Mat<f64> {
    if a.nrows() < 3 {
        return Mat::zeros(a.nrows(), a.nrows());
    }
    let (p, coarse) = coarsen(a);
    let below = propagator(&coarse, o);
    let solved = match o.cycle {
        Cycle::V => identity(&coarse) - below,
        Cycle::W => identity(&coarse) - &below * &below,
        _ => identity(&coarse),
    };
    let correction = &p * solved * coarse.partial_piv_lu().inverse() * p.transpose() * a;
    let corrected = identity(a) - Scale(o.coarse_weight.unwrap()) * correction;
    let smoothed = (0..o.pre).fold(corrected, |e, _| e * sweep(a, o.omega_pre.unwrap()));
    (0..o.post).fold(smoothed, |e, _| sweep(a, o.omega_post.unwrap()) * e)
}

fn cycle(shape: Cycle, sweeps: (usize, usize), omegas: (f64, f64), weight: f64) -> Options {
    options(|o| {
        (o.cycle, (o.pre, o.post), o.coarse_weight) = (shape, sweeps, Some(weight));
        (o.omega_pre, o.omega_post) = (Some(omegas.0), Some(omegas.1));
    })
}

#[track_caller]
fn assert_close(found: Estimate, expected: f64) {
    let allowed = 1e-7 * expected.abs();
    assert!((found.value - expected).abs() <= allowed, "{found:?} is not {expected}");
    assert!(found.uncertainty <= 10.0 * allowed, "{found:?} has not converged");
}

/// Checks every figure that does not depend on the cycle; ω is ½.
fn assert_matches_dense(spectra: &Spectra, operator: &Operator) {
    let a = dense(operator);
    let spectrum = eigenvalues(&a);
    let (least, greatest) = (spectrum[0], spectrum[spectrum.len() - 1]);
    assert_close(spectra.lambda_min, least);
    assert_close(spectra.lambda_max, greatest);
    assert_close(spectra.condition_number, greatest / least);

    let levels = std::iter::successors(Some(a.clone()), |a| (a.nrows() >= 3).then(|| coarsen(a).1));
    assert_eq!(spectra.levels.len(), levels.clone().count());
    for (found, a) in spectra.levels.iter().zip(levels) {
        let (n, scaled) = (a.nrows(), jacobi(&a));
        assert_eq!(found.unknowns, n);
        assert_close(found.jacobi_lambda_max, radius(&scaled));
        let margins = (0..n).map(|i| 2.0 - (0..n).map(|j| scaled[(i, j)].abs()).sum::<f64>());
        assert!((found.dominance_margin - margins.fold(1.0, f64::min)).abs() < 1e-11);
    }

    assert_eq!(spectra.two_grid.is_some(), a.nrows() >= 3);
    let Some(two_grid) = &spectra.two_grid else { return };
    let one_sweep = |omega| propagator(&a, &cycle(Cycle::TwoGrid, (0, 1), (omega, omega), 1.0));
    let e = one_sweep(0.5);
    let adjoint = a.partial_piv_lu().inverse() * e.transpose() * &a;
    assert_close(two_grid.norm, radius(&(adjoint * e)).sqrt());
    let [below, best, above] =
        [0.9999, 1.0, 1.0001].map(|factor| radius(&one_sweep(factor * two_grid.best_omega.value)));
    assert!(best < below && best < above && (best - two_grid.best_factor.value).abs() < 1e-7);
}

fn half_weights() -> Analyzer {
    Analyzer::new(&cycle(Cycle::V, (1, 1), (0.5, 0.5), 1.0))
}

#[test]
fn models_match_dense_eigenvalues_and_obey_the_bounds() {
    for alpha in [Some(1.05), Some(1.7), None] {
        for cells in [2, 3, 4, 5, 8, 21, 50, 64] {
            let model = paper_model(alpha, cells);
            let spectra = half_weights().model(&model).unwrap();
            assert_matches_dense(&spectra, &model.operator().unwrap());
            for (index, level) in spectra.levels.iter().enumerate() {
                let bound = if alpha.is_some() { 2.0 } else { 3.0 };
                assert_eq!(level.jacobi_bound, (cells % (1 << index) == 0).then_some(bound));
                assert!(level.jacobi_lambda_max.value < bound);
            }
            assert!(alpha.is_none() || spectra.levels[0].dominance_margin > 0.0);
            if let Some(two_grid) = spectra.two_grid {
                assert_eq!(two_grid.bound.is_some(), cells % 2 == 0);
                assert!(
                    two_grid.bound.is_none_or(|bound| two_grid.norm.value < bound && bound < 1.0)
                );
            }
        }
    }
}

#[test]
fn a_users_matrix_matches_dense_eigenvalues_and_gets_no_bounds() {
    for (n, decay, scale) in [(40, 0.6_f64, 1.0), (33, -0.5, 1e-60)] {
        let scaled = |values: Vec<f64>| values.iter().map(|x| scale * x).collect::<Vec<_>>();
        let operator = Operator::toeplitz(scaled((0..n).map(|k| decay.powi(k as i32)).collect()))
            .and_then(|a| a.plus_diagonal(&scaled(noise(n, 1).iter().map(|x| x + 3.0).collect())))
            .and_then(|a| a.plus_off_diagonal(&scaled(noise(n - 1, 2))))
            .unwrap();
        let spectra = half_weights().matrix(&operator).unwrap();
        assert_matches_dense(&spectra, &operator);
        assert!(spectra.levels.iter().all(|level| level.jacobi_bound.is_none()));
        assert_eq!(spectra.two_grid.unwrap().bound, None);
    }
}

#[test]
fn the_cycle_factor_is_the_spectral_radius_of_any_cycle() {
    let cycles = [
        cycle(Cycle::V, (1, 1), (1.0, 1.0), 1.0),
        cycle(Cycle::V, (1, 1), (0.5, 1.0), 1.0),
        cycle(Cycle::V, (0, 1), (0.7, 0.7), 2.0),
        cycle(Cycle::W, (2, 1), (0.6, 0.8), 1.0),
        cycle(Cycle::TwoGrid, (1, 2), (0.5, 1.0), 1.0),
        cycle(Cycle::V, (1, 1), (2.5, 2.5), 1.0),
        cycle(Cycle::V, (2, 1), (2.5, 1.9), 1.0),
    ];
    let mut diverging = 0;
    for (alpha, cells) in [(Some(1.3), 64), (None, 64), (Some(1.7), 192), (None, 150), (None, 5)] {
        let model = paper_model(alpha, cells);
        for options in &cycles {
            let expected = radius(&propagator(&dense(&model.operator().unwrap()), options));
            assert_close(Analyzer::new(options).model(&model).unwrap().cycle_factor, expected);
            diverging += usize::from(expected > 1.0);
        }
    }
    assert!(diverging >= 6);
}

#[test]
fn known_values_hold_on_every_back_end() {
    for mut options in all_back_ends() {
        options.omega_post = Some(0.5);
        for (alpha, jacobi, norm, kappa) in
            [(Some(1.3), 1.499520, 0.511623, 2.5), (None, 1.533535, 0.821544, 4.0)]
        {
            let spectra =
                Analyzer::new(&options).max_steps(64).model(&paper_model(alpha, 64)).unwrap();
            let two_grid = spectra.two_grid.unwrap();
            assert!(
                (spectra.levels[0].jacobi_lambda_max.value - jacobi).abs() < 5e-7,
                "{options:?}"
            );
            assert!((two_grid.norm.value - norm).abs() < 5e-7, "{options:?}");
            let bound = f64::sqrt(1.0 - 0.5 * (2.0 - 0.5 * jacobi) / kappa);
            assert!((two_grid.bound.unwrap() - bound).abs() < 1e-6);
        }
    }
}

#[test]
fn in_a_cluster_the_uncertainty_covers_the_error() {
    let cells = 4096;
    let mut column = vec![0.0; cells - 1];
    (column[0], column[1]) = (2.0, -1.0);
    let spectra =
        half_weights().max_steps(256).matrix(&Operator::toeplitz(column).unwrap()).unwrap();
    // The Laplacian's eigenvalues are 2 − 2 cos(kπ/N), and its two-grid ones follow from them.
    let cosine = (PI / cells as f64).cos();
    let two_grid = spectra.two_grid.unwrap();
    for (found, exact) in [
        (spectra.lambda_min, 4.0 * (PI / (2 * cells) as f64).sin().powi(2)),
        (spectra.lambda_max, 2.0 + 2.0 * cosine),
        (spectra.levels[0].jacobi_lambda_max, 1.0 + cosine),
        (two_grid.norm, 0.5),
        (two_grid.best_omega, 2.0 / (2.0 + cosine * cosine)),
    ] {
        assert!((found.value - exact).abs() <= found.uncertainty, "{found:?} misses {exact}");
        assert!(found.uncertainty < 2e-3 * exact, "{found:?}");
    }
    assert_eq!(spectra.levels[0].dominance_margin, 0.0);
}

#[test]
fn the_constant_kernel_is_semi_definite_as_in_lemma_4_4() {
    for cells in [7, 8, 33, 64] {
        let model = paper_model(None, cells);
        let (a, area) = (model.operator().unwrap(), model.mesh().width().powi(2));
        let laplacian = |i: usize, j| [2.0, -1.0, 0.0][i.abs_diff(j).min(2)];
        let entry = |i, j| a.entry(i, j) / area - cells as f64 / 12.0 * laplacian(i, j);
        let least = eigenvalues(&Mat::from_fn(cells - 1, cells - 1, entry))[0];
        assert!(
            if cells % 2 == 0 { least.abs() < 1e-12 } else { least > 1e-4 },
            "{cells}: {least}"
        );
    }
}

#[test]
fn the_least_eigenvalue_of_the_constant_kernel_has_the_papers_asymptote() {
    for cells in [64, 512, 4096] {
        let (model, n) = (paper_model(None, cells), cells as f64);
        let spectra = half_weights().max_steps(64).model(&model).unwrap();
        let of_b_over_n = spectra.lambda_min.value / model.mesh().width().powi(2) / n;
        assert!((of_b_over_n * 3f64.sqrt() * n - 1.0).abs() < 2.0 / n, "{cells}: {of_b_over_n}");
    }
}

#[test]
fn analyze_prints_its_keys_and_no_bound_outside_the_theory() {
    let folder = tempfile::tempdir().unwrap();
    let folder = folder.path();
    let found = json(folder, "analyze --cells 64 --alpha 1.3 --omega-post 0.5 --plot a.svg", 0);
    let figure = |key: &str| found[key].as_f64().unwrap();
    assert_eq!(found["status"], "converged");
    assert!((figure("jacobi_lambda_max") - 1.499520).abs() < 5e-7);
    assert!(figure("two_grid_norm") < figure("two_grid_bound") && figure("cycle_factor") < 1.0);
    assert!(0.0 < figure("lambda_min") && figure("lambda_min") < figure("lambda_max"));
    assert!(fs::read_to_string(folder.join("a.svg")).unwrap().contains("bound"));

    for flags in ["--omega-post 1.4", "--boundary exterior", "--horizon 0.5"] {
        let found = json(folder, &format!("analyze --cells 64 {flags}"), 0);
        assert!(found["two_grid_bound"].is_null() && found["two_grid_norm"].is_f64(), "{flags}");
    }
    assert_eq!(json(folder, "analyze --cells 4096 --max-steps 64", 0)["status"], "approximate");
}

#[test]
fn analyze_refuses_with_a_reason() {
    let folder = tempfile::tempdir().unwrap();
    let folder = folder.path();
    for column in ["1 2 0 0 0", "-1 0 0", "1 1 1 1", "1 0.53 0 0 0 0 0 0 0 0"] {
        fs::write(folder.join("c.txt"), column).unwrap();
        assert!(complaint(folder, "analyze --toeplitz c.txt", 3).contains("not positive definite"));
    }
    for (flags, reason) in [
        ("--method tau-cg", "no cycle"),
        ("--max-steps 3", "max-steps"),
        ("--cells 64 --omega-post 1e200", "overflows"),
    ] {
        assert!(complaint(folder, &format!("analyze {flags}"), 2).contains(reason), "{flags}");
    }
}

#[test]
fn the_tables_have_the_reference_errors_and_say_what_differs() {
    let tables = reproduce(&Options::default()).unwrap();
    let printed =
        include_str!("../data/errors.csv").lines().skip(1).filter(|line| !line.ends_with(','));
    assert_eq!(tables.rows.len(), printed.clone().count());
    for (row, line) in tables.rows.iter().zip(printed) {
        let field = |index: usize| line.split(',').nth(index).unwrap().parse::<f64>().ok();
        assert_eq!((row.ours.case.alpha, Some(row.ours.case.cells as f64)), (field(1), field(2)));
        // On the finest meshes the paper's residual rule leaves an error of its own.
        let allowed = if row.ours.case.cells < 1 << 15 { 0.01 } else { 0.03 };
        assert!((row.ours.max_error.unwrap() / field(3).unwrap() - 1.0).abs() < allowed, "{row:?}");
        assert_eq!(
            (Some(row.printed.max_error), Some(row.printed.iterations as f64)),
            (field(4), field(5))
        );
        assert_eq!(row.coarse_weight, row.table as f64);
    }
    for (index, cycles) in [(0, 31), (4, 43)] {
        assert!(tables.rows[index].ours.iterations.unwrap().abs_diff(cycles) <= 1);
    }
    for topic in ["does not converge", "counts differ", "errors differ", "misprint"] {
        assert!(tables.notes.iter().any(|note| note.contains(topic)), "{topic}");
    }
}

#[test]
fn reproduce_prints_both_tables_with_credit() {
    let done = nlmg(Path::new("."), "reproduce").assert().success();
    let text = String::from_utf8_lossy(&done.get_output().stdout);
    assert!(["1.6294e-05", "9.6707e-10", "Serra-Capizzano"].iter().all(|part| text.contains(part)));
}
