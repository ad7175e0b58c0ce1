//! What a program can do around a solve: watch, cancel, inspect, and name options.

use std::sync::mpsc::channel;

use nlmg::analysis::{Analyzer, Study};
use nlmg::{
    Backend, Boundary, Cycle, Error, Evolution, Method, Monitor, Options, Precision, Scheme,
    Solver, Start, Stop,
};

use crate::common::*;

/// Options whose monitor cancels at the given report of progress, and the switch that resets it.
fn cancelling_at(report: usize, options: &Options) -> (Options, Monitor) {
    let (switch, mut options, mut reports) = (Monitor::default(), options.clone(), 0);
    let own = switch.clone();
    options.monitor = Some(switch.clone().on_progress(move |_| {
        reports += 1;
        if reports == report {
            own.cancel();
        }
    }));
    (options, switch)
}

#[test]
fn a_monitor_sees_the_history_as_it_is_made() {
    let (operator, rhs) = (paper_model(Some(1.5), 999).operator().unwrap(), noise(998, 1));
    for method in [Method::Multigrid, Method::MgCg, Method::TauCg] {
        let (sender, seen) = channel();
        let monitor = Monitor::default().on_progress(move |now| sender.send(now).unwrap());
        let options = options(|o| (o.method, o.monitor) = (method, Some(monitor)));
        let report = Solver::new(&operator, &options).unwrap().solve(&rhs).unwrap().report;
        let residuals: Vec<f64> = seen.try_iter().map(|now| now.relative_residual).collect();
        assert_eq!(residuals, report.history);
    }
}

#[test]
fn a_cancelled_solver_can_go_on() {
    let (operator, rhs) = (paper_model(Some(1.5), 500).operator().unwrap(), noise(499, 2));
    let expected = dense_solve(&dense(&operator), &rhs);
    for options in all_back_ends() {
        let (options, switch) = cancelling_at(2, &options);
        let mut solver = Solver::new(&operator, &options).unwrap();
        assert!(matches!(solver.solve(&rhs), Err(Error::Cancelled)), "{options:?}");
        switch.reset();
        assert!(relative_difference(&solver.solve(&rhs).unwrap().values, &expected) < 1e-10);
    }
}

#[test]
fn a_cancelled_step_leaves_the_state_as_it_was() {
    let (model, initial) = (paper_model(Some(1.5), 500), noise(499, 3));
    let (options, switch) = cancelling_at(2, &Options::default());
    let start = |options| Evolution::new(&model, &initial, Scheme::Bdf2, 0.01, options).unwrap();
    let (mut cancelled, mut unbroken) = (start(&options), start(&Options::default()));
    assert!(matches!(cancelled.step(), Err(Error::Cancelled)));
    assert_eq!((cancelled.steps_taken(), cancelled.state().unwrap()), (0, initial.clone()));
    switch.reset();
    cancelled.step().and(unbroken.step()).unwrap();
    assert_eq!(cancelled.state().unwrap(), unbroken.state().unwrap());
}

#[test]
fn a_cancelled_study_or_analysis_is_an_error_and_not_a_row() {
    let folder = tempfile::tempdir().unwrap();
    let (options, switch) = cancelling_at(usize::MAX, &Options::default());
    let study = Study::new([64, 128, 256], |cells, _| Ok(paper_model(Some(1.5), cells)))
        .options(&options)
        .saved_in(folder.path().join("rows.jsonl"), "test");
    let cancel_second = |_, done, _| {
        if done == 1 {
            switch.cancel();
        }
    };
    assert!(matches!(study.run_watched(cancel_second), Err(Error::Cancelled)));
    let analysis = Analyzer::new(&options).model(&paper_model(Some(1.5), 64));
    assert!(matches!(analysis, Err(Error::Cancelled)));

    switch.reset();
    let results = study.run().unwrap();
    assert!(results.resumed() == 1 && results.rows().iter().all(|row| row.message.is_none()));
}

#[test]
fn the_preconditioner_is_close_to_the_inverse_and_has_its_levels() {
    let (operator, x) = (paper_model(Some(1.7), 1024).operator().unwrap(), noise(1023, 4));
    for (method, levels) in [(Method::MgCg, &[1023, 511, 255, 127, 63][..]), (Method::TauCg, &[])] {
        let mut solver = Solver::new(&operator, &options(|o| o.method = method)).unwrap();
        let product = solver.apply(&x).unwrap();
        assert!(relative_difference(&solver.precondition(&product).unwrap(), &x) < 0.5);
        assert_eq!(solver.levels().iter().map(|level| level.unknowns).collect::<Vec<_>>(), levels);
    }
}

#[test]
fn options_parse_from_the_names_that_they_print() {
    assert_eq!("reference".parse(), Ok(Backend::Reference));
    assert_eq!("mixed".parse(), Ok(Precision::Mixed));
    assert_eq!("tau-cg".parse(), Ok(Method::TauCg));
    assert_eq!("two-grid".parse(), Ok(Cycle::TwoGrid));
    assert_eq!("nested".parse(), Ok(Start::Nested));
    assert_eq!("residual".parse(), Ok(Stop::Residual));
    assert_eq!("exterior".parse(), Ok(Boundary::Exterior));
    assert_eq!(Scheme::CrankNicolson.to_string().parse(), Ok(Scheme::CrankNicolson));
    let error = Error::from("cg".parse::<Method>().unwrap_err());
    assert!(
        matches!(error, Error::Input(text) if text.contains("\"cg\"") && text.contains("mg-cg"))
    );
}

#[test]
fn adapters_are_listed_and_checked() {
    if !gpu_is_skipped() {
        let label = nlmg::adapter::list()[0].label();
        let checkup = nlmg::adapter::check(Some(&label)).unwrap();
        assert!(checkup.passed && checkup.adapter.label() == label && checkup.checks.len() > 20);
    }
}

#[test]
fn a_solve_into_a_buffer_equals_one_that_allocates() {
    let mesh = nlmg::Mesh::new(128, 0.0, 2.0).unwrap();
    let model =
        nlmg::Model::new(nlmg::Kernel::fractional(1.5), nlmg::Boundary::Exterior, mesh).unwrap();
    // The second is factorised, with its size and its signs changed.
    let mut column = vec![0.0; 127];
    column[..2].copy_from_slice(&[2e100, 1e100]);
    for operator in [model.operator().unwrap(), nlmg::Operator::toeplitz(column).unwrap()] {
        let mut solver = Solver::new(&operator, &Options::default()).unwrap();
        for columns in [1, 3] {
            let rhs: Vec<f64> = (0..127 * columns).map(|i| f64::from(i).sin()).collect();
            let mut solution = vec![f64::NAN; rhs.len()];
            let report = solver.solve_into(&rhs, &mut solution).unwrap();
            let expected = solver.solve_many(&rhs).unwrap();
            assert_eq!((solution, report.history), (expected.values, expected.report.history));
        }
        let message = solver.solve_into(&[1.0; 127], &mut [0.0; 126]).unwrap_err().to_string();
        assert!(message.contains("the solution has 126 values; it needs 127"), "{message}");
    }
}

#[test]
fn sweeps_leave_the_choice_of_method_alone_and_a_note_says_so() {
    let covariance = (0..40).map(|k| 0.5f64.powi(k)).collect();
    let operator = nlmg::Operator::toeplitz(covariance).unwrap();
    let [usual, tuned] = [1, 2].map(|pre| {
        let mut solver = Solver::new(&operator, &options(|o| o.pre = pre)).unwrap();
        solver.solve(&[1.0; 40]).unwrap().report
    });
    assert_eq!((usual.method, usual.notes.len()), (tuned.method, 0));
    assert!(tuned.notes[0].contains("had no effect"), "{tuned:?}");
}
