//! Sweeps: their errors and orders, their file, shards, and failures.

use std::fs;
use std::path::Path;
use std::process::Command;

use nlmg::analysis::{Results, Study};
use nlmg::{Options, Solver};
use serde_json::Value;
use tempfile::tempdir;

use crate::common::{complaint, gpu_is_skipped, json, nlmg, paper_model};

const VERSION_1: &str = include_str!("../data/study-v1.jsonl");
/// What made that file.
const SAVED_STUDY: &str =
    "study --cells 16,32,64 --alpha 1.5,2.5 --source exp(x) --results r.jsonl";

fn rows(folder: &Path, arguments: &str, code: i32) -> Vec<Value> {
    json(folder, arguments, code)["rows"].as_array().unwrap().clone()
}

fn column(rows: &[Value], key: &str) -> Vec<Value> {
    rows.iter().map(|row| row[key].clone()).collect()
}

fn without_times(mut rows: Vec<Value>) -> Vec<Value> {
    for row in &mut rows {
        row.as_object_mut().unwrap().retain(|key, _| !key.ends_with("_seconds"));
    }
    rows
}

#[test]
fn lists_and_ranges_make_a_grid_with_second_order_errors() {
    let backends = if gpu_is_skipped() { "cpu,reference" } else { "cpu,gpu" };
    let flags = format!(
        "--cells 2^9..2^10,700 --alpha 1.1..1.3:0.2,1.3 --method mg-cg,tau-cg --backend {backends}"
    );
    let rows = rows(Path::new("."), &format!("study {flags}"), 0);
    assert_eq!(rows.len(), 3 * 2 * 2 * 2);
    for series in rows.chunks(3) {
        assert_eq!(column(series, "cells"), [512, 700, 1024]);
        assert!(series[0]["max_order"].is_null());
        assert!(
            series[1..].iter().all(|row| (row["max_order"].as_f64().unwrap() - 2.0).abs() < 0.05)
        );
        assert_eq!(column(series, "method"), column(series, "method_used"));
        assert_eq!(column(series, "backend"), column(series, "backend_used"));
    }
    for series in rows[12..].chunks(3) {
        assert_eq!(series[0]["alpha"], 1.3);
        assert!((series[0]["max_error"].as_f64().unwrap() / 1.629e-5 - 1.0).abs() < 1e-3);
    }
}

#[test]
fn an_exact_solution_may_depend_on_alpha() {
    let problem =
        "--boundary exterior --domain -1,1 --source gamma(1+alpha) --exact (1-x^2)^(alpha/2)";
    let rows = rows(Path::new("."), &format!("study --cells 256,512 --alpha 0.8,1.4 {problem}"), 0);
    // The solution's singularity at the ends limits the order to α/2.
    for (row, order) in [(&rows[1], 0.4), (&rows[3], 0.7)] {
        assert!((row["max_order"].as_f64().unwrap() - order).abs() < 0.01, "{row}");
    }
}

#[test]
fn errors_against_the_finest_mesh_equal_direct_quadrature() {
    let study = Study::new([7, 20, 33, 60], |cells, alpha| Ok(paper_model(alpha, cells)));
    let results = study.alphas([1.6]).source(|x, _| x.exp()).run().unwrap();
    let solution = |cells: usize| {
        let model = paper_model(Some(1.6), cells);
        let mut solver = Solver::new(&model.operator().unwrap(), &Options::default()).unwrap();
        let values = solver.solve(&model.mesh().load(f64::exp).unwrap()).unwrap().values;
        move |x: f64| {
            let hat = |i: usize| (1.0 - (x / 2.0 * cells as f64 - (i + 1) as f64).abs()).max(0.0);
            values.iter().enumerate().map(|(i, value)| value * hat(i)).sum::<f64>()
        }
    };
    let (finest, (last, coarser)) = (solution(60), results.rows().split_last().unwrap());
    assert_eq!((last.max_error, last.reference_cells), (None, Some(60)));
    for row in coarser {
        let (cells, coarse) = (row.case.cells, solution(row.case.cells));
        let error = |x: f64| (coarse(x) - finest(x)).abs();
        let max = (1..cells).map(|i| error(2.0 * i as f64 / cells as f64)).fold(0.0, f64::max);
        let squares: f64 = (0..100_000).map(|i| error((f64::from(i) + 0.5) * 2e-5).powi(2)).sum();
        assert!((row.max_error.unwrap() / max - 1.0).abs() < 1e-9);
        assert!((row.l2_error.unwrap() / (2e-5 * squares).sqrt() - 1.0).abs() < 1e-6);
    }
}

#[test]
fn a_failed_case_is_a_row_and_the_next_mesh_is_the_reference() {
    let flags = "--cells 16,32,64,2^31 --alpha 1.5,2.5 --source 1 --method multigrid,cholesky --max-iterations 3";
    let rows = rows(Path::new("."), &format!("study {flags}"), 3);
    assert_eq!(column(&rows[..3], "status"), ["max-iterations"; 3]);
    assert_eq!(
        column(&rows[4..8], "status"),
        ["converged", "converged", "converged", "past-limit"]
    );
    assert_eq!(column(&rows[4..7], "reference_cells"), [64; 3]);
    assert_eq!(column(&rows[8..11], "status"), ["refused"; 3]);
    assert!(rows.iter().all(|row| row["message"].is_null() == (row["status"] == "converged")));
}

#[test]
fn a_study_cut_at_any_point_resumes_to_the_same_table() {
    let folder = tempdir().unwrap();
    let path = folder.path().join("r.jsonl");
    let run = || {
        let study = Study::new([8, 12, 32], |cells, alpha| Ok(paper_model(alpha, cells)));
        study.alphas([1.4]).source(|x, _| x).saved_in(&path, "f = x, α").run().unwrap()
    };
    let errors = |results: &Results| -> Vec<_> {
        results.rows().iter().map(|row| (row.case, row.max_error, row.l2_order)).collect()
    };
    let (whole, saved) = (run(), fs::read(&path).unwrap());
    assert_eq!((run().rows(), &fs::read(&path).unwrap()), (whole.rows(), &saved));

    let ends = (0..saved.len()).filter(|&at| saved[at] == b'\n');
    for cut in
        ends.flat_map(|at| [at - 1, at, at + 1]).chain((0..saved.len()).step_by(97)).chain([1])
    {
        fs::write(&path, &saved[..cut]).unwrap();
        assert_eq!(errors(&run()), errors(&whole), "cut at {cut}");
        assert_eq!(errors(&Results::merge([&path]).unwrap()), errors(&whole));
        let resumed = fs::read(&path).unwrap();
        let kept = saved[..cut].iter().rposition(|&byte| byte == b'\n').unwrap_or(0);
        assert_eq!(resumed[..kept], saved[..kept]);
        assert_eq!(String::from_utf8(resumed).unwrap().lines().count(), 3);
    }
}

#[test]
fn a_last_line_torn_at_any_byte_is_passed_over() {
    let folder = tempdir().unwrap();
    let path = folder.path().join("r.jsonl");
    let mut lines = VERSION_1.split_inclusive('\n');
    let (first, second) =
        (lines.next().unwrap(), lines.next().unwrap().replace("cpu\":\"", "cpu\":\"®"));
    for cut in 0..second.trim_end().len() {
        fs::write(&path, [first.as_bytes(), &second.as_bytes()[..cut]].concat()).unwrap();
        assert_eq!(Results::merge([&path]).unwrap().rows().len(), 1, "cut at {cut}");
    }
}

#[test]
fn shards_run_by_gnu_parallel_merge_into_the_whole_table() {
    let folder = tempdir().unwrap();
    let folder = folder.path();
    let study = "study --cells 16..64,100 --alpha 1.3,1.7 --source x --threads 1";
    let whole = without_times(rows(folder, study, 0));
    for results in ["part{}.jsonl", "common.jsonl"] {
        let jobs = format!("{study} --quiet --shard {{}}/3 --results {results} ::: 1 2 3");
        let mut parallel = Command::new("parallel");
        parallel.current_dir(folder).env("PARALLEL_HOME", folder);
        parallel.args(["--quote", env!("CARGO_BIN_EXE_nlmg")]).args(jobs.split(' '));
        assert!(parallel.status().expect("this test needs GNU parallel").success());
    }
    for files in ["part3.jsonl part1.jsonl part2.jsonl", "common.jsonl", "part1.jsonl common.jsonl"]
    {
        assert_eq!(without_times(rows(folder, &format!("study --merge {files}"), 0)), whole);
    }
    assert_eq!(json(folder, "study --merge part1.jsonl part2.jsonl", 0)["missing"], 2);
}

#[test]
fn version_1_of_the_file_is_read_and_resumed_however_it_was_saved() {
    let folder = tempdir().unwrap();
    let folder = folder.path();
    let resaved =
        format!("\u{FEFF}{}\r\n", VERSION_1.replace('\n', "\r\n").replace("[0.0,2.0]", "[0, 2]"));
    for text in [VERSION_1, &resaved] {
        fs::write(folder.join("r.jsonl"), text).unwrap();
        let merged = rows(folder, "study --merge r.jsonl", 3);
        assert_eq!(merged, rows(folder, SAVED_STUDY, 3));
        assert_eq!(fs::read_to_string(folder.join("r.jsonl")).unwrap(), text);
        assert_eq!(column(&merged, "cells"), [16, 32, 64, 16, 32, 64]);
        let [coarse, fine] = [0, 1].map(|row| merged[row]["max_error"].as_f64().unwrap());
        assert!((merged[1]["max_order"].as_f64().unwrap() - (coarse / fine).log2()).abs() < 1e-14);
    }
}

#[test]
fn a_file_that_is_not_this_studys_is_refused_and_kept() {
    let folder = tempdir().unwrap();
    let (folder, path) = (folder.path(), folder.path().join("r.jsonl"));
    for (text, reason) in [
        ("notes without a line feed".into(), "not a row"),
        ("{\"cells\": 16}\n".into(), "not a row"),
        (VERSION_1.replace('\n', "\r"), "line 1: this row is damaged"),
        (VERSION_1.replace("exp(x)", "exp(2*x)"), "source is"),
        (VERSION_1.replace("\"pre\":1", "\"pre\":2"), "pre is 2, not 1"),
        (VERSION_1.replace("\"finest_cells\":64", "\"finest_cells\":128"), "finest_cells"),
        (VERSION_1.replace("\"format_version\":1", "\"format_version\":2"), "newer nlmg"),
        (VERSION_1.replace("\"cells\":32", "\"cells\":-32"), "line 2: this row is damaged"),
        (format!("{}\n{VERSION_1}", &VERSION_1[..90]), "line 1: this row is damaged"),
    ] {
        fs::write(&path, &text).unwrap();
        assert!(complaint(folder, SAVED_STUDY, 2).contains(reason), "{reason}");
        assert_eq!(fs::read_to_string(&path).unwrap(), text);
    }
    fs::write(&path, VERSION_1).unwrap();
    assert!(complaint(folder, "study --merge r.jsonl --output r.jsonl", 2).contains("saved rows"));
    assert_eq!(fs::read_to_string(&path).unwrap(), VERSION_1);
    nlmg(folder, "study --cells 8 --results other.jsonl").assert().success();
    assert!(
        complaint(folder, "study --merge r.jsonl other.jsonl", 2).contains("other.jsonl, line 1")
    );
}

#[test]
fn bad_flags_are_refused_before_anything_is_written() {
    let folder = tempdir().unwrap();
    for (flags, reason) in [
        ("--alpha 1.1..1.9", "no step"),
        ("--alpha 1.9..1.1:0.1", "does not rise"),
        ("--alpha 1..2:1e-300", "at most"),
        ("--alpha nan", "not a number"),
        ("--alpha 1.1..1.9:0.0001 --cells 8,16", "limit"),
        ("--alpha 2.5", "2.5"),
        ("--kernel constant --alpha 1.5", "--alpha"),
        ("--source sin(y)", "--source"),
        ("--shard 0/2", "no shard"),
        ("--shard 3/2", "no shard"),
        ("--output r.jsonl", "different files"),
        ("--output table.xls", "extension"),
        ("--merge a.jsonl", "cannot be used"),
    ] {
        let said = complaint(folder.path(), &format!("study --results r.jsonl {flags}"), 2);
        assert!(said.contains(reason), "{flags}: {said}");
    }
    assert!(
        complaint(folder.path(), "study --merge a.jsonl --pre 2", 2).contains("cannot be used")
    );
    assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 0);
}

#[test]
fn tables_and_plots_keep_a_users_text_as_text() {
    let folder = tempdir().unwrap();
    let at = |name: &str| folder.path().join(name);
    let study = Study::new([16, 32], |cells, _| Ok(paper_model(Some(1.5), cells)));
    let results = study.saved_in(at("r.jsonl"), "=1<2 & <b>").run().unwrap();
    results.plot().save(at("t.svg")).unwrap();
    assert!(fs::read_to_string(at("t.svg")).unwrap().contains("=1&lt;2 &amp; &lt;b"));
    for (name, part) in [
        ("t.csv", ",'=1<2 & <b>"),
        ("t.jsonl", "\"problem\":\"=1<2 & <b>\""),
        ("t.md", "| converged |"),
        ("t.tex", r"\times 10^{-2}$"),
    ] {
        results.save_table(at(name)).unwrap();
        assert!(fs::read_to_string(at(name)).unwrap().contains(part), "{name}");
    }
}
