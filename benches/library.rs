//! Criterion benchmarks of the public API, on the CPU: `cargo bench --bench library`.

use criterion::{BenchmarkId, Criterion, Throughput};
use nlmg::{Backend, Boundary, Kernel, Mesh, Method, Model, Options, Solver};

const ALPHA: f64 = 1.7;
const CELLS: [usize; 3] = [1 << 12, 1 << 16, 1 << 20];

fn model(cells: usize) -> Model {
    let mesh = Mesh::new(cells, 0.0, 2.0).unwrap();
    Model::new(Kernel::fractional(ALPHA), Boundary::Regional, mesh).unwrap()
}

fn solver(model: &Model, method: Method) -> Solver {
    let mut options = Options::default();
    (options.backend, options.method) = (Backend::Cpu, method);
    Solver::new(&model.operator().unwrap(), &options).unwrap()
}

/// Times `work` at each size. What `prepare` makes is not timed, nor made for a filtered-out case.
fn over_sizes<State, Output>(
    criterion: &mut Criterion,
    name: &str,
    prepare: impl Fn(Model) -> State,
    work: impl Fn(&mut State) -> Output,
) {
    let mut group = criterion.benchmark_group(name);
    for cells in CELLS {
        let mut state = None;
        group.throughput(Throughput::Elements(cells as u64 - 1));
        group.bench_function(BenchmarkId::from_parameter(cells), |bencher| {
            let state = state.get_or_insert_with(|| prepare(model(cells)));
            bencher.iter(|| work(state));
        });
    }
    group.finish();
}

fn setup(criterion: &mut Criterion) {
    over_sizes(criterion, "setup/matrix", |model| model, |model| model.operator().unwrap());
    over_sizes(criterion, "setup/load", |model| model, |model| model.test_load().unwrap());
    over_sizes(
        criterion,
        "setup/matrix-and-solver",
        |model| model,
        |model| solver(model, Method::Auto),
    );
}

fn product_and_solves(criterion: &mut Criterion) {
    let ready = |method| move |model: Model| (solver(&model, method), model.test_load().unwrap());
    over_sizes(criterion, "product", ready(Method::Auto), |(solver, x)| solver.apply(x).unwrap());
    for method in [Method::MgCg, Method::TauCg, Method::Multigrid] {
        let name = format!("solve/{method}");
        over_sizes(criterion, &name, ready(method), |(solver, load)| solver.solve(load).unwrap());
    }
}

/// With the set-up, which is where a dense factorisation pays.
fn many_right_hand_sides(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("many-right-hand-sides");
    for (unknowns, columns) in [(500, 500), (1 << 14, 32)] {
        let model = model(unknowns + 1);
        let wave = |k: usize| model.mesh().load(move |x| (k as f64 * x).cos()).unwrap();
        let loads: Vec<f64> = (0..columns).flat_map(wave).collect();
        group.throughput(Throughput::Elements(loads.len() as u64));
        for method in [Method::Auto, Method::MgCg] {
            let id = BenchmarkId::new(method.to_string(), format!("{unknowns}x{columns}"));
            group.bench_function(id, |bencher| {
                bencher.iter(|| solver(&model, method).solve_many(&loads).unwrap());
            });
        }
    }
    group.finish();
}

fn main() {
    let mut criterion = Criterion::default().sample_size(20).configure_from_args();
    setup(&mut criterion);
    product_and_solves(&mut criterion);
    many_right_hand_sides(&mut criterion);
    criterion.final_summary();
}
