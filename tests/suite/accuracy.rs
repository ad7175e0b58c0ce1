//! The paper's problems, against high-precision errors and the known solution.

use nlmg::{Backend, Method, Model, Options, Precision, Report, Solver, Start};

use crate::common::{all_back_ends, options, paper_model, tuned_back_ends};

fn solved(model: &Model, options: &Options) -> (f64, Report) {
    let solution = Solver::new(&model.operator().unwrap(), options)
        .unwrap()
        .solve(&model.test_load().unwrap())
        .unwrap();
    (
        model.mesh().errors(&solution.values, |x| model.test_solution(x)).unwrap().max,
        solution.report,
    )
}

#[test]
fn every_tabulated_error_is_met_on_every_back_end() {
    let rows: Vec<Vec<&str>> = include_str!("../data/errors.csv")
        .lines()
        .skip(1)
        .map(|line| line.split(',').collect())
        .collect();
    assert_eq!(rows.len(), 24);
    for row in rows {
        let (cells, expected): (usize, f64) = (row[2].parse().unwrap(), row[3].parse().unwrap());
        for options in all_back_ends() {
            let (error, _) = solved(&paper_model(row[1].parse().ok(), cells), &options);
            let allowed = if cells < 1 << 15 { 0.01 } else { 0.03 };
            assert!(
                (error / expected - 1.0).abs() <= allowed,
                "{row:?}: {error:e} with {options:?}"
            );
        }
    }
}

#[test]
fn a_million_unknowns_are_right_to_eleven_digits() {
    for alpha in [Some(1.3), Some(1.7), None] {
        for options in tuned_back_ends() {
            let (error, report) = solved(&paper_model(alpha, 1 << 20), &options);
            assert!(error <= 1e-11, "α = {alpha:?}: {error:e} with {options:?}");
            assert_eq!(report.host_residuals > 0, report.precision == Precision::Mixed);
            assert!(alpha.is_none() || report.host_residuals <= 5, "{report:?}");
        }
    }
}

#[test]
fn mg_cg_solves_the_constant_kernel_as_accurately() {
    for mut options in tuned_back_ends() {
        options.method = Method::MgCg;
        let (error, _) = solved(&paper_model(None, 1 << 17), &options);
        // A quarter of the tabulated error at 2^16 cells.
        assert!((error / 2.33e-10 - 1.0).abs() < 0.01, "{error:e} with {options:?}");
    }
}

#[test]
fn tau_cg_is_as_accurate() {
    for options in all_back_ends() {
        let model = paper_model(Some(1.7), 1 << 14);
        let mut tau = options.clone();
        tau.method = Method::TauCg;
        let (error, report) = solved(&model, &tau);
        assert!(
            (error / 1.497e-8 - 1.0).abs() < 0.01 && report.iterations <= 30,
            "{error:e}: {report:?}"
        );
    }
}

#[test]
fn mg_cg_iterations_are_bounded_at_every_size() {
    for alpha in [Some(1.05), Some(1.2), Some(1.5), Some(1.8), Some(1.95), None] {
        for (power, start) in [8, 11, 14, 17, 20]
            .into_iter()
            .flat_map(|power| [(power, Start::Auto), (power, Start::Zero)])
        {
            let options =
                options(|o| (o.backend, o.method, o.start) = (Backend::Cpu, Method::MgCg, start));
            let (_, report) = solved(&paper_model(alpha, 1 << power), &options);
            assert!(
                report.iterations <= if alpha.is_some() { 14 } else { 20 },
                "α = {alpha:?}, {start}: {report:?}"
            );
        }
    }
}

#[test]
fn any_size_costs_at_most_twice_the_iterations_of_a_power_of_two() {
    let sizes = [
        (1024, &[1000, 1023, 1025][..]),
        (1 << 15, &[(1 << 15) - 1, (1 << 15) + 1, 40_009]),
        (1 << 20, &[(1 << 20) - 1, 1_000_003]),
    ];
    for (alpha, method) in [Some(1.3), Some(1.7), None]
        .into_iter()
        .flat_map(|alpha| [(alpha, Method::MgCg), (alpha, Method::TauCg)])
    {
        let options = options(|o| (o.backend, o.method) = (Backend::Cpu, method));
        for (power, others) in sizes {
            let (power_error, power_report) = solved(&paper_model(alpha, power), &options);
            for &cells in others {
                let (error, report) = solved(&paper_model(alpha, cells), &options);
                assert!(
                    report.iterations <= 2 * power_report.iterations,
                    "α = {alpha:?}, {cells} cells: {report:?}"
                );
                assert!(
                    error < 1.2 * power_error + 1e-12,
                    "α = {alpha:?}, {cells} cells, {method}: {error:e}"
                );
            }
        }
    }
}
