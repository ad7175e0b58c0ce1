//! Finding the poles of a reaction between two states.
//!
//! A true solution never crosses a pole, but a step can jump over one and find a root behind it.
//! Monod's uptake u / (u + k) has a pole at −k that may be far narrower than the step, so samples miss
//! it. Its tail still shows in their eighth difference, the *roughness*. The roughest pieces are halved
//! again and again, and only around a pole does their roughness grow without bound. A piece of a
//! formula is also followed while its interval bounds are infinite, which finds a pole whose tail is
//! lost in rounding.

use super::NodalReaction;
use crate::Model;
use crate::model::formula::FormulaTree;
use crate::model::function::{Bounds, Function};

const EIGHTH_DIFFERENCE: [f64; 9] = [1.0, -8.0, 28.0, -56.0, 70.0, -56.0, 28.0, -8.0, 1.0];

/// A piece is smooth if its roughness is below this share of its largest rate.
const SMOOTH: f64 = 1e-10;

/// The roughest few pieces of each path are followed, for at most this many halvings.
const FOLLOWED: usize = 3;
const DEEPEST: i32 = 64;

/// In noise, all pieces are equally rough. After this many halvings, a path is dropped if most of its
/// pieces are within this factor of the roughest.
const NOISE: (i32, f64) = (10, 30.0);

/// At a pole the roughness has grown by this factor, and R is this many times as large as on most of the path.
const TALL: f64 = 100.0;

/// Paths are searched this many at a time, to bound the memory.
const BATCH: usize = 1 << 16;

/// The states of one node, from one value to another.
#[derive(Clone, Copy)]
pub(crate) struct Path {
    pub node: usize,
    pub from: f64,
    pub to: f64,
}

#[derive(Clone, Copy)]
struct Subpath {
    /// The index of its path in the batch.
    owner: usize,
    path: Path,
    roughness: f64,
    /// The least roughness among the pieces that it was cut from.
    least: f64,
    /// The median of |R| on the whole path.
    usual: f64,
}

impl Model {
    /// False for a formula that nowhere divides by u or by a function of it.
    pub(crate) fn reaction_may_have_poles(&self) -> bool {
        let reaction = self.terms.reaction.as_ref();
        reaction.is_some_and(|field| {
            field.as_formula().is_none_or(|formula| divides(&formula.tree_in_state()))
        })
    }
}

fn divides(term: &FormulaTree) -> bool {
    let FormulaTree::Call(name, arguments) = term else { return false };
    let is_singular = match (*name, &arguments[..]) {
        ("/", [_, divisor]) => !matches!(divisor, FormulaTree::Coefficient(_)),
        ("^" | "**" | "pow", [_, FormulaTree::Coefficient(power)]) => {
            power.constant().is_none_or(|power| power < 0.0)
        }
        (name, _) => matches!(name, "^" | "**" | "pow" | "tan" | "gamma"),
    };
    is_singular || arguments.iter().any(divides)
}

impl NodalReaction<'_> {
    /// For each path that meets a pole, the state just before the first one.
    pub fn first_poles(&self, paths: &[Path]) -> Vec<Option<f64>> {
        if !self.model.reaction_may_have_poles() {
            return vec![None; paths.len()];
        }
        paths.chunks(BATCH).flat_map(|batch| self.search(batch)).collect()
    }

    /// The fraction of the way from one state to another at which a node first meets a pole. It is
    /// above 1 if no node meets one.
    pub fn share_before_poles(&self, from: &[f64], to: &[f64]) -> f64 {
        if !self.model.reaction_may_have_poles() {
            return f64::INFINITY;
        }
        let path = |node: usize| Path { node, from: from[node], to: to[node] };
        let paths: Vec<Path> = self.model.unknown_nodes().into_iter().map(path).collect();
        let share =
            |(path, pole): (&Path, Option<f64>)| Some((pole? - path.from) / (path.to - path.from));
        paths.iter().zip(self.first_poles(&paths)).filter_map(share).fold(f64::INFINITY, f64::min)
    }

    fn may_be_unbounded(&self, path: Path) -> bool {
        let [x, y, z] = self.model.mesh.point_of_unknown(path.node).map(Bounds::at);
        let bounds = self.function.bounds(&[x, y, z, Bounds::of([path.from, path.to])]);
        bounds.is_some_and(|bounds| bounds.width().is_infinite())
    }

    fn search(&self, paths: &[Path]) -> Vec<Option<f64>> {
        let mut poles = vec![None::<f64>; paths.len()];
        let mut pieces = Vec::new();
        for (owner, &path) in
            paths.iter().enumerate().filter(|(_, path)| !path.is_within_rounding())
        {
            pieces.push(Subpath { owner, path, roughness: 0.0, least: f64::INFINITY, usual: 0.0 });
        }
        for depth in 0..=DEEPEST {
            if pieces.is_empty() {
                break;
            }
            let eighths =
                |path: Path| (0..=8).map(move |k| (path.node, path.at(f64::from(k) / 8.0)));
            let (nodes, states): (Vec<_>, Vec<_>) =
                pieces.iter().flat_map(|piece| eighths(piece.path)).unzip();
            let (rates, mut rough) = (self.sample(&nodes, &states), Vec::new());
            for (mut piece, rates) in pieces.into_iter().zip(rates.as_chunks::<9>().0) {
                let mut sizes = rates.map(f64::abs);
                let tallest = sizes.iter().copied().fold(0.0, f64::max);
                piece.roughness =
                    EIGHTH_DIFFERENCE.iter().zip(rates).map(|(w, r)| w * r).sum::<f64>().abs();
                let is_smooth = piece.roughness <= SMOOTH * tallest && tallest.is_finite();
                if rates.iter().all(|rate| rate.is_nan()) {
                    continue;
                } else if is_smooth {
                    if !self.may_be_unbounded(piece.path) {
                        continue;
                    }
                    piece.roughness = SMOOTH * tallest;
                }
                if depth == 0 {
                    piece.usual = sizes.select_nth_unstable_by(4, f64::total_cmp).1.max(0.0);
                }
                let has_grown = piece.roughness >= TALL * piece.least || tallest.is_infinite();
                if depth == DEEPEST || piece.path.is_within_rounding() {
                    let (known, start) = (&mut poles[piece.owner], paths[piece.owner].from);
                    let is_nearer =
                        |known: f64| (piece.path.from - start).abs() < (known - start).abs();
                    if has_grown && tallest >= TALL * piece.usual && known.is_none_or(is_nearer) {
                        *known = Some(piece.path.from);
                    }
                } else {
                    rough.push(Subpath { least: piece.least.min(piece.roughness), ..piece });
                }
            }
            pieces = Vec::new();
            for own in rough.chunk_by_mut(|a, b| a.owner == b.owner) {
                own.sort_by(|a, b| b.roughness.total_cmp(&a.roughness));
                let is_like_first = |other: &Subpath| NOISE.1 * other.roughness >= own[0].roughness;
                if depth >= NOISE.0 && own.get(FOLLOWED + 1).is_some_and(is_like_first) {
                    continue;
                }
                pieces.extend(own.iter().take(FOLLOWED).flat_map(Subpath::halves));
            }
        }
        poles
    }
}

impl Path {
    fn at(self, share: f64) -> f64 {
        (1.0 - share) * self.from + share * self.to
    }

    fn is_within_rounding(self) -> bool {
        (self.to - self.from).abs() <= 256.0 * f64::EPSILON * self.from.abs()
    }
}

impl Subpath {
    fn halves(&self) -> [Self; 2] {
        let middle = self.path.at(0.5);
        [Path { to: middle, ..self.path }, Path { from: middle, ..self.path }]
            .map(|path| Self { path, ..*self })
    }
}
