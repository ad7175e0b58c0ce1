//! Eigenpairs, against dense algebra and published values.

use nlmg::Operator;

use super::*;
use crate::common::{all_back_ends, options, relative_difference};

fn lowest(model: &Model, count: usize) -> Vec<f64> {
    model.eigenpairs(count, &Options::default()).unwrap().values
}

fn assert_close(found: &[f64], expected: &[f64], tolerance: f64) {
    for (found, expected) in found.iter().zip(expected) {
        assert!((found / expected - 1.0).abs() <= tolerance, "{found} is not {expected}");
    }
}

#[test]
fn small_meshes_equal_dense_ones_with_orthonormal_vectors() {
    let models = [
        fractional(1.5, &[3]),
        fractional(0.3, &[600]),
        crate::common::paper_model(Some(1.7), 501),
        fractional(1.0, &[500]).with_potential(formula("-300 * exp(-30 * x^2)")).unwrap(),
        fractional(1.0, &[500]).with_potential(formula("1e3 * (x^2 - 0.3)^2")).unwrap(),
        fractional(1.2, &[26, 26]),
        fractional(0.8, &[30, 30])
            .inside(|p| squared_length(p) < 1.0)
            .unwrap()
            .with_diffusion(0.1)
            .unwrap(),
        fractional(1.6, &[10, 10, 10]),
    ];
    for model in models {
        let (expected, n) = (dense_pairs(&model).0, model.mesh().unknowns());
        let count = n.min(9);
        let pairs = model.eigenpairs(count, &Options::default()).unwrap();
        assert_close(&pairs.values, &expected, 1e-9);
        assert!(
            pairs.values.len() == count && pairs.residuals.iter().all(|&residual| residual < 1e-9)
        );
        let mut mass =
            nlmg::Solver::new(&model.mass_matrix().unwrap(), &Options::default()).unwrap();
        for (i, weighted) in mass.apply(&pairs.vectors).unwrap().chunks(n).enumerate() {
            for (j, vector) in pairs.vectors.chunks(n).enumerate() {
                let product: f64 = weighted.iter().zip(vector).map(|(a, b)| a * b).sum();
                assert!((product - f64::from(i == j)).abs() < 1e-10);
            }
        }
    }
}

#[test]
fn the_estimate_holds_on_every_back_end() {
    let model = fractional(1.3, &[700]).with_potential(formula("20 * sin(5 * x)")).unwrap();
    let (values, vectors) = dense_pairs(&model);
    let loose = [1e-2, 1e-4, 1e-7].map(|tolerance| options(|o| o.tolerance = Some(tolerance)));
    for options in all_back_ends().into_iter().chain(loose) {
        let pairs = model.eigenpairs(4, &options).unwrap();
        let promised = 10.0 * pairs.report.error_estimate + 1e-10;
        assert!(pairs.report.error_estimate <= options.tolerance.unwrap_or(1e-9), "{options:?}");
        assert_close(&pairs.values, &values, promised);
        for (vector, expected) in pairs.vectors.chunks(699).zip(vectors.col_iter()) {
            let errors = [1.0, -1.0].map(|sign| {
                relative_difference(vector, &expected.iter().map(|v| sign * v).collect::<Vec<_>>())
            });
            assert!(errors[0].min(errors[1]) <= promised, "{errors:?}, {options:?}");
        }
    }
}

/// From Rayleigh–Ritz on Jacobi polynomials, as by Dyda, Kuznetsov and Kwaśnicki.
#[test]
fn the_interval_and_the_disc_extrapolate_to_known_values() {
    let known = [
        (0.5, [0.97016542, 1.60153773], [1.34372911, 1.80840924, 1.80840924]),
        (1.0, [1.15777388, 2.75475474], [2.00611903, 3.45333474, 3.45333474]),
        (1.5, [1.59750355, 5.05975993], [3.27593754, 6.94731089, 6.94731089]),
    ];
    let extrapolated = |[coarse, fine]: [Vec<f64>; 2]| {
        coarse.iter().zip(fine).map(|(coarse, fine)| 2.0 * fine - coarse).collect::<Vec<_>>()
    };
    for (alpha, interval, disc) in known {
        assert_close(
            &extrapolated([2048, 4096].map(|cells| lowest(&fractional(alpha, &[cells]), 2))),
            &interval,
            1e-5,
        );
        let on_disc = |cells| {
            lowest(&fractional(alpha, &[cells; 2]).inside(|p| squared_length(p) < 1.0).unwrap(), 3)
        };
        assert_close(&extrapolated([128, 256].map(on_disc)), &disc, 5e-4);
    }
}

/// Minus the zeros of Ai′ and Ai.
#[test]
fn the_oscillator_has_its_levels() {
    let model = on_interval(1.0, 1 << 15, 40.0).with_potential(formula("x^2")).unwrap();
    assert_close(
        &lowest(&model, 4),
        &[1.018792971647, 2.338107410460, 3.248197582180, 4.087949444131],
        2e-6,
    );
}

#[test]
fn own_matrices_equal_dense_ones() {
    let column = |entry: fn(f64) -> f64, n: u32| {
        Operator::toeplitz((0..n).map(f64::from).map(entry).collect()).unwrap()
    };
    let second_difference = column(|k| 2.0 * f64::from(k == 0.0) - f64::from(k == 1.0), 700);
    let well: Vec<f64> = (0..700).map(|i| f64::from(i % 350 - 175).powi(2) * 1e-4).collect();
    let matrices = [
        column(|k| 0.5f64.powf(k), 9),
        column(|k| 0.9f64.powf(k), 700),
        column(|k| 1.0 / (1.0 + k), 600),
        second_difference.clone().plus_diagonal(&well).unwrap(),
        second_difference,
    ];
    for operator in matrices {
        let expected = dense(&operator).self_adjoint_eigenvalues(Side::Lower).unwrap();
        assert_close(&operator.eigenpairs(5, &Options::default()).unwrap().values, &expected, 1e-9);
    }
    assert!(column(|k| 1.0 + k, 700).eigenpairs(2, &Options::default()).is_err());
}

/// Coarse levels do not resolve these wells, and their eigenvalues come in clusters.
#[test]
fn no_mode_is_missed_among_many_wells() {
    let cases: [(f64, &[usize], &str, usize); 5] = [
        (0.2, &[400], "1e2 * sin(15 * x)", 2),
        (1.0, &[30, 30], "1e5 * (abs(x - 0.61) > 0.03) * (abs(x + 0.4) > 0.1)", 5),
        (0.5, &[30, 30], "50 * cos(9 * x) * cos(9 * y)", 5),
        (0.2, &[64, 12], "1e2 * sin(15 * x)", 10),
        (1.5, &[9, 14, 8], "50 * cos(9 * x) * cos(9 * z)", 1),
    ];
    for (alpha, cells, potential, count) in cases {
        let model = fractional(alpha, cells).with_potential(formula(potential)).unwrap();
        let expected = dense_pairs(&model).0;
        for tolerance in [Some(1e-2), None] {
            let pairs = model.eigenpairs(count, &options(|o| o.tolerance = tolerance)).unwrap();
            assert_close(&pairs.values, &expected, 10.0 * pairs.report.error_estimate + 1e-9);
        }
    }
}

/// At any tolerance, each eigenvalue is right to ten times the estimate.
fn assert_none_is_skipped(
    name: &str,
    expected: &[f64],
    find: impl Fn(&Options) -> nlmg::Result<nlmg::Eigenpairs>,
) {
    for tolerance in [Some(1e-2), Some(1e-4), None] {
        let pairs = find(&options(|o| o.tolerance = tolerance))
            .unwrap_or_else(|error| panic!("{name}: {error}"));
        let (found, report) = (&pairs.values, &pairs.report);
        let error = relative_difference(found, &expected[..found.len()]);
        assert!(error <= 10.0 * report.error_estimate + 1e-10, "{name}: {found:?}, {report:?}");
        assert!(report.error_estimate <= tolerance.unwrap_or(1e-7), "{name}: {report:?}");
        assert!(report.notes.iter().all(|note| !note.contains("skipped")), "{name}: {report:?}");
    }
}

/// A plateau with one broad basin, and wells a few points wide whose modes lie about as low as the basin's.
fn plateau_with_wells(points: usize, height: f64, seed: u64) -> Vec<f64> {
    let mut values = vec![height; points];
    values[points / 4..points / 2].fill(height / 19.0);
    for draws in crate::common::noise(60, seed).chunks(3) {
        let start = ((draws[0] + 1.0) / 2.0 * (points - 3) as f64) as usize;
        values[start..][..2 + usize::from(draws[1] > 0.7)].fill(draws[2].abs() * height / 150.0);
    }
    values
}

#[test]
fn narrow_wells_in_a_plateau_are_found_at_any_tolerance() {
    for seed in 0..6 {
        let samples = plateau_with_wells(401, 1.9e5, seed);
        let model =
            fractional(1.9, &[400]).with_potential(Field::at_nodes(samples.clone())).unwrap();
        let (name, count) = (format!("seed {seed}"), 1 + seed as usize % 3);
        assert_none_is_skipped(&name, &dense_pairs(&model).0, |options| {
            model.eigenpairs(count, options)
        });
    }
}

#[test]
fn narrow_wells_in_an_own_matrix_are_found_at_any_tolerance() {
    for seed in 0..3 {
        let column = (0..600).map(|k| [2.0, -1.0, 0.0][k.min(2)]).collect();
        let matrix = Operator::toeplitz(column)
            .unwrap()
            .plus_diagonal(&plateau_with_wells(600, 12.0, seed))
            .unwrap();
        let expected = dense(&matrix).self_adjoint_eigenvalues(Side::Lower).unwrap();
        assert_none_is_skipped(&format!("seed {seed}"), &expected, |options| {
            matrix.eigenpairs(2, options)
        });
    }
}

/// The matrix is the box's volume times M, less a matrix of rank one.
#[test]
fn the_constant_kernel_has_one_eigenvalue_below_the_volume() {
    for cells in [&[1000][..], &[32, 32], &[23, 41], &[10, 11, 9]] {
        let model =
            Model::new(Kernel::constant(), nlmg::Boundary::Regional, centred_box(cells)).unwrap();
        let volume = 2f64.powi(cells.len() as i32);
        // The lowest mode is the projection of 1, which lacks about 1/√3 of a cell along each axis.
        let lacking = |cells: usize| {
            let echo = (3f64.sqrt() - 2.0).powi(cells as i32);
            (1.0 - echo) / (1.0 + echo) / 3f64.sqrt()
        };
        let kept: f64 = cells.iter().map(|&cells| 1.0 - lacking(cells) / cells as f64).product();
        let mut expected = [volume; 6];
        expected[0] *= 1.0 - kept;
        assert_none_is_skipped(&format!("{cells:?}"), &expected, |options| {
            model.eigenpairs(6, options)
        });
    }
}

#[test]
fn an_own_matrix_may_have_one_eigenvalue_many_times() {
    for n in [300, 700] {
        let ones = Operator::toeplitz(vec![1.0; n]).unwrap();
        let matrix = ones.plus_diagonal(&vec![1.0; n]).unwrap();
        assert_none_is_skipped(&format!("order {n}"), &[1.0; 6], |options| {
            matrix.eigenpairs(6, options)
        });
    }
}

/// Their eigenvalues crowd below the integral of the kernel.
#[test]
fn bounded_kernels_have_their_eigenvalues() {
    let models = [
        exterior(Kernel::radial(|r| (-r * r).exp()), centred_box(&[400])),
        exterior(Kernel::radial(|r| (-r * r / 9.0).exp()), centred_box(&[19, 20])),
        exterior(Kernel::constant().with_horizon(3.0), centred_box(&[20, 20])),
        exterior(Kernel::constant().with_horizon(0.03), centred_box(&[20, 20])),
    ];
    for (index, model) in models.iter().enumerate() {
        assert_none_is_skipped(&format!("model {index}"), &dense_pairs(model).0, |options| {
            model.eigenpairs(12, options)
        });
    }
}
