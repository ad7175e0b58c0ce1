//! Runs and studies that version 0.1.0 stored go on, and so does a run that was killed.
//!
//! Each line of `runs.txt` and `studies.txt` has a name and the flags that made that sample. A run took 4
//! steps to t = 0.2. Of a study on 8, 16 and 32 cells, shard 1 of 2 ran.

use std::fs::{self, File};
use std::path::Path;

use tempfile::{TempDir, tempdir};

use crate::common::{complaint, json, nlmg, relative_difference};

fn copy_folder(from: &Path, to: &Path) {
    fs::create_dir_all(to).unwrap();
    for entry in fs::read_dir(from).unwrap().map(Result::unwrap) {
        let (from, to) = (entry.path(), to.join(entry.file_name()));
        if from.is_dir() { copy_folder(&from, &to) } else { _ = fs::copy(from, to).unwrap() }
    }
}

/// A copy of all samples, with the names and the flags in `list`.
fn samples(list: &str) -> (TempDir, Vec<(String, String)>) {
    let folder = tempdir().unwrap();
    let stored = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/data/stored-1/command");
    copy_folder(stored.as_ref(), folder.path());
    let text = fs::read_to_string(folder.path().join(list)).unwrap();
    let cases = text.lines().map(|line| line.split_once(' ').unwrap());
    (folder, cases.map(|(name, flags)| (name.into(), flags.into())).collect())
}

#[test]
fn stored_runs_go_on() {
    let (folder, runs) = samples("runs.txt");
    let folder = folder.path();
    for (name, flags) in runs {
        let state = |more: &str| {
            let run = format!("evolve {flags} --steps 6 --t-end 0.3 --output u.csv {more}");
            nlmg(folder, &run).assert().success();
            nlmg::io::read_array(folder.join("u.csv")).unwrap().into_values()
        };
        let resumed = state(&format!("--snapshots {name} --snapshot-every 1 --resume"));
        let has_step = |step: usize| folder.join(format!("{name}/step-{step:08}.npy")).exists();
        assert!(has_step(5) && !has_step(3), "{name} started again");
        let difference = relative_difference(&resumed, &state(""));
        assert!(difference < 0.02, "{name}: {difference}");
    }
}

#[test]
fn stored_runs_are_refused_for_another_problem() {
    let (folder, runs) = samples("runs.txt");
    let folder = folder.path();
    fs::write(folder.join("other.csv"), "1,1,1,1\n".repeat(5)).unwrap();
    for (name, flags) in runs {
        let words: Vec<&str> = flags.split(' ').collect();
        let refused = |pairs: Vec<&str>| {
            let run = format!("evolve {} --steps 6 --t-end 0.3", pairs.join(" "));
            complaint(folder, &format!("{run} --snapshots {name} --resume"), 2)
        };
        for at in (0..words.len()).step_by(2) {
            // The initial state need not be repeated, and some flags are needed to pose the problem.
            if !["--initial", "--cells", "--boundary"]
                .contains(&words[at].trim_end_matches("-file"))
            {
                let said = refused([&words[..at], &words[at + 2..]].concat());
                assert!(said.contains("was run with"), "{name} without {}: {said}", words[at]);
            }
            if words[at + 1].ends_with(".csv") {
                let said = refused([&words[..=at], &["other.csv"], &words[at + 2..]].concat());
                assert!(said.contains("was run with other"), "{name}, {}: {said}", words[at]);
            }
        }
    }
}

/// The first release stored no digests.
#[test]
fn without_digests_a_source_is_known_by_its_name_and_a_state_by_the_first_snapshot() {
    let folder = tempdir().unwrap();
    let folder = folder.path();
    for (name, values) in [("f.txt", "1 2 3"), ("g.txt", "3 2 1")] {
        fs::write(folder.join(name), values).unwrap();
    }
    let run = |source: &str, initial: &str| {
        format!(
            "evolve --cells 4 --steps 2 --snapshots . --resume --source-file {source} --initial-file {initial}"
        )
    };
    json(folder, &run("f.txt", "g.txt"), 0);
    let path = folder.join("checkpoint.json");
    let mut checkpoint: serde_json::Value =
        serde_json::from_slice(&fs::read(&path).unwrap()).unwrap();
    checkpoint.as_object_mut().unwrap().remove("contents");
    checkpoint["settings"].as_object_mut().unwrap().remove("initial");
    checkpoint["settings"]["source"] = serde_json::json!({ "file": "f.txt" });
    fs::write(path, checkpoint.to_string()).unwrap();
    assert!(json(folder, &run("f.txt", "g.txt"), 0)["iterations"].is_null(), "it took a step");
    assert!(complaint(folder, &run("g.txt", "g.txt"), 2).contains("other source"));
    assert!(complaint(folder, &run("f.txt", "f.txt"), 2).contains("initial"));
}

#[test]
fn a_run_that_python_stored_goes_on() {
    let folder = tempdir().unwrap();
    let stored = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/data/stored-1/python/formulas");
    copy_folder(stored.as_ref(), folder.path());
    let run = "evolve --cells 8 --tempering 2 --reaction 1-u --steps 6 --t-end 0.3 --snapshots . --resume";
    assert!(complaint(folder.path(), run, 2).contains("potential = \"max(x, 1)\""));
    nlmg(folder.path(), run).args(["--potential", "max(x,1)"]).assert().success();
    assert!(!folder.path().join("step-00000003.npy").exists(), "it started again");
}

#[test]
fn stored_studies_go_on() {
    let (folder, studies) = samples("studies.txt");
    for (name, flags) in studies {
        let text = || fs::read_to_string(folder.path().join(format!("{name}.jsonl"))).unwrap();
        let run =
            |more: &str| json(folder.path(), &format!("study {flags} --cells 8,16,32 {more}"), 0);
        let (stored, resumed, fresh) = (text(), run(&format!("--results {name}.jsonl")), run(""));
        assert!(text().starts_with(&stored) && text().lines().count() == 3, "{name}");
        for row in 0..2 {
            let [found, expected] =
                [&resumed, &fresh].map(|study| study["rows"][row]["l2_error"].as_f64().unwrap());
            assert!((found / expected - 1.0).abs() < 0.5, "{name}: {found}, {expected}");
        }
    }
}

#[test]
fn a_resumed_run_removes_what_a_kill_left_and_nothing_else() {
    let folder = tempdir().unwrap();
    let (folder, run) =
        (folder.path(), "evolve --cells 8 --steps 4 --snapshot-every 2 --snapshots .");
    nlmg(folder, run).assert().success();
    let names = || {
        let mut names: Vec<_> =
            fs::read_dir(folder).unwrap().map(|e| e.unwrap().file_name()).collect();
        names.sort();
        names
    };
    let array = fs::read(folder.join("step-00000002.npy")).unwrap();
    let checkpoint = fs::read(folder.join("checkpoint.json")).unwrap();
    let write = |(name, content): (&str, &[u8])| fs::write(folder.join(name), content).unwrap();
    let others: [(&str, &[u8]); _] = [
        (".nlmg-config", b"alpha = 1.5"),
        (".nlmg-best.npy", &array),
        (".nlmg-inUse1.draft", &array),
        ("history-20240101.npy", &array),
        ("previous-2.npy", &array),
        ("previous-00000002.csv", b"1"),
    ];
    others.into_iter().for_each(write);
    let being_written = File::open(folder.join(".nlmg-inUse1.draft")).unwrap();
    being_written.lock().unwrap();
    let before = names();
    let leftovers: [(&str, &[u8]); _] = [
        (".nlmg-a1B2c3.draft", b"1.5,2"),
        (".nlmg-Zz09aa", &array[..100]),
        (".nlmg-Zz09ab", &checkpoint[..30]),
        (".nlmg-Zz09ac", b""),
        ("previous-00000002.npy", &array),
        ("differences-00000002.npy", &array),
        ("history-00000000.npy", &array),
    ];
    leftovers.into_iter().for_each(write);
    nlmg(folder, run).arg("--resume").assert().success();
    assert_eq!(names(), before);
}
