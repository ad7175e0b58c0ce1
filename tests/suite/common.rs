//! What several test files share.

#[allow(dead_code)]
#[path = "../../src/runtime/random.rs"]
mod random;

use std::path::Path;

use assert_cmd::Command;
use faer::Mat;
use faer::linalg::solvers::Solve;
use nlmg::{Backend, Boundary, Kernel, Mesh, Model, Operator, Options, Precision};
use serde_json::Value;

/// GPU tests fail without an adapter unless this says to skip them.
pub fn gpu_is_skipped() -> bool {
    std::env::var_os("NLMG_SKIP_GPU_TESTS").is_some_and(|value| value == "1")
}

/// The default options with a change.
pub fn options(change: impl FnOnce(&mut Options)) -> Options {
    let mut options = Options::default();
    change(&mut options);
    options
}

/// The default options on the CPU and the GPU, in each precision that they have.
pub fn tuned_back_ends() -> Vec<Options> {
    let on_cpu = [Precision::Auto, Precision::Mixed].map(|precision| (Backend::Cpu, precision));
    let on_gpu = [Precision::Auto, Precision::DoubleSingle, Precision::Mixed]
        .map(|precision| (Backend::Gpu, precision));
    let places = on_cpu.into_iter().chain(on_gpu.into_iter().filter(|_| !gpu_is_skipped()));
    places.map(|place| options(|o| (o.backend, o.precision) = place)).collect()
}

pub fn all_back_ends() -> Vec<Options> {
    [vec![options(|o| o.backend = Backend::Reference)], tuned_back_ends()].concat()
}

/// The paper's problem: the fractional kernel of this order, or else the constant one.
pub fn paper_model(alpha: Option<f64>, cells: usize) -> Model {
    let kernel = alpha.map_or(Kernel::constant(), Kernel::fractional);
    Model::new(kernel, Boundary::Regional, Mesh::new(cells, 0.0, 2.0).unwrap()).unwrap()
}

pub fn dense(operator: &Operator) -> Mat<f64> {
    Mat::from_fn(operator.unknowns(), operator.unknowns(), |i, j| operator.entry(i, j))
}

/// By LU, which the product itself never uses.
pub fn dense_solve(matrix: &Mat<f64>, rhs: &[f64]) -> Vec<f64> {
    let n = matrix.nrows();
    let solution =
        matrix.partial_piv_lu().solve(Mat::from_fn(n, rhs.len() / n, |i, j| rhs[j * n + i]));
    (0..rhs.len()).map(|k| solution[(k % n, k / n)]).collect()
}

/// max |found − expected| / max |expected|, and infinite if a value is NaN.
pub fn relative_difference(found: &[f64], expected: &[f64]) -> f64 {
    assert_eq!(found.len(), expected.len());
    let largest = |values: &mut dyn Iterator<Item = f64>| {
        values
            .map(|value| if value.is_nan() { f64::INFINITY } else { value.abs() })
            .fold(0.0, f64::max)
    };
    largest(&mut found.iter().zip(expected).map(|(a, b)| a - b))
        / largest(&mut expected.iter().copied())
}

/// Seeded values in (−1, 1).
pub fn noise(len: usize, seed: u64) -> Vec<f64> {
    let mut generator = random::Random(seed);
    // The first draws of small seeds are alike.
    std::iter::repeat_with(|| 2.0 * generator.uniform() - 1.0).skip(1).take(len).collect()
}

/// The binary, to be run in `folder` with arguments separated by spaces.
pub fn nlmg(folder: &Path, arguments: &str) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_nlmg"));
    command.current_dir(folder).args(arguments.split_whitespace());
    command
}

/// What a command prints with `--json`, given that it exits with `code`.
pub fn json(folder: &Path, arguments: &str, code: i32) -> Value {
    serde_json::from_slice(
        &nlmg(folder, arguments).arg("--json").assert().code(code).get_output().stdout,
    )
    .unwrap()
}

/// What a command prints on standard error, given that it exits with `code`.
pub fn complaint(folder: &Path, arguments: &str, code: i32) -> String {
    String::from_utf8_lossy(&nlmg(folder, arguments).assert().code(code).get_output().stderr)
        .into_owned()
}
