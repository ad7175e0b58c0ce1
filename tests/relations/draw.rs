//! Draws a problem from a seed.
//!
//! A feature joins with a function in [`FEATURES`], or with a line in one of the lists of formulas.

use nlmg::{Backend, Options, Precision, Result};

use crate::problem::{Problem, Task};
use crate::random::Random;
use crate::{operator, terms};

type Feature = fn(&mut Problem, &mut Random);

/// The features that make the operator, and those that are drawn in units of its lowest eigenvalue. Each
/// has a random stream of its own, so a new one leaves the others' draws as they are.
const FEATURES: [&[(&str, Feature)]; 2] = [
    &[
        ("task", operator::task),
        ("mesh", operator::mesh),
        ("kernel", operator::kernel),
        ("horizon", operator::horizon),
        ("region", operator::region),
    ],
    &[
        ("diffusion", terms::diffusion),
        ("duration", terms::duration),
        ("potential", terms::potential),
        ("boundary value", terms::boundary_value),
        ("source", terms::source),
        ("start", terms::start),
        ("reaction", terms::reaction),
        ("solver", solver),
    ],
];

/// The share of problems that run on a GPU. A software adapter takes long to compile their shaders.
const GPU_SHARE: f64 = 0.01;

/// The same for a run with a reaction, whose formula the GPU evaluates itself.
const GPU_SHARE_OF_REACTIONS: f64 = 0.15;

/// Fills in an empty problem. After an error it holds what was drawn so far.
pub fn draw(problem: &mut Problem, seed: u64) -> Result<()> {
    let add = |problem: &mut Problem, features: &[(&str, Feature)]| {
        features
            .iter()
            .for_each(|(name, feature)| feature(problem, &mut Random::named(seed, name)));
    };
    add(problem, FEATURES[0]);
    let mut options = Options::default();
    (options.backend, options.tolerance) = (Backend::Cpu, Some(1e-2));
    let lowest = crate::run::model(problem)?.eigenpairs(1, &options)?.values[0];
    problem.facts.rate = lowest.log2().floor().exp2();
    add(problem, FEATURES[1]);
    Ok(())
}

impl Random {
    pub fn named(seed: u64, name: &str) -> Self {
        let mix = |state: u64, byte: u8| Self(state ^ u64::from(byte)).uniform().to_bits();
        Self(name.bytes().fold(Self(seed).uniform().to_bits(), mix))
    }

    pub fn chance(&mut self, probability: f64) -> bool {
        self.uniform() < probability
    }

    /// Both ends included.
    pub fn integer(&mut self, from: usize, to: usize) -> usize {
        from + (self.uniform() * (to - from + 1) as f64) as usize
    }

    /// A number that no node or sample point shares.
    pub fn generic(&mut self, from: f64, to: f64) -> f64 {
        ((from + (to - from) * self.uniform()) * 1e3).round() / 1e3 + 2f64.powi(-13)
    }
}

fn solver(problem: &mut Problem, random: &mut Random) {
    use {Backend::*, Precision::*};
    let is_reacting = matches!(problem.task, Task::Evolve(_)) && problem.reaction.is_some();
    let solver = &mut problem.solver;
    solver.tolerance = random.pick(&[
        None,
        Some(1e-1),
        Some(1e-2),
        Some(1e-3),
        Some(1e-4),
        Some(1e-7),
        Some(1e-10),
    ]);
    (solver.backend, solver.precision) =
        random.pick(&[(Cpu, F64), (Cpu, F64), (Cpu, Mixed), (Reference, F64)]);
    if random.chance(if is_reacting { GPU_SHARE_OF_REACTIONS } else { GPU_SHARE })
        && std::env::var_os("NLMG_SKIP_GPU_TESTS").is_none_or(|value| value != "1")
    {
        (solver.backend, solver.precision) =
            (Gpu, random.pick(&[Precision::Auto, DoubleSingle, DoubleSingle, Mixed]));
    }
}
