//! Getting Newton's method past a reaction with sharp bends, such as a penalty or a saturating uptake.
//!
//! A tangent says nothing of the bend ahead, so plain steps crawl, or move a free boundary by one cell each.
//! The remedy is Yosida's regularisation: R is taken at the state v with v − c R(v) = u, so that no slope is
//! steeper than 1/c. The *compliance* c then shrinks level by level, each of which starts the next.

use super::equation::{Equation, Point};
use crate::Result;
use crate::model::{NodalReaction, Path, halfway_in_rank};
use crate::runtime::sums::largest;

/// The compliance shrinks by this factor from level to level.
const SHRINKING: f64 = 10.0;

/// A level ends once a whole step leaves this share of the residual, or after this many steps.
const LEVEL_GOAL: (f64, usize) = (0.1, 4);

/// c R′ stays below this, so that v is unique.
const LARGEST_GROWTH: f64 = 0.25;

/// The search for v first looks this share of the state away, and doubles that distance at most this often.
const SEARCH: (f64, usize) = (0.25, 80);

/// The first distance is at least this share of the misfit v − c R(v) − u.
const SHORTEST: f64 = 1e-15;

/// If R does not grow, v is at most one misfit away. The search gives up at this many.
const FURTHEST: f64 = 100.0;

/// False position and bisection take turns, and bisection alone takes 64 rounds.
const ROUNDS: usize = 130;

#[derive(Clone, Copy)]
pub(super) enum Stage {
    /// R as it is, and steps along straight lines.
    Plain,
    /// The softened equation.
    Softened { compliance: f64, steps: usize },
    /// The true equation again. After each step, every node solves its own scalar equation, with the
    /// diagonal entry of the matrix. That lets it follow a bend of R.
    Guided { compliance: f64 },
}

impl Stage {
    /// The first softened stage, with the iterate in it. There no slope of R is steeper than the least
    /// eigenvalue of the matrix.
    pub fn softened(
        equation: &mut Equation,
        from: &Point,
        slopes: &[f64],
    ) -> Result<(Self, Point)> {
        let stage = Self::Softened { compliance: safe(equation.compliance()?, slopes), steps: 0 };
        equation.reaction.continue_past_edges(&from.states);
        let point = stage.after_step(equation, from, (&vec![0.0; slopes.len()], slopes), 0.0)?;
        Ok((stage, point))
    }

    /// The slopes of this stage's reaction, from those of R.
    pub fn slopes(self, mut slopes: Vec<f64>) -> Vec<f64> {
        if let Self::Softened { compliance, .. } = self {
            slopes
                .iter_mut()
                .for_each(|slope| *slope /= (1.0 - compliance * *slope).max(LARGEST_GROWTH));
        }
        slopes
    }

    /// The iterate after a `share` of a step. The step was computed with these slopes.
    pub fn after_step(
        self,
        equation: &mut Equation,
        from: &Point,
        (step, slopes): (&[f64], &[f64]),
        share: f64,
    ) -> Result<Point> {
        let mut u: Vec<f64> = from.u.iter().zip(step).map(|(u, step)| u + share * step).collect();
        match self {
            Self::Plain => equation.at(u),
            Self::Softened { compliance, .. } => {
                let (states, rates) = resolve(equation, from, &u, compliance);
                equation.point(u, states, rates)
            }
            Self::Guided { compliance } => {
                for (i, target) in u.iter_mut().enumerate() {
                    *target -= compliance * (from.rates[i] + share * slopes[i] * step[i]);
                }
                let (states, rates) = resolve(equation, from, &u, compliance);
                equation.point(states.clone(), states, rates)
            }
        }
    }

    /// Counts a step that multiplied the residual by `left`, and goes on to the next level if that is due.
    pub fn advanced(
        self,
        equation: &mut Equation,
        point: &mut Point,
        left: f64,
        slopes: &[f64],
    ) -> Result<Self> {
        let Self::Softened { compliance, steps } = self else { return Ok(self) };
        if left > LEVEL_GOAL.0 && steps + 1 < LEVEL_GOAL.1 {
            return Ok(Self::Softened { compliance, steps: steps + 1 });
        }
        let system = equation.system;
        let of_node = system.assembly.stiffness(system.model.mesh()).recip();
        let (stage, compliance) = match compliance / SHRINKING {
            next if next * SHRINKING < of_node => {
                (Self::Guided { compliance: safe(of_node, slopes) }, 0.0)
            }
            next => (Self::Softened { compliance: next, steps: 0 }, next),
        };
        let (states, rates) = (std::mem::take(&mut point.states), std::mem::take(&mut point.rates));
        let u = states.iter().zip(&rates).map(|(state, rate)| state - compliance * rate).collect();
        *point = equation.point(u, states, rates)?;
        Ok(stage)
    }
}

/// Lowers a compliance until c R′ is small enough at every node.
fn safe(compliance: f64, slopes: &[f64]) -> f64 {
    compliance.min(LARGEST_GROWTH / largest(slopes.len(), |i| slopes[i]).max(f64::MIN_POSITIVE))
}

/// Two states of a node, each with its misfit v − c R(v) − target.
#[derive(Clone, Copy)]
struct Bracket {
    node: usize,
    near: (f64, f64),
    far: (f64, f64),
}

impl Bracket {
    fn holds_root(&self) -> bool {
        self.far.1 == 0.0 || (self.near.1 < 0.0) != (self.far.1 < 0.0) && !self.far.1.is_nan()
    }
}

/// The states v with v − c R(v) = `targets`, each on the same side of any pole as in `from`, and their
/// rates. A rate is NaN where there is no such state.
fn resolve(
    equation: &mut Equation,
    from: &Point,
    targets: &[f64],
    compliance: f64,
) -> (Vec<f64>, Vec<f64>) {
    let nodes = equation.system.model.unknown_nodes();
    let reaction = &mut equation.reaction;
    let misfit = |node: usize, state: f64, rate: f64| (state - targets[node]) - compliance * rate;
    let rounding =
        |node: usize, state: f64| 4.0 * f64::EPSILON * (state.abs() + targets[node].abs());
    let measured = |reaction: &mut NodalReaction, brackets: &[Bracket], states: Vec<f64>| {
        let nodes: Vec<usize> = brackets.iter().map(|bracket| bracket.node).collect();
        let rates = reaction.rates_at(&nodes, &states);
        (0..nodes.len())
            .map(|i| (states[i], misfit(nodes[i], states[i], rates[i])))
            .collect::<Vec<_>>()
    };

    let (mut states, first_rates) = (from.states.clone(), reaction.rates(&from.states));
    let at_start = |&node: &usize| {
        let near = (states[node], misfit(node, states[node], first_rates[node]));
        (near.1.is_finite() && near.1.abs() > rounding(node, near.0)).then_some(Bracket {
            node,
            near,
            far: near,
        })
    };
    let (mut open, mut closed): (Vec<_>, _) =
        (nodes.iter().filter_map(at_start).collect(), Vec::new());
    let mut lost = Vec::new();
    for doubling in 0..SEARCH.1 {
        let path = |&Bracket { node, near: (state, misfit), .. }: &Bracket| {
            let size = state.abs().max(targets[node].abs());
            let first = (SEARCH.0 * size).clamp(SHORTEST * misfit.abs(), 1.001 * misfit.abs());
            Path {
                node,
                from: state,
                to: state - libm::scalbn(first.copysign(misfit), doubling as i32),
            }
        };
        let paths: Vec<Path> = open.iter().map(path).collect();
        let poles = reaction.first_poles(&paths);
        let ends = paths.iter().zip(poles).map(|(path, pole)| pole.unwrap_or(path.to)).collect();
        let ends = measured(reaction, &open, ends);
        for ((mut bracket, far), path) in std::mem::take(&mut open).into_iter().zip(ends).zip(paths)
        {
            bracket.far = far;
            let is_last =
                far.0 != path.to || (far.0 - path.from).abs() > FURTHEST * bracket.near.1.abs();
            match bracket.holds_root() {
                true => closed.push(bracket),
                false if is_last => lost.push(bracket),
                false => open.push(bracket),
            }
        }
    }

    for round in 0..ROUNDS {
        let between = |&Bracket { near, far, .. }: &Bracket| {
            let secant = near.0 + (far.0 - near.0) * (near.1 / (near.1 - far.1));
            if round % 2 == 0 && secant.is_finite() {
                secant
            } else {
                halfway_in_rank(near.0, far.0)
            }
        };
        let tried = measured(reaction, &closed, closed.iter().map(between).collect());
        let mut tried = tried.into_iter();
        closed.retain_mut(|bracket| {
            let (state, misfit) = tried.next().expect("each bracket was tried");
            let is_near = (misfit < 0.0) == (bracket.near.1 < 0.0) && !misfit.is_nan();
            *(if is_near { &mut bracket.near } else { &mut bracket.far }) = (state, misfit);
            states[bracket.node] = state;
            let middle = halfway_in_rank(bracket.near.0, bracket.far.0);
            misfit.abs() > rounding(bracket.node, state)
                && middle != bracket.near.0
                && middle != bracket.far.0
        });
    }

    // Where R jumps, or is steeper than f64 can follow, the rate is taken from v − c R(v) = target.
    let mut rates = reaction.rates(&states);
    for node in nodes {
        let (own, doubt) = (
            (states[node] - targets[node]) / compliance,
            2.0 * rounding(node, states[node]) / compliance,
        );
        rates[node] = rates[node].max(own - doubt).min(own + doubt);
    }
    open.iter().chain(&lost).for_each(|bracket| rates[bracket.node] = f64::NAN);
    (states, rates)
}
