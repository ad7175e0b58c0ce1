//! Getting Newton's method past a reaction with sharp bends, such as a penalty or a saturating uptake.
//!
//! A tangent says nothing of the bend ahead, so plain steps crawl, or move a free boundary by one cell each.
//! The remedy is Yosida's regularisation: R is taken at the state v with v − c R(v) = u, so that no slope is
//! steeper than 1/c. The *compliance* c then shrinks level by level, each of which starts the next.

use super::equation::{Candidate, Equation};
use super::{LineSearch, Newton};
use crate::Result;
use crate::model::{NodalReaction, Path, halfway_in_rank};
use crate::runtime::sums::largest;

/// If the solution is unique, the reaction is softened after the first of these numbers of steps, or
/// after the second number of steps that the line search cut to [`SHORT_SHARE`] of their length.
const PATIENCE: (usize, usize) = (10, 2);
const SHORT_SHARE: f64 = 1.0 / 16.0;
/// Otherwise softening might lead away from the guess to another solution, so it waits this many steps.
const LONG_PATIENCE: usize = 30;
/// If softening has not converged after this many steps, plain steps go on from where they stopped.
const LONGEST_DETOUR: usize = 50;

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

/// Whether the softened equations have been tried. They are tried at most once.
pub(super) enum Detour {
    Ahead { short_steps: usize },
    UnderWay { left_at: Vec<f64>, steps: usize },
    Behind,
}

impl Stage {
    /// The slopes of this stage's reaction, from those of R.
    pub fn slopes(self, mut slopes: Vec<f64>) -> Vec<f64> {
        if let Self::Softened { compliance, .. } = self {
            for slope in &mut slopes {
                *slope /= (1.0 - compliance * *slope).max(LARGEST_GROWTH);
            }
        }
        slopes
    }
}

impl Newton<'_> {
    /// Chooses the stage for the step after the first `steps`, the last of which ended in this `search`.
    /// Returns false if the iteration has stalled.
    pub(super) fn next_stage(&mut self, steps: usize, search: LineSearch) -> Result<bool> {
        let is_stalled = search.share == 0.0;
        match &mut self.detour {
            Detour::Ahead { short_steps } => {
                *short_steps += usize::from(search.share <= SHORT_SHARE);
                let is_slow = steps >= PATIENCE.0 || *short_steps >= PATIENCE.1;
                let is_hopeless = steps >= LONG_PATIENCE || is_stalled;
                let [_, growth] = self.steepest_slopes();
                if search.may_soften
                    && (is_hopeless || is_slow && growth * self.equation.compliance()? < 1.0)
                {
                    return Ok(self.soften(steps)? || !is_stalled);
                }
            }
            Detour::UnderWay { left_at, steps: first }
                if is_stalled || steps >= *first + LONGEST_DETOUR =>
            {
                self.point = self.equation.at(std::mem::take(left_at))?;
                (self.stage, self.detour) = (Stage::Plain, Detour::Behind);
                return Ok(true);
            }
            Detour::UnderWay { .. } => self.advance_level(search.left)?,
            Detour::Behind => {}
        }
        Ok(!is_stalled)
    }

    /// Enters the first softened stage, and returns whether it could. There no slope of R is steeper than
    /// the least eigenvalue of the matrix.
    fn soften(&mut self, steps: usize) -> Result<bool> {
        let compliance = safe(self.equation.compliance()?, &self.slopes);
        self.equation.reaction.continue_past_edges(&self.point.states);
        self.stage = Stage::Softened { compliance, steps: 0 };
        let point = self.after_step(&vec![0.0; self.slopes.len()], 0.0)?;
        if !point.is_finite() {
            (self.stage, self.detour) = (Stage::Plain, Detour::Behind);
            return Ok(false);
        }
        let left_at = std::mem::replace(&mut self.point, point).u;
        self.detour = Detour::UnderWay { left_at, steps };
        Ok(true)
    }

    /// The iterate after a `share` of a step.
    pub(super) fn after_step(&mut self, step: &[f64], share: f64) -> Result<Candidate> {
        let Self { equation, point: from, slopes, .. } = self;
        let mut u: Vec<f64> = from.u.iter().zip(step).map(|(u, step)| u + share * step).collect();
        match self.stage {
            Stage::Plain => equation.at(u),
            Stage::Softened { compliance, .. } => {
                let (states, rates) = resolve(equation, from, &u, compliance);
                equation.point(u, states, rates)
            }
            Stage::Guided { compliance } => {
                for (i, target) in u.iter_mut().enumerate() {
                    *target -= compliance * (from.rates[i] + share * slopes[i] * step[i]);
                }
                let (states, rates) = resolve(equation, from, &u, compliance);
                equation.point(states.clone(), states, rates)
            }
        }
    }

    /// Counts a step that multiplied the residual by `left`, and goes on to the next level if that is due.
    fn advance_level(&mut self, left: f64) -> Result<()> {
        let Self { equation, point, slopes, stage, .. } = self;
        let Stage::Softened { compliance, steps } = stage else { return Ok(()) };
        *steps += 1;
        if left > LEVEL_GOAL.0 && *steps < LEVEL_GOAL.1 {
            return Ok(());
        }
        let of_node = equation.system.assembly.stiffness(equation.system.model.mesh()).recip();
        let mut next = *compliance / SHRINKING;
        *stage = Stage::Softened { compliance: next, steps: 0 };
        if next * SHRINKING < of_node {
            (*stage, next) = (Stage::Guided { compliance: safe(of_node, slopes) }, 0.0);
        }
        let (states, rates) = (std::mem::take(&mut point.states), std::mem::take(&mut point.rates));
        let u = states.iter().zip(&rates).map(|(state, rate)| state - next * rate).collect();
        *point = equation.point(u, states, rates)?;
        Ok(())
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
    from: &Candidate,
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
        Vec::from_iter((0..nodes.len()).map(|i| (states[i], misfit(nodes[i], states[i], rates[i]))))
    };

    let (mut states, first_rates) = (from.states.clone(), reaction.rates(&from.states));
    let (mut open, mut closed, mut lost) = (Vec::new(), Vec::new(), Vec::new());
    for &node in &nodes {
        let near = (states[node], misfit(node, states[node], first_rates[node]));
        if near.1.is_finite() && near.1.abs() > rounding(node, near.0) {
            open.push(Bracket { node, near, far: near });
        }
    }
    for doubling in 0..SEARCH.1 {
        let path = |&Bracket { node, near: (state, misfit), .. }: &Bracket| {
            let size = state.abs().max(targets[node].abs());
            let first = (SEARCH.0 * size).clamp(SHORTEST * misfit.abs(), 1.001 * misfit.abs());
            let reach = libm::scalbn(first.copysign(misfit), doubling as i32);
            Path { node, from: state, to: state - reach }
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
            let is_secant = round % 2 == 0 && secant.is_finite();
            if is_secant { secant } else { halfway_in_rank(near.0, far.0) }
        };
        let tried = measured(reaction, &closed, closed.iter().map(between).collect());
        let mut tried = tried.into_iter();
        closed.retain_mut(|bracket| {
            let (state, misfit) = tried.next().expect("each bracket was tried");
            let is_near = (misfit < 0.0) == (bracket.near.1 < 0.0) && !misfit.is_nan();
            *(if is_near { &mut bracket.near } else { &mut bracket.far }) = (state, misfit);
            states[bracket.node] = state;
            let middle = halfway_in_rank(bracket.near.0, bracket.far.0);
            let has_room = middle != bracket.near.0 && middle != bracket.far.0;
            has_room && misfit.abs() > rounding(bracket.node, state)
        });
    }

    // Where R jumps, or is steeper than f64 can follow, the rate is taken from v − c R(v) = target.
    let mut rates = reaction.rates(&states);
    for node in nodes {
        let own = (states[node] - targets[node]) / compliance;
        let doubt = 2.0 * rounding(node, states[node]) / compliance;
        rates[node] = rates[node].max(own - doubt).min(own + doubt);
    }
    open.iter().chain(&lost).for_each(|bracket| rates[bracket.node] = f64::NAN);
    (states, rates)
}
