//! a(u, v) straight from its definition, by a method that shares nothing with the library's.

use std::f64::consts::FRAC_PI_2;

use nlmg::{Boundary, Mesh};

type Function<'a> = &'a dyn Fn(f64) -> f64;

/// ∫ f over (a, b) by the tanh-sinh rule, which takes singularities at a = 0.
pub fn integrate(a: f64, b: f64, f: impl Fn(f64) -> f64) -> f64 {
    const STEP: f64 = 1.0 / 16.0;
    let term = |t: f64| {
        let y = FRAC_PI_2 * t.sinh();
        f(a + (b - a) / (1.0 + (-2.0 * y).exp())) * FRAC_PI_2 * t.cosh() / y.cosh().powi(2)
    };
    (-78..=52).map(|k| term(f64::from(k) * STEP)).sum::<f64>() * STEP * (b - a) / 2.0
}

pub fn hat(mesh: Mesh, node: usize) -> impl Fn(f64) -> f64 {
    move |x| (1.0 - (x - mesh.node(node)).abs() / mesh.width()).max(0.0)
}

/// The form of a kernel that is smooth but at 0 and at `jump`.
pub struct Form<'a> {
    pub kernel: Function<'a>,
    pub jump: f64,
    pub boundary: Boundary,
    pub mesh: Mesh,
}

impl Form<'_> {
    /// ∫ J(r) ∫ (u(x + r) − u(x)) (v(x + r) − v(x)) dx dr, for u of degree 4 and v of degree 1
    /// on each cell.
    pub fn of(&self, u: Function, v: Function) -> f64 {
        let (h, cells) = (self.mesh.width(), self.mesh.cells());
        let length = h * cells as f64;
        // Differences cancel at small r, where the inner integral is r² times a quartic.
        let nodes = [0.1, 0.3, 0.6, 0.85, 1.0].map(|s| s * h);
        let quartic = nodes.map(|r| self.inner(u, v, r) / (r * r));
        let basis = |node: f64, r: f64| -> f64 {
            nodes.iter().filter(|&&other| other != node).map(|o| (r - o) / (node - o)).product()
        };
        let inner = |r: f64| match r < h {
            true => r * r * (0..5).map(|i| quartic[i] * basis(nodes[i], r)).sum::<f64>(),
            false => self.inner(u, v, r.min(length)),
        };
        let breaks = sorted((0..=cells).map(|m| m as f64 * h).chain([self.jump]));
        let integrand = |r: f64| (self.kernel)(r) * inner(r);
        let last = breaks[cells + 1];
        breaks.windows(2).map(|ends| integrate(ends[0], ends[1], integrand)).sum::<f64>()
            + integrate(0.0, 1.0, |t| integrand(last / t) * last / (t * t))
    }

    fn inner(&self, u: Function, v: Function, r: f64) -> f64 {
        let (a, b) = self.mesh.domain();
        let (from, to) = if self.boundary == Boundary::Regional { (a, b - r) } else { (a - r, b) };
        let nodes = (0..=self.mesh.cells()).map(|i| self.mesh.node(i));
        let breaks = sorted(nodes.flat_map(|x| [x, x - r]).map(|x| x.max(from).min(to)));
        // Boole's rule is exact for the quintic between two breaks.
        let boole = |ends: &[f64]| -> f64 {
            let step = (ends[1] - ends[0]) / 4.0;
            let terms = [7.0, 32.0, 12.0, 32.0, 7.0].into_iter().zip(0..).map(|(weight, i)| {
                let x = ends[0] + f64::from(i) * step;
                weight * (u(x + r) - u(x)) * (v(x + r) - v(x))
            });
            terms.sum::<f64>() * step * 2.0 / 45.0
        };
        breaks.windows(2).map(boole).sum()
    }
}

fn sorted(values: impl Iterator<Item = f64>) -> Vec<f64> {
    let mut values: Vec<f64> = values.collect();
    values.sort_by(f64::total_cmp);
    values
}
