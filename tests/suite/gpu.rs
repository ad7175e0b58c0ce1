//! `nlmg devices`, `nlmg check` and the range of double-single. The kernels' own tests are in
//! src/backend/gpu/tests.

use std::process::Output;

use serde_json::Value;

use crate::common::{gpu_is_skipped, options, relative_difference};

/// Runs `nlmg` as on a machine with no desktop.
fn nlmg(arguments: &[&str], variables: &[(&str, &str)]) -> Output {
    let mut command = std::process::Command::new(env!("CARGO_BIN_EXE_nlmg"));
    command.args(arguments).env_remove("XDG_RUNTIME_DIR").envs(variables.iter().copied());
    command.output().unwrap()
}

fn json(output: &Output) -> Value {
    assert!(output.status.success() && output.stderr.is_empty(), "{output:?}");
    serde_json::from_slice(&output.stdout).unwrap()
}

fn assert_check_passes(variables: &[(&str, &str)]) -> Value {
    let report = json(&nlmg(&["check", "--json"], variables));
    assert_eq!(report["passed"], true);
    let checks = report["checks"].as_array().unwrap();
    for check in checks {
        assert!(check["error"].as_f64().unwrap() <= check["limit"].as_f64().unwrap(), "{check}");
    }
    let has = |name: &str, precision: &str| {
        checks.iter().any(|check| check["name"] == name && check["precision"] == precision)
    };
    assert!(has("full sweep", "f32") && has("solve by mg-cg", "mixed"));
    assert!(report["double_single"].is_string() && has("full sweep", "double-single"));
    assert!(has("solve by mg-cg", "double-single"));
    assert_eq!(report["adapter"]["f64"], has("full sweep", "f64") && has("solve by mg-cg", "f64"));
    report
}

#[test]
fn devices_lists_limits_and_names_that_select_an_adapter() {
    if gpu_is_skipped() {
        return;
    }
    let listing = json(&nlmg(&["devices", "--json"], &[]));
    let text = String::from_utf8(nlmg(&["devices"], &[]).stdout).unwrap();
    let best = &listing["adapters"][0];
    let label = text.lines().next().unwrap();
    assert!(label.starts_with(best["name"].as_str().unwrap()), "{text}");
    assert_eq!(best["f64"], best["max_cells_f64"].is_u64());

    let solve = |precision: &str, cells: &str| {
        nlmg(&["solve", "--adapter", label, "--precision", precision, "--cells", cells], &[])
    };
    assert!(solve("mixed", "100").status.success());
    for (precision, key) in
        [("mixed", "max_cells_mixed"), ("double-single", "max_cells_double_single")]
    {
        let too_many = best[key].as_u64().unwrap() + 1;
        assert_eq!(solve(precision, &too_many.to_string()).status.code(), Some(2));
    }
}

#[test]
fn double_single_is_refused_on_the_cpu() {
    let output = nlmg(&["solve", "--backend", "cpu", "--precision", "double-single"], &[]);
    assert_eq!(output.status.code(), Some(2));
    assert!(String::from_utf8_lossy(&output.stderr).contains("--backend gpu"), "{output:?}");
}

#[test]
fn check_passes() {
    if !gpu_is_skipped() {
        assert_check_passes(&[]);
    }
}

#[test]
#[cfg(target_os = "linux")]
fn check_passes_on_gl() {
    if !gpu_is_skipped() {
        assert_eq!(assert_check_passes(&[("WGPU_BACKEND", "gl")])["adapter"]["api"], "GL");
    }
}

#[test]
fn no_adapter_is_exit_code_4_with_a_remedy() {
    let absent_api = if cfg!(target_vendor = "apple") { "dx12" } else { "metal" };
    for command in ["devices", "check"] {
        let output = nlmg(&[command], &[("WGPU_BACKEND", absent_api)]);
        assert_eq!(output.status.code(), Some(4));
        let message = String::from_utf8(output.stderr).unwrap();
        assert!(message.contains("no GPU adapter") && message.contains("driver"), "{message}");
    }
}

/// The same problem in other units of the state and of time has the same solution.
#[test]
fn a_reaction_in_double_single_takes_any_units() {
    use nlmg::{Backend, Boundary, Evolution, Field, Kernel, Mesh, Model, Precision, Scheme};
    if gpu_is_skipped() {
        return;
    }
    let mesh = Mesh::new(24, 0.0, 2.0).unwrap();
    let model = Model::new(Kernel::fractional(1.5), Boundary::Exterior, mesh).unwrap();
    let run = |(reaction, start): (&str, f64), [unit, tick]: [f64; 2], place| {
        let reaction = reaction.replace('U', &format!("{unit:e}"));
        let reaction = Field::formula(&format!("({reaction}) / {tick:e}")).unwrap();
        let model = model.clone().with_reaction(reaction).unwrap();
        let initial: Vec<f64> =
            (1..24).map(|i| start * unit * (0.13 * f64::from(i)).sin()).collect();
        let options = options(|o| (o.backend, o.precision) = place);
        let mut run =
            Evolution::new(&model, &initial, Scheme::Bdf2, 0.01 * tick, &options).unwrap();
        for _ in 0..3 {
            assert!(run.step().unwrap().notes.iter().all(|note| !note.contains("host")));
        }
        run.state().unwrap().iter().map(|u| u / unit).collect::<Vec<_>>()
    };
    let [cpu, gpu] = [(Backend::Cpu, Precision::Auto), (Backend::Gpu, Precision::DoubleSingle)];
    let uptake = ("-u^2 / (U^2 * (1 + x) + u^2) * U * (1 + t)", 1.0);
    let sigmoid = ("U / (1 + exp(-2000 * (u / U - 0.5))) - u", 1.0);
    let from_rest = ("U - u * sqrt(abs(u) / U)", 0.0);
    for (problem, units) in
        [(uptake, [1e-140, 1e25]), (sigmoid, [1e-300, 1e300]), (from_rest, [1e-60, 1e60])]
    {
        let expected = run(problem, [1.0; 2], cpu);
        for unit in units {
            let difference = relative_difference(&run(problem, [unit, 1.0], gpu), &expected);
            assert!(difference < 1e-8, "{} at {unit:e}: {difference:e}", problem.0);
        }
    }
    let brief = ("u * (1 - u)", 1.0);
    assert!(
        relative_difference(&run(brief, [1.0, 1e-50], gpu), &run(brief, [1.0, 1e-50], cpu)) < 1e-8
    );
}
