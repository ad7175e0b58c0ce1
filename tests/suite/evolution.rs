//! Time stepping: orders against the exact semi-discrete solution, and snapshots.

use std::path::Path;

use faer::{Mat, Side};
use nlmg::io::read_vector;
use nlmg::{Evolution, Model, Options, Scheme};

use crate::common::*;

const SCHEMES: [(Scheme, f64); 3] =
    [(Scheme::BackwardEuler, 1.0), (Scheme::CrankNicolson, 2.0), (Scheme::Bdf2, 2.0)];

fn mass(model: &Model) -> Mat<f64> {
    let (n, h) = (model.mesh().unknowns(), model.mesh().width());
    Mat::from_fn(n, n, |i, j| h * [4.0, 1.0, 0.0][i.abs_diff(j).min(2)] / 6.0)
}

/// The slowest mode of A v = λ M v, by inverse iteration, with its λ.
fn slowest_mode(model: &Model) -> (Vec<f64>, f64) {
    let (a, mass, n) = (dense(&model.operator().unwrap()), mass(model), model.mesh().unknowns());
    let factor = a.llt(Side::Lower).unwrap();
    let (mut mode, mut rate) = (Mat::from_fn(n, 1, |_, _| 1.0), 0.0);
    for _ in 0..200 {
        mode = faer::linalg::solvers::Solve::solve(&factor, &mass * &mode);
        rate = 1.0 / mode.norm_max();
        mode *= rate;
    }
    (mode.col_as_slice(0).to_vec(), rate)
}

fn run(mut evolution: Evolution, steps: usize) -> Vec<f64> {
    for _ in 0..steps {
        evolution.step().unwrap();
    }
    evolution.state().unwrap()
}

#[test]
fn the_schemes_have_orders_one_two_and_two() {
    let model = paper_model(Some(1.5), 300);
    let (mode, rate) = slowest_mode(&model);
    // With u = v (e^(−λt) + sin t) the source is v (cos t + λ sin t), piecewise linear in x.
    let expected: Vec<f64> = mode.iter().map(|v| v * ((-rate).exp() + 1f64.sin())).collect();
    for options in all_back_ends() {
        for (scheme, order) in SCHEMES {
            let [coarse, fine] = [16, 32].map(|steps| {
                let nodes = [&[0.0], &mode[..], &[0.0, 0.0]].concat();
                let source = move |x: f64, t: f64| {
                    let (cell, within) = ((150.0 * x) as usize, (150.0 * x).fract());
                    (nodes[cell] * (1.0 - within) + nodes[cell + 1] * within)
                        * (t.cos() + rate * t.sin())
                };
                let evolution =
                    Evolution::new(&model, &mode, scheme, 1.0 / steps as f64, &options).unwrap();
                relative_difference(&run(evolution.with_source(source), steps), &expected)
            });
            assert!(((coarse / fine).log2() - order).abs() < 0.1, "{scheme}: {coarse:e}, {fine:e}");
        }
    }
}

#[test]
fn a_state_may_decay_through_the_whole_range_of_f64() {
    let model = paper_model(Some(1.5), 128);
    let (mode, rate) = slowest_mode(&model);
    let evolution =
        Evolution::new(&model, &mode, Scheme::BackwardEuler, 99.0 / rate, &Options::default())
            .unwrap();
    let expected: Vec<f64> = mode.iter().map(|v| v * 1e-280).collect();
    assert!(relative_difference(&run(evolution, 140), &expected) < 1e-8);
    let evolution =
        Evolution::new(&model, &mode, Scheme::BackwardEuler, 99.0 / rate, &Options::default())
            .unwrap();
    assert_eq!(run(evolution, 200), vec![0.0; 127]);
}

#[test]
fn a_steady_source_leads_to_the_steady_solution() {
    for alpha in [Some(1.5), None] {
        let model = paper_model(alpha, 200);
        let load = model.test_load().unwrap();
        let expected = dense_solve(&dense(&model.operator().unwrap()), &load);
        let evolution =
            Evolution::new(&model, &[0.0; 199], Scheme::Bdf2, 1e4, &Options::default()).unwrap();
        assert!(
            relative_difference(&run(evolution.with_steady_load(load).unwrap(), 30), &expected)
                < 1e-9
        );
    }
}

#[test]
fn a_method_that_fails_is_replaced_in_the_middle_of_a_run() {
    let model = paper_model(Some(1.5), 300);
    let (mode, rate) = slowest_mode(&model);
    // Sweeps this heavy make the cycle indefinite.
    let options = options(|o| (o.omega_pre, o.omega_post) = (Some(5.0), Some(5.0)));
    let mut evolution =
        Evolution::new(&model, &mode, Scheme::BackwardEuler, 1.0 / rate, &options).unwrap();
    assert_eq!(evolution.step().unwrap().method, nlmg::Method::TauCg);
    let expected: Vec<f64> = mode.iter().map(|v| v / 8.0).collect();
    assert!(relative_difference(&run(evolution, 2), &expected) < 1e-10);
}

#[test]
fn a_program_can_save_a_run_and_continue_it() {
    let (folder, model) = (tempfile::tempdir().unwrap(), paper_model(Some(1.5), 100));
    let start = |time_step| {
        Evolution::new(&model, &noise(99, 1), Scheme::Bdf2, time_step, &Options::default()).unwrap()
    };
    let mut first = start(0.01).saved_in(&folder, "noise").unwrap();
    for _ in 0..3 {
        first.step().unwrap();
        first.save().unwrap();
    }
    let second = start(0.01).saved_in(&folder, "noise").unwrap();
    assert_eq!(second.steps_taken(), 3);
    assert_eq!(run(second, 4), run(start(0.01), 7));

    assert!(start(0.01).saved_in(&folder, "other").unwrap_err().to_string().contains("problem"));
    assert!(start(0.02).saved_in(&folder, "noise").unwrap_err().to_string().contains("time step"));
    assert!(start(0.01).save().unwrap_err().to_string().contains("saved_in"));
}

#[test]
fn a_tolerance_and_the_estimate_hold_for_the_whole_run() {
    for (alpha, steps, time_step) in
        [(Some(1.5), 3000, 3e-4), (Some(1.9), 60, 0.05), (None, 40, 0.1), (None, 10, 30.0)]
    {
        let model = paper_model(alpha, 150);
        // It is odd, so it decays faster than the slowest mode, which errors excite.
        let initial: Vec<f64> =
            (1..150).map(|i| (std::f64::consts::PI * model.mesh().node(i)).sin()).collect();
        let matrix = mass(&model) + time_step * dense(&model.operator().unwrap());
        let factor = matrix.llt(Side::Lower).unwrap();
        let step = faer::linalg::solvers::Solve::solve(&factor, mass(&model));
        let expected = (0..steps).fold(Mat::from_fn(149, 1, |i, _| initial[i]), |u, _| &step * u);

        for tolerance in [1e-2, 1e-6] {
            let options = options(|o| o.tolerance = Some(tolerance));
            let mut evolution =
                Evolution::new(&model, &initial, Scheme::BackwardEuler, time_step, &options)
                    .unwrap();
            let report = (0..steps).map(|_| evolution.step().unwrap()).last().unwrap();
            let error = relative_difference(&evolution.state().unwrap(), expected.col_as_slice(0));
            assert!(error <= 10.0 * report.error_estimate, "α = {alpha:?}, {error:e}: {report:?}");
            assert_eq!(
                report.status == nlmg::Status::Converged,
                report.error_estimate <= tolerance
            );
            assert!(steps < 3000 || report.error_estimate <= tolerance, "{report:?}");
        }
    }
}

#[test]
fn every_scheme_follows_a_decay_far_past_underflow() {
    let folder = tempfile::tempdir().unwrap();
    for flags in
        ["--scheme bdf2", "--scheme backward-euler --precision mixed", "--source exp(-2000*t)"]
    {
        let command =
            format!("evolve --initial 1 --steps 700 --cells 200 --domain 0,0.001 {flags} -o u.npy");
        assert_eq!(json(folder.path(), &command, 0)["status"], "converged");
        assert_eq!(read_vector(folder.path().join("u.npy")).unwrap(), vec![0.0; 199], "{flags}");
    }
}

#[test]
fn a_jump_is_damped_by_bdf2_and_gets_a_note_from_crank_nicolson() {
    let model = paper_model(Some(1.5), 200);
    let first_step = |scheme, initial: fn(f64) -> f64| {
        let initial: Vec<f64> = (1..200).map(|i| initial(model.mesh().node(i))).collect();
        let mut evolution =
            Evolution::new(&model, &initial, scheme, 0.1, &Options::default()).unwrap();
        (evolution.step().unwrap().notes, evolution.state().unwrap())
    };
    let jump = |x: f64| f64::from((x - 1.0).abs() < 0.305);
    let (notes, state) = first_step(Scheme::Bdf2, jump);
    assert!(notes.is_empty() && state[0] > 0.0 && state[..100].is_sorted());
    assert!(first_step(Scheme::CrankNicolson, jump).0[0].contains("oscillate"));
    assert!(first_step(Scheme::CrankNicolson, |x| (x * (2.0 - x)).sqrt()).0.is_empty());
}

#[test]
fn data_files_are_recognised_by_their_content() {
    for flag in ["--initial-file", "--source-file"] {
        let folder = tempfile::tempdir().unwrap();
        let command = |file: &str, value: &str, more: &str| {
            std::fs::write(folder.path().join(file), value.repeat(9)).unwrap();
            format!("evolve --cells 10 --steps 4 --snapshots run {flag} {file} {more}")
        };
        json(folder.path(), &command("f.txt", "1\n", ""), 0);
        assert!(
            complaint(folder.path(), &command("f.txt", "2\n", "--resume"), 2).contains("other")
        );
        let finished = json(folder.path(), &command("renamed.txt", "1.0\n", "--resume"), 0);
        assert!(finished["status"] == "converged" && finished["steps"] == 4);
    }
}

#[test]
fn extreme_times_print_briefly() {
    let folder = tempfile::tempdir().unwrap();
    let output = nlmg(folder.path(), "evolve --cells 8 --steps 3 --t-end 1e-50").output().unwrap();
    assert!(String::from_utf8(output.stdout).unwrap().contains("to t = 1e-50\n"));
    assert!(
        complaint(folder.path(), "evolve --cells 8 --t-end 1e308", 2).contains("step 1e306 is")
    );
}

const RUN: &str = "evolve --cells 200 --initial x*(2-x) --source sin(t)*x";

fn final_state(folder: &Path, flags: &str) -> Vec<f64> {
    nlmg(folder, &format!("{RUN} {flags} --output u.npy")).assert().success();
    read_vector(folder.join("u.npy")).unwrap()
}

#[test]
fn a_resumed_run_ends_where_an_unbroken_one_does() {
    for (scheme, _) in SCHEMES {
        let folder = tempfile::tempdir().unwrap();
        let whole = final_state(folder.path(), &format!("--scheme {scheme} --steps 16"));
        let half = final_state(
            folder.path(),
            &format!("--scheme {scheme} --steps 8 --t-end 0.5 --snapshots run --snapshot-every 3"),
        );
        assert_eq!(read_vector(folder.path().join("run/step-00000008.npy")).unwrap(), half);
        assert_eq!(
            final_state(
                folder.path(),
                &format!("--scheme {scheme} --steps 16 --snapshots run --resume")
            ),
            whole
        );
    }
}

#[test]
fn snapshots_of_another_run_are_left_alone() {
    let folder = tempfile::tempdir().unwrap();
    final_state(folder.path(), "--steps 4 --snapshots run");
    for (flags, cause) in [
        ("--steps 4", "--resume"),
        ("--steps 8 --resume", "time step"),
        ("--steps 4 --alpha 1.2 --resume", "alpha"),
    ] {
        assert!(
            complaint(folder.path(), &format!("{RUN} --snapshots run {flags}"), 2).contains(cause),
            "{flags}"
        );
    }
}

#[test]
fn snapshots_of_format_1_can_be_resumed() {
    let folder = tempfile::tempdir().unwrap();
    for entry in
        std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/data/snapshots-1")).unwrap()
    {
        let path = entry.unwrap().path();
        std::fs::copy(&path, folder.path().join(path.file_name().unwrap())).unwrap();
    }
    let read = |name: &str| read_vector(folder.path().join(name)).unwrap();
    let (previous, state) = (read("previous-00000002.npy"), read("step-00000002.npy"));
    nlmg(folder.path(), "evolve --cells 8 --steps 3 --t-end 0.75 --snapshots . --resume")
        .assert()
        .success();

    // One more step of BDF2 on the test problem, by dense algebra.
    let model = paper_model(Some(1.5), 8);
    let (diffusion, decay) =
        (model.test_load().unwrap(), model.mesh().load(|x| model.test_solution(x)).unwrap());
    let from_states =
        mass(&model) * Mat::from_fn(7, 1, |i, _| (4.0 * state[i] - previous[i]) / 3.0);
    let rhs: Vec<f64> = (0..7)
        .map(|i| from_states[(i, 0)] + (-0.75f64).exp() * (diffusion[i] - decay[i]) / 6.0)
        .collect();
    let expected = dense_solve(&(mass(&model) + dense(&model.operator().unwrap()) / 6.0), &rhs);
    assert!(relative_difference(&read("step-00000003.npy"), &expected) < 1e-12);
    assert!(!folder.path().join("step-00000001.npy").exists(), "it started again");
}

#[cfg(unix)]
#[test]
fn an_interrupt_leaves_a_snapshot_to_continue_from() {
    use std::process::{Command, Stdio};

    let folder = tempfile::tempdir().unwrap();
    let endless = format!("{RUN} --steps 2^30 --t-end 1048576 --snapshots run --json");
    let mut command = Command::new(env!("CARGO_BIN_EXE_nlmg"));
    let mut child = command
        .current_dir(folder.path())
        .args(endless.split(' '))
        .stdout(Stdio::piped())
        .spawn()
        .unwrap();
    while !folder.path().join("run/checkpoint.json").exists() && child.try_wait().unwrap().is_none()
    {
        std::thread::sleep(std::time::Duration::from_millis(20));
    }
    assert!(
        Command::new("sh")
            .args(["-c", &format!("kill -INT {}", child.id())])
            .status()
            .unwrap()
            .success()
    );
    let output = child.wait_with_output().unwrap();
    assert_eq!(output.status.code(), Some(130));

    let steps = serde_json::from_slice::<serde_json::Value>(&output.stdout).unwrap()["steps"]
        .as_u64()
        .unwrap()
        + 5;
    let rest = format!("--steps {steps} --t-end {}", steps as f64 / 1024.0);
    assert_eq!(
        final_state(folder.path(), &format!("{rest} --snapshots run --resume")),
        final_state(folder.path(), &rest)
    );
}

#[test]
fn a_source_of_x_alone_is_refused_on_a_box() {
    let square = nlmg::Mesh::product(&[nlmg::Mesh::new(4, 0.0, 1.0).unwrap(); 2]).unwrap();
    let model =
        Model::new(nlmg::Kernel::fractional(1.5), nlmg::Boundary::Exterior, square).unwrap();
    let evolution = Evolution::new(&model, &[0.0; 9], Scheme::Bdf2, 0.1, &Options::default());
    let mut evolution = evolution.unwrap().with_source(|x, y| x * y);
    assert!(evolution.step().unwrap_err().to_string().contains("use Evolution::with_source_at"));
    let state = run(evolution.with_source_at(|point, _| point[1]), 1);
    assert!(state[2] > state[0], "{state:?}");
}
