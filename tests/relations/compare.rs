//! How closely two results must agree.
//!
//! Two forms of the same discrete problem agree within the solver's promise and the accuracy of the
//! assembly. Two discretisations of the same equation agree within their errors, which refinement measures.

use std::collections::HashMap;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::rc::Rc;

use nlmg::Error;

use crate::outcome::{Outcome, Point, largest};
use crate::problem::{Problem, Region, Solver};
use crate::run::run;

/// The manual promises entries to 1e-8, and these small matrices have condition numbers up to about 100. A
/// source's integrals are promised to 1e-6.
pub const ASSEMBLY: f64 = 1e-6;

/// On a box, a jump or a pole is integrated until a budget is spent. The manual promises 1% for that.
pub const BUDGETED: f64 = 1e-2;

/// The estimates do not see the rounding of the matrix: ε times a condition number of up to 1e5.
pub const ROUNDING: f64 = 2e-11;

/// An error is at most this many times the change on halving h, if its order is 0.4 or more.
const ERROR_OVER_CHANGE: f64 = 4.0;

/// A change on refinement counts only up to this share of the result's size. Otherwise a wild result
/// would excuse itself.
const LARGEST_CHANGE: f64 = 0.1;

/// Why a relation did not hold.
#[derive(Clone)]
pub enum Unmet {
    /// It says nothing about this problem.
    NotApplicable,
    /// How it was broken, with the commands that show it.
    Broken(String),
}

pub type Verdict = Result<(), Unmet>;

pub fn only_if(condition: bool) -> Verdict {
    if condition { Ok(()) } else { Err(Unmet::NotApplicable) }
}

/// The relative accuracy of the matrix and the load, for a variant whose data are integrated in another way.
pub fn integration(problem: &Problem) -> f64 {
    let is_cut_off = matches!(problem.region, Region::Shape(_))
        && (problem.source.is_some() || problem.potential.is_some());
    if problem.dim() > 1 && (problem.facts.is_rough || is_cut_off) { BUDGETED } else { ASSEMBLY }
}

/// A drawn problem, and the results of it and its variants so far.
pub struct Case {
    /// The drawn problem, but with the default solver.
    pub problem: Problem,
    /// The solver that was drawn.
    pub solver: Solver,
    outcomes: HashMap<String, Result<Rc<Outcome>, Unmet>>,
}

impl Case {
    pub fn new(mut problem: Problem) -> Self {
        let solver = std::mem::take(&mut problem.solver);
        Self { problem, solver, outcomes: HashMap::new() }
    }

    /// An error, a panic or a value that is not finite breaks the relation that asked.
    pub fn solve(&mut self, problem: &Problem) -> Result<Rc<Outcome>, Unmet> {
        let solve = || {
            let outcome = attempt(problem, run)?;
            match (outcome.size + outcome.solver_error).is_finite() {
                true => Ok(outcome.into()),
                false => Err(broken("the result is not finite", &[problem])),
            }
        };
        self.outcomes.entry(problem.to_string()).or_insert_with(solve).clone()
    }

    /// Every value of the variant is that of the problem, within the estimates and this share of their size.
    pub fn agrees(&mut self, variant: &Problem, share: f64) -> Verdict {
        self.agree([&self.problem.clone(), variant], share)
    }

    pub fn agree(&mut self, problems: [&Problem; 2], share: f64) -> Verdict {
        let [a, b] = [self.solve(problems[0])?, self.solve(problems[1])?];
        let points = [a.points(), b.points()].concat();
        let difference = largest(differences(&a, &b, &points));
        let allowed = a.solver_error + b.solver_error + share * a.size.min(b.size);
        at_most("the results differ by", difference, allowed, &problems)
    }

    /// The variant and the problem differ in the mean by no more than the errors of their meshes.
    pub fn agrees_within_mesh_error(&mut self, variant: &Problem) -> Verdict {
        let problem = self.problem.clone();
        let [a, b] = [self.solve(&problem)?, self.solve(variant)?];
        let points = [a.points(), b.points()].concat();
        let difference = mean(differences(&a, &b, &points));
        self.within_mesh_error(
            "the results differ in the mean by",
            difference,
            &[&problem, variant],
            &points,
        )
    }

    /// Whether the mean errors of these problems at these points, added up, explain a `deviation`.
    pub fn within_mesh_error(
        &mut self,
        what: &str,
        deviation: f64,
        problems: &[&Problem],
        points: &[Point],
    ) -> Verdict {
        only_if(!self.problem.facts.is_unresolved)?;
        let outcomes: Vec<_> =
            problems.iter().map(|problem| self.solve(problem)).collect::<Result<_, _>>()?;
        let is_noted = outcomes.iter().any(|outcome| outcome.has_note_on_cells);
        only_if(!(is_noted && self.problem.facts.may_have_thin_layer))?;
        let size = outcomes.iter().map(|outcome| outcome.size).fold(f64::INFINITY, f64::min);
        let least =
            ASSEMBLY * size + outcomes.iter().map(|outcome| outcome.solver_error).sum::<f64>();
        let mut changes = vec![0f64; problems.len()];
        let allowed = |changes: &[f64]| least + ERROR_OVER_CHANGE * changes.iter().sum::<f64>();
        // Finer meshes are solved only as needed. Two meshes can agree by chance, so there is a third.
        for factor in [2, 3] {
            for (k, (problem, outcome)) in problems.iter().zip(&outcomes).enumerate() {
                if deviation <= allowed(&changes) {
                    return Ok(());
                }
                only_if(!problem.is_too_dear_to_refine())?;
                let change =
                    mean(differences(outcome, &*self.solve(&problem.refined(factor))?, points));
                changes[k] = change.clamp(changes[k], LARGEST_CHANGE * size);
            }
        }
        at_most(what, deviation, allowed(&changes), problems)
    }
}

pub fn at_most(what: &str, found: f64, allowed: f64, problems: &[&Problem]) -> Verdict {
    if found <= allowed {
        return Ok(());
    }
    Err(broken(&format!("{what} {found:.1e}, and {allowed:.1e} is allowed"), problems))
}

/// Calls the library. An error or a panic breaks the relation that asked.
pub fn attempt<T>(
    problem: &Problem,
    call: impl FnOnce(&Problem) -> nlmg::Result<T>,
) -> Result<T, Unmet> {
    match catch_unwind(AssertUnwindSafe(|| call(problem))) {
        Ok(Ok(result)) => Ok(result),
        Ok(Err(Error::NoAnswer { .. })) if problem.facts.may_be_refused => {
            Err(Unmet::NotApplicable)
        }
        Ok(Err(error)) => Err(broken(&format!("error: {error}"), &[problem])),
        Err(_) => Err(broken("it panics", &[problem])),
    }
}

fn broken(how: &str, problems: &[&Problem]) -> Unmet {
    let commands: String = problems.iter().map(|problem| format!("\n    {problem}")).collect();
    Unmet::Broken(format!("{how}{commands}"))
}

/// The mean magnitude. Unlike the largest, it falls with h beside a jump or a pole too.
pub fn mean(values: Vec<f64>) -> f64 {
    values.iter().map(|value| value.abs()).sum::<f64>() / values.len() as f64
}

pub fn differences(a: &Outcome, b: &Outcome, points: &[Point]) -> Vec<f64> {
    a.at(points).into_iter().zip(b.at(points)).map(|(a, b)| a - b).collect()
}
