//! Problem files: what they mean, how flags override them, and what is refused.

use std::fs;
use std::path::Path;

use nlmg::Problem;
use nlmg::io::read_grid;
use tempfile::{TempDir, tempdir};

use crate::common::{complaint, json, nlmg, relative_difference};

const SAMPLE: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/data/problem-1");
/// The sample's model and source, as flags.
const SAMPLE_FLAGS: &str = "--cells 6x5 --alpha 1.2 --tempering 0.5 --horizon 1.5 --boundary exterior \
    --domain 0,2,-1,1 --inside (x-1)^2+y^2<0.9 --potential-file data/potential.csv --diffusion 0.1 \
    --boundary-value 0.25 --reaction -u^3 --source 1+y --method mg-cg --tol 1e-11";
const SAMPLE_RUN: &str =
    "--time-order 0.8 --initial x*(2-x) --t-end 0.2 --steps 4 --scheme backward-euler";

fn folder_with(files: &[(&str, &str)]) -> TempDir {
    let folder = tempdir().unwrap();
    for (name, text) in files {
        let path = folder.path().join(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, text).unwrap();
    }
    folder
}

/// The values that a command writes to standard output.
fn answer(folder: &Path, arguments: &str) -> String {
    let run = nlmg(folder, arguments).args(["--output", "-"]).assert().success();
    String::from_utf8(run.get_output().stdout.clone()).unwrap()
}

#[test]
fn version_1_means_what_its_flags_mean() {
    let (sample, scratch) = (Path::new(SAMPLE), tempdir().unwrap());
    let expected = |command: &str| {
        let output = scratch.path().join("u.npy");
        nlmg(sample, command).arg("--output").arg(&output).assert().success();
        read_grid(output, &[5, 4]).unwrap()
    };
    let problem = Problem::read(sample.join("problem.toml")).unwrap();
    let steady = expected(&format!("solve {SAMPLE_FLAGS}"));
    let last = expected(&format!("evolve {SAMPLE_FLAGS} {SAMPLE_RUN}"));
    assert_eq!(expected("solve --problem problem.toml"), steady);
    assert_eq!(expected("evolve --problem problem.toml"), last);
    assert!(relative_difference(&problem.solve().unwrap().values, &steady) < 1e-12);
    assert!(relative_difference(&problem.evolve().unwrap().state().unwrap(), &last) < 1e-12);
    assert_eq!(problem.model().unwrap().mesh().shape(), [5, 4]);

    let copy = scratch.path().join("copy.toml");
    problem.save(&copy).unwrap();
    assert_eq!(
        Problem::read(copy).unwrap().solve().unwrap().values,
        problem.solve().unwrap().values
    );
}

#[test]
fn every_command_repeats_the_problem_that_it_saved() {
    let folder = folder_with(&[
        ("in/f.txt", "1 2 3 4 5 6 7"),
        ("in/t.txt", "4 -1 0 0 0 0 0"),
        ("out/_", ""),
    ]);
    let folder = folder.path();
    for (command, flags, key) in [
        ("solve", "--cells 8 --source-file in/f.txt --guess in/f.txt --tol 1e-3", "history"),
        ("solve", "--toeplitz in/t.txt --diagonal in/f.txt --rhs in/f.txt", "history"),
        ("solve", "--cells 4x6 --kernel-expr exp(-r) --boundary exterior --horizon 1", "max_error"),
        ("evolve", "--cells 8 --steps 3 --time-order 0.5", "max_error"),
        ("eigen", "--cells 8 --count 2 --potential-file in/f.txt", "eigenvalues"),
        ("analyze", "--cells 8 --kernel constant --pre 2", "cycle_factor"),
        ("study", "--cells 4,8 --alpha 1.3,1.7 --method mg-cg,tau-cg --source x", "settings"),
    ] {
        let saved = json(folder, &format!("{command} {flags} --save-problem out/p.toml"), 0);
        let text = fs::read_to_string(folder.join("out/p.toml")).unwrap();
        assert!(text.starts_with("format_version = 1\n"), "{text}");
        assert_eq!(text.contains("\"../in/f.txt\""), flags.contains("f.txt"), "{text}");
        let read = json(&folder.join("in"), &format!("{command} --problem ../out/p.toml"), 0);
        assert!(!saved[key].is_null() && saved[key] == read[key], "{command} {flags}");
        assert_eq!(saved["rows"].as_array().map(Vec::len), read["rows"].as_array().map(Vec::len));
    }
}

#[test]
fn a_flag_displaces_the_files_other_form_of_the_same_thing() {
    let ones = "1,1,1\n".repeat(3);
    let folder = folder_with(&[("f.csv", &ones.replace('1', "2")), ("m.csv", &ones)]);
    let (folder, square) = (folder.path(), "--boundary exterior --cells 4x4");
    for (file, flags, same) in [
        ("source = 'x'", "--source-file f.csv", "--source-file f.csv"),
        ("source_file = 'missing.csv'", "--source x", "--source x"),
        ("source = 'f.csv'", "", "--source-file f.csv"),
        ("source = [[2, 2, 2], [2, 2, 2], [2, 2, 2]]", "", "--source-file f.csv"),
        ("source = 1", "--rhs f.csv", "--rhs f.csv"),
        ("source = 1\ninside = 'x < 1'", "--mask m.csv", "--source 1 --mask m.csv"),
        ("alpha = 0.5\ntempering = 2", "--kernel fractional", "--alpha 0.5"),
        ("kernel = 'fractional'\nalpha = 0.5", "--kernel-expr exp(-r)", "--kernel-expr exp(-r)"),
        ("kernel_expr = 'exp(-r)'", "--kernel tempered", "--kernel tempered"),
    ] {
        let text = format!("boundary = 'exterior'\ncells = [8, 6]\n{file}");
        fs::write(folder.join("p.toml"), text).unwrap();
        // One number of cells keeps the file's two dimensions.
        assert_eq!(
            answer(folder, &format!("solve --problem p.toml --cells 4 {flags}")),
            answer(folder, &format!("solve {square} {same}")),
            "{file}"
        );
    }
}

#[test]
fn the_file_of_a_run_serves_the_other_commands() {
    let run = "cells = [4, 6]\nboundary = 'exterior'\ninitial = 'x'\nexact = 'x*t'\nsteps = 2";
    let folder = folder_with(&[("p.toml", run)]);
    let (folder, model) = (folder.path(), "--cells 4x6 --boundary exterior");
    nlmg(folder, "evolve --problem p.toml --save-problem saved.toml").assert().success();
    assert!(
        complaint(folder, "solve --problem p.toml", 0).contains("p.toml: initial, exact, steps")
    );
    for file in ["p.toml", "saved.toml"] {
        // The run has no source, so its steady state is zero and not the test problem's.
        for (command, same) in [("solve", "--source 0"), ("eigen --count 2", "")] {
            assert_eq!(
                answer(folder, &format!("{command} --problem {file}")),
                answer(folder, &format!("{command} {model} {same}"))
            );
        }
    }
    let rows = |flags: &str| json(folder, &format!("study {flags} --source 1"), 0)["rows"].clone();
    assert_eq!(rows("--problem saved.toml").as_array().unwrap().len(), 1);
    assert_eq!(
        rows("--problem saved.toml --cells 4,8")[0]["l2_error"],
        rows("--dim 2 --boundary exterior --cells 4,8")[0]["l2_error"]
    );
    fs::write(folder.join("p.toml"), "cells = [4, 8]").unwrap();
    assert_eq!(rows("--problem p.toml")[0]["l2_error"], rows("--cells 4,8")[0]["l2_error"]);
}

#[test]
fn a_file_is_read_however_an_editor_saved_it() {
    let text = "# α = 1.3\ncells = 8\nalpha = 1.3\ndomain = [-1, 'pi']\nsource_file = 'a–b.txt'\n";
    let folder = folder_with(&[("a–b.txt", "1 2 3 4 5 6 7"), ("a-b.txt", "1 2 3 4 5 6 7")]);
    let folder = folder.path();
    let expected =
        answer(folder, "solve --cells 8 --alpha 1.3 --domain -1,pi --source-file a–b.txt");
    let marked = format!("\u{FEFF}{}", text.replace('\n', "\r\n"));
    let utf_16 = marked.encode_utf16().flat_map(u16::to_le_bytes).collect();
    let read = |bytes: Vec<u8>| {
        fs::write(folder.join("p.toml"), bytes).unwrap();
        assert_eq!(answer(folder, "solve --problem p.toml"), expected);
    };
    [utf_16, text.replace('\n', "\r").into(), text.replace("-1", "−1").into()]
        .into_iter()
        .for_each(read);
    fs::remove_file(folder.join("a-b.txt")).unwrap();
    [text.into(), marked.into()].into_iter().for_each(read);
}

#[test]
fn a_faulty_file_is_refused_with_its_key_and_line() {
    let folder = tempdir().unwrap();
    for (command, line, cause) in [
        ("solve", "aplha = 1.2", "line 2: aplha is an unknown key; did you mean alpha?"),
        ("solve", "t-end = 1", "did you mean t_end?"),
        ("solve", "tolerance = 1e-3", "did you mean tol?"),
        ("solve", "snapshots = 'run'", "line 2: snapshots says where results go"),
        ("solve", "[model]\nalpha = 1.2", "no sections"),
        ("solve", "alpha = 'high'", "alpha (p.toml, line 2) is \"high\""),
        ("solve", "alpha = true", "alpha (p.toml, line 2) is true"),
        ("solve", "alpha = 1,2", "p.toml, line 2"),
        ("solve", "alpha = [1.2, 1.4]", "only a study"),
        ("solve", "cells = 9", "line 2: duplicate key"),
        ("solve", "steps = 2.5", "steps (p.toml, line 2) is 2.5; give a whole number"),
        ("solve", "boundary = 'outer'", "regional, exterior"),
        ("solve", "source = 'sin(x'", "source (p.toml, line 2): "),
        ("solve", "source = 'x*t'", "steady"),
        ("solve", "source = [1, 2]", "source (p.toml, line 2) has the shape (2)"),
        ("solve", "source_file = 3", "name of a file"),
        ("solve", "source_file = 'missing.npy'", "missing.npy"),
        ("solve", "source = 1\nsource_file = 'f.npy'", "source_file (p.toml, line 3) both"),
        ("solve", "kernel = 'constant'\nalpha = 1", "alpha (p.toml, line 3) is only for"),
        ("solve", "diffusion = -1", "p.toml, line 2: diffusion is -1"),
        ("solve", "velocity = 1\nformat_version = 2", "use a newer nlmg"),
        ("solve", "format_version = 'one'", "write 1"),
        ("evolve", "rhs = 'b.npy'", "evolve cannot take rhs (p.toml, line 2)"),
        ("study", "potential_file = 'v.npy'", "only one mesh"),
    ] {
        fs::write(folder.path().join("p.toml"), format!("cells = 8\n{line}\n")).unwrap();
        let said = complaint(folder.path(), &format!("{command} --problem p.toml"), 2);
        assert!(said.contains(cause), "{line}: {said}");
    }
    fs::write(folder.path().join("p.toml"), "").unwrap();
    assert!(complaint(folder.path(), "solve --problem p.toml", 2).contains("no keys"));
}

#[test]
fn saving_replaces_no_input_and_a_faulty_problem_replaces_nothing() {
    let files = [
        ("p.toml", "cells = 4 # mine"),
        ("f.toml", "1 2 3"),
        ("q.txt", "cells = 4\nsource_file = 'f.toml'\ninitial_file = 'u.csv'"),
        ("old.toml", "#"),
        ("u.csv", "1"),
    ];
    let folder = folder_with(&files);
    for (command, cause) in [
        ("solve --problem p.toml --save-problem ./p.toml", "is an input"),
        ("solve --cells 4 --source-file f.toml --save-problem f.toml", "is an input"),
        ("solve --problem q.txt --source 1 --save-problem f.toml", "is an input"),
        ("solve --problem q.txt --output u.csv", "is an input"),
        ("evolve --problem q.txt --output q.txt", "is an input"),
        ("solve --cells 4 --rhs . --save-problem old.toml", "no regular file"),
        ("solve --cells 4 --save-problem u.csv", ".toml"),
        ("solve --cells 4 --save-problem v.csv --output v.csv", "replace each other"),
        ("solve --cells 4 --save-problem missing/p.toml", "missing"),
        ("solve --cells 4 --source sin( --save-problem old.toml", "--source"),
        ("evolve --cells 4 --steps 0 --save-problem old.toml", "--steps"),
        ("study --alpha 2.5 --save-problem old.toml", "2.5"),
    ] {
        let said = complaint(folder.path(), command, 2);
        assert!(said.contains(cause), "{command}: {said}");
    }
    for (name, text) in files {
        assert_eq!(fs::read_to_string(folder.path().join(name)).unwrap(), text);
    }
    assert_eq!(fs::read_dir(&folder).unwrap().count(), files.len());
}
