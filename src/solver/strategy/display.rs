//! A strategy in a few plain lines.

use std::fmt::{Display, Formatter, Result};

use super::{Approach, CycleDesign, ErrorBound, KrylovMethod, Preconditioning, Strategy, Trial};
use crate::{Precision, Start};

impl Display for Strategy {
    fn fmt(&self, f: &mut Formatter<'_>) -> Result {
        let approach = &self.approach;
        writeln!(f, "method       {}: {}", approach.method, algorithm(approach))?;
        writeln!(f, "precision    {}", arithmetic(approach))?;
        if let Some(cycle) = approach.cycle() {
            writeln!(f, "cycle        {cycle}")?;
        }
        writeln!(f, "error bound  {}", approach.error_bound)?;
        let trials: Vec<_> = self.trials.iter().map(Trial::to_string).collect();
        write!(f, "trials       {}", trials.join(", "))
    }
}

fn algorithm(approach: &Approach) -> String {
    let krylov = match approach.krylov {
        None => return "a factorisation on the host".into(),
        Some(KrylovMethod::Stationary) => return "one multigrid cycle after another".into(),
        Some(KrylovMethod::Cg) => "conjugate gradients",
        Some(KrylovMethod::FlexibleCg) => "flexible conjugate gradients",
        Some(KrylovMethod::Gmres) => "GMRES",
    };
    let preconditioner = match approach.preconditioner {
        Preconditioning::Multigrid(_) => "a multigrid cycle",
        Preconditioning::Tau { equilibrated: false } => "the τ matrix",
        Preconditioning::Tau { equilibrated: true } => "the τ matrix, scaled to the diagonal",
        Preconditioning::Factorisation { .. } => "the nearest Toeplitz matrix",
    };
    format!("{krylov}, preconditioned by {preconditioner}")
}

fn arithmetic(approach: &Approach) -> String {
    let detail = match approach.precision {
        Precision::Mixed if approach.refines_in_f32 => {
            ": solves in f32, refined in f64 on the host"
        }
        Precision::Mixed => ": the preconditioner in f32, the iteration in f64 on the host",
        _ if approach.cycle().is_some_and(|cycle| cycle.in_f32) => ", with the cycle in f32",
        _ => "",
    };
    format!("{}{detail}", approach.precision)
}

impl Display for CycleDesign {
    fn fmt(&self, f: &mut Formatter<'_>) -> Result {
        let Self { shape, pre, post, .. } = self;
        write!(f, "{shape}, with {pre} + {post} sweeps")?;
        let features = [
            (self.bands, " on bands"),
            (self.wall_sweeps, ", and more at the potential's walls"),
            (self.start == Start::Nested, "; nested start"),
        ];
        features.iter().filter(|(has, _)| *has).try_for_each(|(_, text)| f.write_str(text))
    }
}

impl Display for ErrorBound {
    fn fmt(&self, f: &mut Formatter<'_>) -> Result {
        f.write_str(match self {
            Self::Estimate => "the iteration's own estimate",
            Self::SoftMode => "computed after a correction along the soft mode",
            Self::Certificate => "a certificate, from refinement in extended precision",
            Self::CertificateThenSoftMode => "a certificate, then a correction along the soft mode",
            Self::Audit | Self::ExtendedAudit => "an audit by a second solver",
            Self::LeftToCaller => "that of Newton's method",
        })
    }
}

impl Display for Trial {
    fn fmt(&self, f: &mut Formatter<'_>) -> Result {
        write!(f, "{}", self.approach.method)?;
        self.iterations.map_or(Ok(()), |most| write!(f, " for {most} iterations"))
    }
}
