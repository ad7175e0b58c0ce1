//! Seeded matrices that are hard on purpose, and the models.

use std::f64::consts::PI;

use nlmg::{Boundary, Kernel, Mesh, Model, Operator};

use crate::oracle::{Elimination, Wide};
use crate::random::Random;

pub struct System {
    pub name: String,
    pub operator: Operator,
    /// `None` if the matrix is not positive definite.
    pub exact: Option<Elimination>,
    /// A model's `entry` is rounded, so the oracle solves a matrix that is off by ε.
    pub entries_are_rounded: bool,
}

pub fn users_matrix(random: &mut Random) -> System {
    let family = random.pick(&[
        "springs",
        "covariance",
        "smoother",
        "penalty",
        "sinc",
        "tones",
        "shifted",
        "noisy covariance",
        "graded",
    ]);
    let is_banded = ["springs", "smoother", "penalty", "shifted"].contains(&family);
    let n =
        random.pick(if is_banded { &[2, 4, 5, 63, 300, 5000] } else { &[3, 16, 24, 65, 130, 257] });
    let (mut diagonal, mut beside) = (vec![0.0; n], vec![0.0; n - 1]);
    let nugget = random.decades(-17.0, -2.0);
    let column_of =
        |entry: &dyn Fn(f64) -> f64| (0..n).map(|k| entry(k as f64)).collect::<Vec<_>>();
    let banded = |head: &[f64]| column_of(&|k| head.get(k as usize).copied().unwrap_or(0.0));
    let mut column = match family {
        "springs" => {
            let (stiff, run) = (random.decades(0.0, 16.0).round(), random.pick(&[1, 1 + n / 3]));
            let runs: Vec<f64> = (0..=n).map(|_| random.pick(&[1.0, stiff])).collect();
            let mut springs: Vec<f64> = (0..=n).map(|i| runs[i / run]).collect();
            springs[n] *= random.pick(&[0.0, 1.0]);
            diagonal = springs.windows(2).map(|pair| pair[0] + pair[1]).collect();
            beside = springs[1..n].iter().map(|spring| -spring).collect();
            banded(&[])
        }
        "smoother" => {
            diagonal.fill(1.0);
            let weight = random.decades(0.0, 16.0);
            banded(
                &random
                    .pick(&[[6.0, -4.0, 1.0, 0.0], [20.0, -15.0, 6.0, -1.0], [6.0, 4.0, 1.0, 0.0]])
                    .map(|c| weight * c),
            )
        }
        "penalty" => {
            diagonal[(random.uniform() * n as f64) as usize] = random.decades(4.0, 60.0);
            banded(&[2.0, -1.0])
        }
        "shifted" => banded(&[
            2.0 * (PI / (n + 1) as f64).cos() + random.pick(&[1.0, 1.0, -1.0]) * nugget,
            -1.0,
        ]),
        "covariance" | "noisy covariance" => {
            if family == "noisy covariance" {
                diagonal.fill_with(|| nugget * random.decades(0.0, 5.0));
            }
            let (length, power) = (random.decades(0.0, 1.5), random.pick(&[2.0, 2.0, 1.9, 1.0]));
            column_of(&|k| (-(k / length).powf(power) / 2.0).exp())
        }
        "sinc" => {
            let cutoff = PI * random.uniform();
            column_of(&|k| if k == 0.0 { 1.0 } else { (cutoff * k).sin() / (cutoff * k) })
        }
        "tones" => {
            let [low, high] = [random.uniform(), PI * random.uniform()];
            column_of(&|k| (low * k).cos() + 0.5 * (high * k).cos())
        }
        _ => {
            let span = random.decades(0.0, 1.5);
            diagonal =
                (0..n).map(|i| 10f64.powf(span * (2.0 * i as f64 / n as f64 - 1.0))).collect();
            column_of(&|k| (-k / 40.0).exp())
        }
    };
    if !is_banded {
        column[0] += nugget;
    }
    let scale = random.pick(&[1.0, 1.0, 1.0, 2f64.powi(-400), 2f64.powi(300)]);
    column.iter_mut().chain(&mut diagonal).chain(&mut beside).for_each(|entry| *entry *= scale);

    let entry = |i: usize, j: usize| {
        let added = [diagonal[i], beside.get(j).copied().unwrap_or(0.0), 0.0][(i - j).min(2)];
        Wide::from(column[i - j]) + Wide::from(added)
    };
    let exact = Elimination::new(n, if is_banded { 3 } else { n }, entry);
    let operator = Operator::toeplitz(column)
        .and_then(|t| t.plus_diagonal(&diagonal)?.plus_off_diagonal(&beside));
    System {
        name: format!("{family} of order {n}"),
        operator: operator.unwrap(),
        exact,
        entries_are_rounded: false,
    }
}

pub fn model(random: &mut Random) -> System {
    let boundary = random.pick(&[Boundary::Regional, Boundary::Exterior]);
    let lowest = if boundary == Boundary::Regional { 1.0 } else { 0.0 };
    let alpha = lowest + (2.0 - lowest) * random.pick(&[0.001, 0.05, 0.3, 0.5, 0.7, 0.95, 0.999]);
    let (length, weak) = (random.decades(-2.0, 0.3), random.decades(-9.0, 0.0));
    let kernels = [
        Kernel::fractional(alpha),
        Kernel::fractional(alpha).with_horizon(length),
        Kernel::tempered(alpha, 1.0 / length),
        Kernel::constant().with_horizon(2.5),
        Kernel::constant().with_horizon(length),
        Kernel::radial(move |r| (-(r / length).powi(2)).exp()),
        Kernel::radial(move |r| weak * r.powf(-2.5) + (-r).exp()),
        Kernel::radial(move |r| weak + f64::from((r - 0.5).abs() < 0.02)).with_horizon(1.0),
    ];
    let index = random.pick(&[0, 1, 2, 3, 4, 5, 6, 7]);
    let cells = random.pick(&[2, 5, 64, 127, 200, 256, 401]);
    let model = Model::new(kernels[index].clone(), boundary, Mesh::new(cells, 0.0, 2.0).unwrap());
    let operator = model.unwrap().operator().unwrap();
    System {
        name: format!(
            "kernel {index}, {boundary}, α = {alpha}, length {length:e}, share {weak:e}, {cells} cells"
        ),
        exact: Elimination::new(cells - 1, cells, |i, j| operator.entry(i, j).into()),
        operator,
        entries_are_rounded: true,
    }
}

/// A right-hand side. Some are nearly orthogonal to the lowest modes, which an iteration then
/// misses.
pub fn right_hand_side(random: &mut Random, operator: &Operator) -> Vec<f64> {
    let n = operator.unknowns();
    let (noise, at) = (random.noise(n), (random.uniform() * n as f64) as usize);
    let near = |i: usize| if n > 500 { i.saturating_sub(3)..n.min(i + 4) } else { 0..n };
    let kind = random.pick(&[0, 1, 2, 3, 4, 5]);
    let entry = |i: usize| match kind {
        0 => noise[i],
        1 => 1.0,
        2 => f64::from(i == at),
        3 => (2.0 * PI * (i + 1) as f64 / (n + 1) as f64).cos(),
        4 => operator.entry(i, i) * f64::from(i <= at),
        _ => near(i).map(|j| operator.entry(i, j) * noise[j]).sum(),
    };
    (0..n).map(entry).collect()
}
