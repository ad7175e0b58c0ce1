//! Whole problems drawn at random, against relations that need no reference solution.
//!
//! `NLMG_RELATIONS_PROBLEMS=3000` sets the number of problems, and `NLMG_RELATIONS_SEED=17` runs that one
//! alone. With both, the seeds start there.

mod changes;
mod compare;
mod datum;
mod draw;
mod operator;
mod outcome;
mod problem;
#[allow(dead_code)]
#[path = "../sweep/random.rs"]
mod random;
mod relations;
mod run;
mod strained;
mod terms;

use std::sync::atomic::{AtomicU64, Ordering};

use compare::{Case, Unmet, Verdict, only_if};
use problem::Problem;
use random::Random;
use relations::RELATIONS;

const DEFAULT_PROBLEMS: u64 = 150;

/// This many problems must check every relation, and nine in ten of them must have an answer.
const ENOUGH_FOR_ALL: u64 = 100;

fn setting(name: &str) -> Option<u64> {
    std::env::var(name)
        .ok()
        .map(|text| text.parse().unwrap_or_else(|_| panic!("{name} must be a whole number")))
}

/// The verdict of each relation in turn, as far as they can be checked.
fn check(seed: u64) -> Vec<Verdict> {
    let mut problem = Problem::default();
    if let Err(error) = draw::draw(&mut problem, seed) {
        problem.task = problem::Task::Eigen { count: 1 };
        return vec![Err(Unmet::Broken(format!("error: {error}\n    {problem}")))];
    }
    let mut case = Case::new(problem);
    let (problem, mut verdicts) = (case.problem.clone(), Vec::new());
    for (name, relation, share) in RELATIONS {
        let random = &mut Random::named(seed, name);
        let is_chosen = random.chance(share(&case));
        verdicts.push(only_if(is_chosen).and_then(|()| relation(&mut case, &problem, random)));
        if verdicts[0].is_err() {
            break;
        }
    }
    verdicts
}

/// The problems are too small to share among threads, so each core takes its own.
fn check_all(seeds: std::ops::Range<u64>) -> Vec<(u64, Vec<Verdict>)> {
    let next = AtomicU64::new(seeds.start);
    let take = || Some(next.fetch_add(1, Ordering::Relaxed)).filter(|seed| seeds.contains(seed));
    let work = || {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(1).build().unwrap();
        pool.install(|| {
            std::iter::from_fn(take).map(|seed| (seed, check(seed))).collect::<Vec<_>>()
        })
    };
    let mut all: Vec<_> = std::thread::scope(|scope| {
        let workers: Vec<_> =
            (0..rayon::current_num_threads()).map(|_| scope.spawn(work)).collect();
        workers.into_iter().flat_map(|worker| worker.join().unwrap()).collect()
    });
    all.sort_by_key(|(seed, _)| *seed);
    all
}

#[test]
fn no_relation_is_broken() {
    let seed = setting("NLMG_RELATIONS_SEED");
    let count = setting("NLMG_RELATIONS_PROBLEMS").unwrap_or(if seed.is_some() {
        1
    } else {
        DEFAULT_PROBLEMS
    });
    let first = seed.unwrap_or(0);
    let (mut held, mut broken, mut failures) =
        ([0; RELATIONS.len()], [0; RELATIONS.len()], Vec::new());
    for (seed, verdicts) in check_all(first..first + count) {
        for (k, verdict) in verdicts.into_iter().enumerate() {
            match verdict {
                Ok(()) => held[k] += 1,
                Err(Unmet::NotApplicable) => {}
                Err(Unmet::Broken(how)) => {
                    broken[k] += 1;
                    failures.push(format!("NLMG_RELATIONS_SEED={seed}, {}: {how}", RELATIONS[k].0));
                }
            }
        }
    }
    println!("checked broken  of {count} problems");
    for (k, (name, ..)) in RELATIONS.iter().enumerate() {
        println!("{:7} {:6}  {name}", held[k] + broken[k], broken[k]);
    }
    assert!(
        failures.is_empty(),
        "{} relations were broken:\n{}",
        failures.len(),
        failures.join("\n")
    );
    if count >= ENOUGH_FOR_ALL {
        assert!(held.iter().all(|&held| held > 0), "a relation was never checked");
        assert!(10 * held[0] >= 9 * count, "too many problems were refused");
    }
}
