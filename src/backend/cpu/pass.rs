//! A routine as passes over memory. Consecutive combinations and reductions share one.

use crate::plan::{Factor, Op, Outline, Scalar, Vector};

pub(super) struct MemoryPass {
    pub work: PassWork,
    /// The vectors that the pass uses, apart from those of a routine that it calls.
    pub vectors: Vec<Vector>,
}

pub(super) enum PassWork {
    /// Operations that work entry by entry on vectors of one space. They name each vector by its
    /// position in the pass's `vectors`.
    Fused(Vec<Op>),
    /// Any other operation. A combination is alone only if its source has another number type.
    Alone(Op),
}

impl MemoryPass {
    pub fn all_of(mut ops: &[Op], outline: &Outline) -> Vec<Self> {
        let mut passes = Vec::new();
        while let [op, ..] = *ops {
            let count = fusable(ops, outline);
            passes.push(match count {
                0 => Self { work: PassWork::Alone(op), vectors: op.vectors() },
                _ => Self::fused(&ops[..count]),
            });
            ops = &ops[count.max(1)..];
        }
        passes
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
        Self { work: PassWork::Fused(ops), vectors }
    }
}

/// How many of `ops`, from the first on, can share a pass: they work entry by entry in one space,
/// and none uses a scalar that an earlier one computes.
fn fusable(ops: &[Op], outline: &Outline) -> usize {
    let kind = |vector: Vector| (outline.grids[vector.0], outline.number(vector));
    let space = ops[0].vectors().first().copied().map(kind);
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
