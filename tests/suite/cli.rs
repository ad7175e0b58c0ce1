//! `nlmg solve` as a script sees it: JSON keys, files, messages and exit codes.

use std::fs;

use nlmg::io::{read_array, read_vector};
use tempfile::tempdir;

use crate::common::*;

#[test]
fn the_json_object_has_its_promised_keys() {
    let folder = tempdir().unwrap();
    let report =
        json(folder.path(), "solve --cells 2^9 --alpha 1.3 --verify --levels --output u.csv", 0);
    let keys = "format_version status unknowns right_hand_sides backend adapter software_adapter method precision iterations \
        host_residuals relative_residual error_estimate setup_seconds solve_seconds history error_history max_error l2_error \
        reference_difference levels";
    for key in keys.split_whitespace() {
        assert!(report.get(key).is_some(), "{key} is missing");
    }
    assert_eq!(
        (&report["status"], &report["unknowns"], &report["backend"]),
        (&"converged".into(), &511.into(), &"cpu".into())
    );
    assert!((report["max_error"].as_f64().unwrap() / 1.629e-5 - 1.0).abs() < 1e-3);
    assert_eq!(
        report["history"].as_array().unwrap().len() as u64,
        report["iterations"].as_u64().unwrap() + 1
    );
    assert!((read_vector(folder.path().join("u.csv")).unwrap()[255] - 1.0).abs() < 2e-5);
    assert!(json(folder.path(), "solve --cells 1e2 --source 1", 0)["max_error"].is_null());
}

#[test]
fn levels_shows_the_strategy_and_the_sweeps_change_nothing_else_in_it() {
    let folder = tempdir().unwrap();
    let strategy = |flags: &str| {
        json(folder.path(), &format!("solve --levels {flags}"), 0)["strategy"].clone()
    };
    for problem in ["--cells 512", "--dim 3 --cells 16", "--cells 512 --potential 1e6*(x>1)"] {
        let mut expected = strategy(problem);
        assert_eq!(expected["krylov"], "cg");
        (expected["preconditioner"]["pre"], expected["krylov"]) = (2.into(), "flexible-cg".into());
        assert_eq!(strategy(&format!("{problem} --pre 2")), expected);
    }
    assert_eq!(strategy("--cells 64 --source 1 --reaction -u^3")["krylov"], "gmres");
}

#[test]
fn a_users_matrix_is_solved_for_each_column() {
    let folder = tempdir().unwrap();
    for (name, text) in
        [("t", "2 -1 0"), ("d", "1\n2\n3"), ("e", "0.5 0"), ("b", "2.5 3\n2.5 0.5\n4 -5")]
    {
        fs::write(folder.path().join(name), text).unwrap();
    }
    nlmg(
        folder.path(),
        "solve --toeplitz t --diagonal d --off-diagonal e --rhs b --output x.npy --plot x.svg",
    )
    .assert()
    .success();
    let solution = read_array(folder.path().join("x.npy")).unwrap();
    assert_eq!(solution.columns(), 2);
    assert!(relative_difference(solution.values(), &[1.0, 1.0, 1.0, 1.0, 0.0, -1.0]) < 1e-14);
}

#[test]
fn bad_input_is_named_and_leaves_the_old_output() {
    let folder = tempdir().unwrap();
    fs::write(folder.path().join("u.npy"), "old").unwrap();
    fs::write(folder.path().join("t"), "1 2 3").unwrap();
    let cases = [
        ("--alpha 2", 2, "alpha"),
        ("--alpha NaN", 2, "NaN"),
        ("--alpha -1", 2, "alpha"),
        ("--cells 1", 2, "cells"),
        ("--cells 2.5", 2, "whole number"),
        ("--cells 2^40", 2, "cells"),
        ("--cells 2^14 --method cholesky", 2, "at most"),
        ("--domain 1,-1", 2, "domain"),
        ("--tol 0", 2, "tolerance"),
        ("--pre 0 --post 0", 2, "sweeps"),
        ("--omega-pre nan", 2, "omega-pre"),
        ("--threads 0", 2, "threads"),
        ("--source sin(x", 2, "--source"),
        ("--kernel constant --alpha 1.5", 2, "--alpha"),
        ("--plot missing/u.svg", 2, "missing"),
        ("--toeplitz t", 2, "--rhs"),
        ("--toeplitz t --rhs t", 3, "not positive definite"),
        ("--max-iterations 1", 3, "--max-iterations"),
        ("--max-iterations 1 --precision mixed", 3, "--max-iterations"),
        ("--backend gpu --adapter no-such-card", 4, "no-such-card"),
    ];
    for (flags, code, cause) in cases {
        let message = complaint(folder.path(), &format!("solve --output u.npy {flags}"), code);
        assert!(message.contains(cause) && !message.contains("panicked"), "{flags}: {message}");
    }
    assert_eq!(fs::read_to_string(folder.path().join("u.npy")).unwrap(), "old");
    assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 2);
}

/// The cap makes it a refusal on a machine of any size.
#[cfg(target_os = "linux")]
#[test]
fn a_size_past_the_memory_is_refused() {
    let script = "ulimit -v 8000000; exec \"$0\" solve --cells 2^30 --threads 2";
    let mut shell = assert_cmd::Command::new("sh");
    let run = shell.args(["-c", script, env!("CARGO_BIN_EXE_nlmg")]).assert().code(2);
    assert!(String::from_utf8_lossy(&run.get_output().stderr).contains("memory"));
}

#[test]
fn a_failed_iteration_still_prints_its_json() {
    let report = json(
        tempdir().unwrap().path(),
        "solve --cells 512 --kernel constant --method multigrid --coarse-weight 1",
        3,
    );
    assert_eq!(report["status"], "max-iterations");
}

#[cfg(target_os = "linux")]
#[test]
fn without_a_driver_auto_solves_and_gpu_refuses() {
    let folder = tempdir().unwrap();
    for (backend, code) in [("auto", 0), ("gpu", 4)] {
        let mut command = nlmg(folder.path(), &format!("solve --backend {backend}"));
        command
            .env("WGPU_BACKEND", "vulkan")
            .envs(["VK_ICD_FILENAMES", "VK_DRIVER_FILES"].map(|name| (name, "none.json")));
        command.assert().code(code);
    }
}

#[test]
fn completions_cover_the_flags() {
    for shell in ["bash", "zsh", "fish", "powershell"] {
        let script = nlmg(tempdir().unwrap().path(), &format!("completions {shell}"))
            .assert()
            .success()
            .get_output()
            .stdout
            .clone();
        assert!(String::from_utf8(script).unwrap().contains("coarse-weight"));
    }
}

#[test]
fn a_small_mean_gets_a_note_where_the_kernel_needs_none() {
    let folder = tempdir().unwrap();
    for command in ["solve --cells 8", "study --cells 4..16"] {
        let notes = |flags: &str| {
            complaint(folder.path(), &format!("{command} {flags}"), 0)
                .matches("nonzero mean")
                .count()
        };
        assert_eq!(notes("--kernel constant --source cos(pi*x)+1e-3"), 1, "{command}");
        assert_eq!(notes("--kernel constant --source cos(pi*x)"), 0, "{command}");
        assert_eq!(notes("--source 1"), 0, "{command}");
    }
    fs::write(folder.path().join("b"), "1 -1\n".repeat(7)).unwrap();
    let opposite = complaint(folder.path(), "solve --kernel constant --cells 8 --rhs b", 0);
    assert!(opposite.contains("nonzero mean"));
}

#[test]
fn notes_are_the_same_on_standard_error_and_in_json() {
    let folder = tempdir().unwrap();
    for command in [
        "solve --kernel constant --source 1 --cells 64",
        "solve --source x>3 --cells 8",
        "solve --cells 64 --tol 1e-17",
        "study --kernel constant --source 1 --exact 1 --cells 8..32",
        "evolve --source t*(x>3) --cells 8 --steps 3",
    ] {
        let printed = complaint(folder.path(), command, 0);
        let printed: Vec<_> =
            printed.lines().filter_map(|line| line.strip_prefix("note: ")).collect();
        assert_eq!(printed.len(), 1, "{command}");
        let report = json(folder.path(), &format!("{command} --quiet"), 0);
        assert_eq!(report["notes"], serde_json::json!(printed), "{command}");
    }
}

#[cfg(target_os = "linux")]
#[test]
fn a_signal_ends_a_run_with_snapshots_unless_it_was_ignored() {
    use std::process::{Command, Stdio};
    use std::time::Duration;

    for (ignored, fatal) in [("HUP", "TERM"), ("TERM", "HUP")] {
        let folder = tempdir().unwrap();
        let run = "evolve --cells 64 --steps 1e9 --snapshot-every 20 --snapshots run --quiet";
        let mut child = Command::new("sh")
            .args(["-c", &format!("trap '' {ignored}; trap - {fatal}; exec \"$0\" {run}")])
            .arg(env!("CARGO_BIN_EXE_nlmg"))
            .current_dir(&folder)
            .stdout(Stdio::null())
            .spawn()
            .unwrap();
        let files = || fs::read_dir(folder.path().join("run")).map_or(0, Iterator::count);
        for signal in [ignored, fatal] {
            let enough = files() + 10;
            while files() < enough {
                assert_eq!(child.try_wait().unwrap(), None, "it ended on SIG{ignored}");
                std::thread::sleep(Duration::from_millis(5));
            }
            let kill = format!("kill -{signal} {}", child.id());
            assert!(Command::new("sh").args(["-c", &kill]).status().unwrap().success());
        }
        assert_eq!(child.wait().unwrap().code(), Some(130));
    }
}

#[test]
fn files_may_hold_anything_outside_a_shape() {
    let folder = tempdir().unwrap();
    let solution = |command: &str, fill: &str| {
        let rows = ["_,_,_,_", "_,1.5,2.5,_", "_,3.5,4.5,_", "_,_,_,_"].join("\n");
        fs::write(folder.path().join("f.csv"), rows.replace('_', fill)).unwrap();
        let disc = "--cells 5x5 --boundary exterior --inside (x-1)^2+(y-1)^2<0.2";
        json(folder.path(), &format!("{command} f.csv {disc} --output u.npy"), 0);
        read_array(folder.path().join("u.npy")).unwrap().into_values()
    };
    for command in [
        "solve --source-file",
        "solve --rhs",
        "solve --source 1 --guess",
        "solve --source 1 --potential-file",
        "evolve --steps 2 --initial-file",
    ] {
        for fill in ["-9999.0", "nan", "inf"] {
            assert_eq!(solution(command, fill), solution(command, "0.0"), "{command} with {fill}");
        }
    }
}

#[test]
fn a_formula_that_gives_no_load_gets_a_note() {
    let folder = tempdir().unwrap();
    let notes = |command: &str, source: &str| {
        let command = format!("{command} --cells 8 --source {source}");
        complaint(folder.path(), &command, 0).matches("all zero").count()
    };
    for command in ["solve", "study", "evolve --steps 4"] {
        assert_eq!(
            ["x>3", "0", "x>1"].map(|source| notes(command, source)),
            [1, 0, 0],
            "{command}"
        );
    }
    assert_eq!(["t*(x>3)", "t>0.6"].map(|source| notes("evolve --steps 4", source)), [1, 0]);
}
