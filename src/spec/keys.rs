//! Every key of a problem. The flags, Python's keywords, the problem file and the identity of stored
//! results all come from these tables, so a new term of the equation needs only an entry here.

use super::key::TaskKind::{Analyze, Bench, Eigen, Evolve, Reproduce, Solve, Study};
use super::key::{Accepts, Applied, Key, TaskKind};
use super::value::Value;
use crate::choice::Choice;
use crate::{Backend, Boundary, Cycle, Method, Model, Precision, Scheme, Start, Stop};

const WITH_MESH: &[TaskKind] = &[TaskKind::Model, Solve, Evolve, Eigen, Analyze, Study, Bench];
const WITH_MODEL: &[TaskKind] = &[TaskKind::Model, Solve, Evolve, Eigen, Analyze, Study];
const WITH_EQUATION: &[TaskKind] = &[TaskKind::Model, Solve, Evolve, Study];
const WITH_DATA: &[TaskKind] = &[Solve, Evolve, Study];
const WITH_MATRIX: &[TaskKind] = &[Solve, Eigen, Analyze];
const WITH_DEVICE: &[TaskKind] = &[Solve, Evolve, Eigen, Analyze, Study, Bench, Reproduce];
const WITH_METHOD: &[TaskKind] = &[Solve, Evolve, Eigen, Analyze, Study, Bench];
const WITH_CYCLE: &[TaskKind] = &[Solve, Evolve, Eigen, Analyze, Study];
const WITH_STOP: &[TaskKind] = &[Solve, Evolve, Eigen, Study];

/// The tables, each with its heading.
pub(crate) static SECTIONS: [(&str, &[Key]); 7] = [
    ("Model", MODEL),
    ("Data", DATA),
    ("Time", TIME),
    ("Your own matrix", MATRIX),
    ("Where", DEVICE),
    ("Method", METHOD),
    ("Stopping", STOPPING),
];

pub(super) fn all() -> impl Iterator<Item = &'static Key> {
    SECTIONS.iter().flat_map(|(_, keys)| *keys)
}

pub(super) fn find(name: &str) -> Option<&'static Key> {
    all().find(|key| key.name == name)
}

/// In the order of a description.
pub(super) static MODEL: &[Key] = &[
    Key {
        help: "Number of cells: 1000, 2^20 or 1e6; along each axis, as 512x256",
        swept_by: &[Study, Bench],
        ..Key::new("cells", Accepts::Cells, WITH_MESH)
    },
    Key {
        help: "Number of dimensions: 1, 2 or 3 [default: the axes of the cells or the domain]",
        ..Key::new("dim", Accepts::Whole, WITH_MESH)
    },
    Key {
        help: "The kernel J",
        default: Some("fractional"),
        phrase: "{} kernel",
        ..Key::new("kernel", Accepts::Name(&["fractional", "constant", "tempered"]), WITH_MODEL)
    },
    Key {
        help: "Your own kernel, as a formula in the distance r",
        rival: Some("kernel"),
        variables: &["r"],
        phrase: "kernel {}",
        ..Key::new("kernel_expr", Accepts::Formula, WITH_MODEL)
    },
    Key {
        help: "Order of a fractional or tempered kernel",
        default: Some("1.5"),
        swept_by: &[Study],
        phrase: ", α = {}",
        ..Key::new("alpha", Accepts::Number, WITH_MESH)
    },
    Key {
        help: "Rate λ of the tempered kernel's factor exp(−λr)",
        default: Some("1"),
        phrase: ", λ = {}",
        ..Key::new("tempering", Accepts::Number, WITH_MODEL)
    },
    Key {
        help: "Distance beyond which the kernel is zero",
        phrase: ", horizon = {}",
        ..Key::new("horizon", Accepts::Number, WITH_MODEL)
    },
    Key {
        help: "Whether the operator's integral runs over the domain or all of space",
        default: Some("regional"),
        phrase: ", {}",
        ..Key::new("boundary", Accepts::Name(Boundary::NAMES), WITH_MODEL)
    },
    Key {
        help: "The interval of every axis, or a pair of ends for each",
        default: Some("0,2"),
        phrase: " on {}",
        ..Key::new("domain", Accepts::Domain, WITH_MODEL)
    },
    Key {
        help: "The shape within the box, such as 'x^2+y^2<1'; its boundary is fitted between the nodes",
        phrase: " where {}",
        ..Key::new("inside", Accepts::Formula, WITH_MODEL)
    },
    Key {
        help: "Keep only these interior nodes: booleans, or zeros and ones, in the shape of the solution",
        rival: Some("inside"),
        phrase: ", masked",
        ..Key::new("mask", Accepts::Array, &[TaskKind::Model, Solve, Evolve, Eigen, Analyze])
    },
    Key {
        help: "The potential V of a term V u, as a formula in x, y and z",
        phrase: ", V = {}",
        applied: Applied::AsField(Model::with_potential),
        ..Key::new("potential", Accepts::Samples, WITH_MODEL)
    },
    Key {
        help: "The coefficient κ of a local diffusion −κΔu",
        default: Some("0"),
        phrase: ", κ = {}",
        applied: Applied::AsNumber(Model::with_diffusion),
        ..Key::new("diffusion", Accepts::Number, WITH_MODEL)
    },
    Key {
        help: "The value g of u outside the domain, or on its boundary if that is regional [default: 0]",
        variables: &["t"],
        reaches_outside: true,
        drives: true,
        phrase: ", g = {}",
        applied: Applied::AsField(Model::with_boundary_value),
        ..Key::new("boundary_value", Accepts::Formula, WITH_EQUATION)
    },
    Key {
        help: "A reaction R(u), added to the source, such as 'u-u^3'",
        variables: &["u", "t"],
        drives: true,
        phrase: ", R = {}",
        applied: Applied::AsField(Model::with_reaction),
        ..Key::new("reaction", Accepts::Formula, WITH_EQUATION)
    },
    Key {
        help: "The order β of the time derivative; below 1 it is Caputo's",
        default: Some("1"),
        phrase: ", β = {}",
        applied: Applied::AsNumber(Model::with_time_order),
        ..Key::new("time_order", Accepts::Number, &[TaskKind::Model, Evolve])
    },
];

pub(super) static DATA: &[Key] = &[
    Key {
        help: "The state at t = 0, as a formula in x, y and z [default: 0]",
        variables: &["t"],
        drives: true,
        ..Key::new("initial", Accepts::Samples, &[Evolve])
    },
    Key {
        help: "The source f, as a formula in x, y, z and, in a run, t [default: 0, or with no data at all that of the test problem]",
        variables: &["t"],
        drives: true,
        phrase: ", f = {}",
        ..Key::new("source", Accepts::Samples, WITH_DATA)
    },
    Key {
        help: "The vector b itself, with a column or a last axis for several systems",
        rival: Some("source"),
        drives: true,
        ..Key::new("rhs", Accepts::Array, &[Solve])
    },
    Key {
        help: "A starting guess: a file shaped like the solution, or a formula in x, y and z",
        phrase: ", guess {}",
        ..Key::new("guess", Accepts::Guess, &[Solve, Study])
    },
    Key {
        help: "The exact solution, as a formula like the source, to measure errors against",
        variables: &["t"],
        ..Key::new("exact", Accepts::Formula, WITH_DATA)
    },
];

pub(super) static TIME: &[Key] = &[
    Key {
        help: "The final time",
        default: Some("1"),
        ..Key::new("t_end", Accepts::Number, &[Evolve])
    },
    Key {
        help: "Number of equal steps",
        default: Some("100"),
        ..Key::new("steps", Accepts::Whole, &[Evolve])
    },
    Key {
        help: "The time-stepping scheme",
        default: Some("bdf2"),
        ..Key::new("scheme", Accepts::Name(Scheme::NAMES), &[Evolve])
    },
];

pub(super) static MATRIX: &[Key] = &[
    Key {
        help: "First column of a symmetric Toeplitz matrix (.npy or text); with Problem::dim, its entry for each offset",
        ..Key::new("toeplitz", Accepts::Array, WITH_MATRIX)
    },
    Key {
        help: "n values added to its diagonal, in the shape of the solution",
        ..Key::new("diagonal", Accepts::Array, WITH_MATRIX)
    },
    Key {
        help: "n − 1 values added above and below its diagonal",
        ..Key::new("off_diagonal", Accepts::Array, WITH_MATRIX)
    },
];

static DEVICE: &[Key] = &[
    Key {
        help: "Where to solve; auto takes a hardware GPU if that should be faster",
        default: Some("auto"),
        swept_by: &[Study],
        applied: Applied::AsOption(|options, value| options.backend = named(value)),
        ..Key::new("backend", Accepts::Name(Backend::NAMES), WITH_DEVICE)
    },
    Key {
        help: "Part of the name of a GPU adapter, as `nlmg devices` lists them",
        applied: Applied::AsOption(|options, value| {
            options.adapter = value.text().map(String::from)
        }),
        ..Key::new("adapter", Accepts::Text, WITH_DEVICE)
    },
    Key {
        help: "Host threads [default: one for each core]",
        applied: Applied::AsOption(|options, value| options.threads = value.whole()),
        ..Key::new("threads", Accepts::Whole, WITH_DEVICE)
    },
    Key {
        help: "mixed does the bulk in f32 and reaches the same accuracy",
        default: Some("auto"),
        applied: Applied::AsOption(|options, value| options.precision = named(value)),
        ..Key::new("precision", Accepts::Name(Precision::NAMES), WITH_DEVICE)
    },
];

static METHOD: &[Key] = &[
    Key {
        help: "The algorithm; multigrid is the paper's iteration",
        default: Some("auto"),
        swept_by: &[Study],
        applied: Applied::AsOption(|options, value| options.method = named(value)),
        ..Key::new("method", Accepts::Name(Method::NAMES), WITH_METHOD)
    },
    Key {
        help: "Shape of the multigrid cycle",
        default: Some("v"),
        applied: Applied::AsOption(|options, value| options.cycle = named(value)),
        ..Key::new("cycle", Accepts::Name(Cycle::NAMES), WITH_CYCLE)
    },
    Key {
        help: "Jacobi sweeps before the coarse correction",
        default: Some("1"),
        applied: Applied::AsOption(|options, value| {
            options.pre = value.whole().unwrap_or_default()
        }),
        ..Key::new("pre", Accepts::Whole, WITH_CYCLE)
    },
    Key {
        help: "Jacobi sweeps after it",
        default: Some("1"),
        applied: Applied::AsOption(|options, value| {
            options.post = value.whole().unwrap_or_default()
        }),
        ..Key::new("post", Accepts::Whole, WITH_CYCLE)
    },
    Key {
        help: "Weight of the sweeps before [default: chosen for each level]",
        applied: Applied::AsOption(|options, value| options.omega_pre = value.number()),
        ..Key::new("omega_pre", Accepts::Number, WITH_CYCLE)
    },
    Key {
        help: "Weight of the sweeps after [default: chosen for each level]",
        applied: Applied::AsOption(|options, value| options.omega_post = value.number()),
        ..Key::new("omega_post", Accepts::Number, WITH_CYCLE)
    },
    Key {
        help: "Factor on the coarse correction; the paper's is 1 [default: chosen for each level]",
        applied: Applied::AsOption(|options, value| options.coarse_weight = value.number()),
        ..Key::new("coarse_weight", Accepts::Number, WITH_CYCLE)
    },
    Key {
        help: "The first iterate; nested is full multigrid",
        default: Some("auto"),
        applied: Applied::AsOption(|options, value| options.start = named(value)),
        ..Key::new("start", Accepts::Name(Start::NAMES), WITH_CYCLE)
    },
];

static STOPPING: &[Key] = &[
    Key {
        help: "How many eigenpairs",
        default: Some("6"),
        ..Key::new("count", Accepts::Whole, &[Eigen])
    },
    Key {
        help: "Stop on the estimated relative error, or on the relative residual",
        default: Some("error"),
        applied: Applied::AsOption(|options, value| options.stop = named(value)),
        ..Key::new("stop", Accepts::Name(Stop::NAMES), WITH_STOP)
    },
    Key {
        help: "Tolerance [default: 1e-12 to 1e-14 for the error, by size; 1e-10 for the residual]",
        applied: Applied::AsOption(|options, value| options.tolerance = value.number()),
        ..Key::new("tol", Accepts::Number, WITH_STOP)
    },
    Key {
        help: "Iteration limit [default: 500 for multigrid, otherwise 5000]",
        applied: Applied::AsOption(|options, value| options.max_iterations = value.whole()),
        ..Key::new("max_iterations", Accepts::Whole, WITH_STOP)
    },
    Key {
        help: "Lanczos steps for one figure; twice as many quarter the error in a cluster [default: 512]",
        ..Key::new("max_steps", Accepts::Whole, &[Analyze])
    },
];

/// The choice that a checked value names. A list, which a study sweeps, gives the default.
pub(crate) fn named<T: Choice + Default>(value: &Value) -> T {
    value.text().and_then(|name| name.parse().ok()).unwrap_or_default()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Options;

    #[test]
    fn the_defaults_are_valid_and_are_those_of_the_library() {
        let mut options = Options::default();
        for key in all().filter(|key| key.default.is_some()) {
            let default = key.default_value().expect(key.name);
            if let Applied::AsOption(apply) = key.applied {
                apply(&mut options, &default);
            }
        }
        assert_eq!(options, Options::default());
    }
}
