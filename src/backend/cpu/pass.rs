//! A routine as passes over memory. Consecutive combinations and reductions share one.

use crate::plan::{Calculation, Factor, Finish, MatrixId, Op, Outline, Routine, Scalar, Vector};

pub(super) enum MemoryPass {
    Call(Routine),
    Calculate {
        value: Calculation,
        out: Scalar,
    },
    /// Operations that work entry by entry on vectors of one space. They name each vector by its
    /// position in `vectors`.
    Fused {
        ops: Vec<Op>,
        vectors: Vec<Vector>,
    },
    /// A combination whose source has another number type.
    Convert {
        target: Vector,
        keep: Factor,
        add: Factor,
        source: Vector,
    },
    Other(Op),
}

impl MemoryPass {
    pub fn all_of(mut ops: &[Op], outline: &Outline) -> Vec<Self> {
        let mut passes = Vec::new();
        while let [op, ..] = *ops {
            let count = fusable(ops, outline);
            passes.push(match op {
                _ if count > 0 => Self::fused(&ops[..count]),
                Op::Call(routine) => Self::Call(routine),
                Op::Calculate { value, out } => Self::Calculate { value, out },
                Op::Combine { target, keep, add, source } => {
                    Self::Convert { target, keep, add, source }
                }
                _ => Self::Other(op),
            });
            ops = &ops[count.max(1)..];
        }
        passes
    }

    /// The vectors that this pass uses, apart from those of a routine that it calls, and the matrix
    /// that it multiplies by.
    pub fn operands(&self) -> (Vec<Vector>, Option<MatrixId>) {
        let vectors = match *self {
            Self::Other(Op::Product { matrix, x, finish, out }) => {
                let rhs = match finish {
                    Finish::Plain => None,
                    Finish::Residual { rhs } | Finish::Sweep { rhs, .. } => Some(rhs),
                };
                return (rhs.into_iter().chain([x, out]).collect(), Some(matrix));
            }
            Self::Other(Op::FirstSweep { rhs, out, .. }) => vec![rhs, out],
            Self::Other(Op::Restrict { fine, coarse } | Op::Prolong { fine, coarse, .. }) => {
                vec![fine, coarse]
            }
            Self::Other(Op::Descend { rhs, coarse, .. }) => vec![rhs, coarse],
            Self::Other(Op::Ascend { rhs, coarse, out, .. }) => vec![rhs, coarse, out],
            Self::Other(Op::Map { x, y, out, .. }) => vec![x, y, out],
            Self::Fused { ref vectors, .. } => vectors.clone(),
            Self::Convert { target, source, .. } => vec![target, source],
            Self::Other(
                Op::Combine { .. }
                | Op::Reduce { .. }
                | Op::Scale { .. }
                | Op::Calculate { .. }
                | Op::Call(_),
            )
            | Self::Call(_)
            | Self::Calculate { .. } => Vec::new(),
        };
        (vectors, None)
    }

    fn fused(ops: &[Op]) -> Self {
        let (mut ops, mut vectors) = (ops.to_vec(), Vec::new());
        for op in &mut ops {
            let operands = match op {
                Op::Combine { target: a, source: b, .. } | Op::Reduce { x: a, y: b, .. } => {
                    vec![a, b]
                }
                Op::Scale { target, .. } => vec![target],
                _ => unreachable!("no other operation is fusable"),
            };
            for vector in operands {
                let known = vectors.iter().position(|known| known == vector);
                vectors.extend(known.is_none().then_some(*vector));
                *vector = Vector(known.unwrap_or(vectors.len() - 1));
            }
        }
        Self::Fused { ops, vectors }
    }
}

/// How many of `ops`, from the first on, can share a pass: they work entry by entry in one space,
/// and none uses a scalar that an earlier one computes.
fn fusable(ops: &[Op], outline: &Outline) -> usize {
    let kind = |vector: Vector| (outline.grids[vector.0], outline.number(vector));
    let space = ops[0].leading_vector().map(kind);
    let mut computed: Vec<Scalar> = Vec::new();
    let joins = |op: &&Op| {
        let fits = |vector| Some(kind(vector)) == space;
        let is_ready =
            |factor: Factor| factor.scalars().iter().flatten().all(|s| !computed.contains(s));
        match **op {
            Op::Combine { target, keep, add, source } => {
                fits(target) && fits(source) && is_ready(keep) && is_ready(add)
            }
            Op::Scale { target, factor } => fits(target) && is_ready(factor),
            Op::Reduce { x, into, .. } => {
                computed.extend([into.dot, into.x_squares, into.y_max]);
                fits(x)
            }
            _ => false,
        }
    };
    ops.iter().take_while(joins).count()
}
