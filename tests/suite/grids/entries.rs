//! The matrices, against high precision and independent cubature.

use std::f64::consts::PI;

use nlmg::{Boundary, Kernel, Mesh, Model, Operator, Options};
use serde::Deserialize;

use super::{centred_box, exterior, solved};
use crate::common::relative_difference;

#[derive(Deserialize)]
struct Table {
    #[serde(default)]
    widths: Vec<f64>,
    entries: Vec<Entry>,
}

#[derive(Deserialize)]
struct Entry {
    #[serde(default)]
    alpha: f64,
    #[serde(default)]
    kernel: String,
    offset: Vec<usize>,
    value: f64,
}

/// A matrix with cells of these widths, on a grid that holds the offset.
fn reaching(kernel: Kernel, widths: &[f64], offset: &[usize]) -> Operator {
    let side = |(k, h): (&usize, &f64)| Mesh::new(k + 7, 0.0, (k + 7) as f64 * h).unwrap();
    let sides: Vec<Mesh> = offset.iter().zip(widths).map(side).collect();
    exterior(kernel, Mesh::product(&sides).unwrap()).operator().unwrap()
}

fn at_offset(operator: &Operator, offset: &[usize]) -> f64 {
    operator.entry(0, offset.iter().zip(operator.shape()).fold(0, |index, (k, n)| index * n + k))
}

#[test]
fn fractional_entries_match_high_precision() {
    let table: Table = serde_json::from_str(include_str!("../../data/grid-entries.json")).unwrap();
    assert!(table.entries.len() >= 60);
    for Entry { alpha, offset, value, .. } in table.entries {
        let found = at_offset(&reaching(Kernel::fractional(alpha), &[1.0; 3], &offset), &offset);
        assert!(
            (found / value - 1.0).abs() < 1e-12,
            "α = {alpha}, {offset:?}: {found} for {value}"
        );
    }
}

#[test]
fn other_kernels_match_polar_cubature() {
    let table: Table = serde_json::from_str(include_str!("../../data/grid-kernels.json")).unwrap();
    assert!(table.entries.len() >= 50);
    for Entry { kernel: name, offset, value, .. } in table.entries {
        let kernel = match name.as_str() {
            "tempered" => Kernel::tempered(0.8, 2.0),
            "fractional with horizon" => Kernel::fractional(1.5).with_horizon(0.37),
            "constant with horizon" => Kernel::constant().with_horizon(0.43),
            _ => Kernel::radial(|r| (-r * r).exp() / r),
        };
        let found = at_offset(&reaching(kernel, &table.widths, &offset), &offset);
        assert!(
            (found - value).abs() <= 1e-8 * value.abs(),
            "{name}, {offset:?}: {found} for {value}"
        );
    }
}

#[test]
fn cubature_and_heat_flow_agree_on_long_cells() {
    for cells in [&[40, 5][..], &[6, 30, 9]] {
        // Tempering this slight changes nothing but the way of assembly.
        let [by_flow, by_cubature] = [0.0, 1e-20].map(|tempering| {
            let operator =
                exterior(Kernel::tempered(1.3, tempering), centred_box(cells)).operator().unwrap();
            (0..operator.unknowns()).map(|j| operator.entry(0, j)).collect::<Vec<_>>()
        });
        assert!(relative_difference(&by_cubature, &by_flow) < 1e-10, "{cells:?}");
    }
}

/// The maxima are those of a dense solve with matrices from mpmath.
#[test]
fn the_regional_square_has_the_known_maxima() {
    for (cells, expected) in [(8, 0.923_373_026_3), (32, 1.020_293_770_3)] {
        let square = Mesh::product(&[Mesh::new(cells, 0.0, 2.0).unwrap(); 2]).unwrap();
        let model = Model::new(Kernel::fractional(1.4), Boundary::Regional, square).unwrap();
        let u = solved(&model, &model.load(|_| 1.0).unwrap(), &Options::default()).values;
        assert!((u[u.len() / 2] - expected).abs() < 1e-10, "{}", u[u.len() / 2]);
    }
}

#[test]
fn a_mask_keeps_a_part_of_the_matrix_and_of_the_load() {
    let whole = exterior(Kernel::fractional(0.7), centred_box(&[7, 6]));
    let mask: Vec<bool> = (0..30).map(|i| i % 4 != 1).collect();
    let part = whole.clone().masked(&mask).unwrap();
    let [of_whole, of_part] = [&whole, &part].map(|model| model.operator().unwrap());
    let [all, some] = [&whole, &part].map(|model| model.load(|p| p[0] + p[1].exp()).unwrap());
    for i in 0..30 {
        assert_eq!(some[i], if mask[i] { all[i] } else { 0.0 });
        let mut kept = (0..30).filter(|&j| mask[i] && mask[j]);
        assert!(kept.all(|j| of_part.entry(i, j) == of_whole.entry(i, j)));
    }
}

#[test]
fn cubature_and_heat_flow_agree_on_the_flattest_cells() {
    for lengths in [[1e4, 1e4, 1.0], [1.0, 1e4, 1.0], [30.0, 1.0, 900.0]] {
        let mesh =
            Mesh::product(&lengths.map(|length| Mesh::new(5, 0.0, length).unwrap())).unwrap();
        let [by_flow, by_cubature] =
            [0.0, 1e-25].map(|tempering| first_row(Kernel::tempered(0.9, tempering), mesh));
        assert!(relative_difference(&by_cubature, &by_flow) < 1e-9, "{lengths:?}");
    }
}

fn first_row(kernel: Kernel, mesh: Mesh) -> Vec<f64> {
    let operator = exterior(kernel, mesh).operator().unwrap();
    (0..operator.unknowns()).map(|j| operator.entry(0, j)).collect()
}

/// ∫ J |z|² dz of a kernel that ends within the box. The elements hold it exactly, since splines
/// reproduce a parabola but for a constant.
fn second_moment(kernel: Kernel, mesh: Mesh) -> f64 {
    let widths: Vec<f64> = mesh.sides().map(|side| side.width()).collect();
    let weight = |mut index: usize| {
        let (mut copies, mut square) = (1.0, 0.0);
        for (extent, width) in mesh.shape().into_iter().zip(&widths).rev() {
            copies *= if index.is_multiple_of(extent) { 1.0 } else { 2.0 };
            square += ((index % extent) as f64 * width).powi(2);
            index /= extent;
        }
        copies * square
    };
    let terms = first_row(kernel, mesh).into_iter().enumerate().map(|(j, entry)| weight(j) * entry);
    -terms.sum::<f64>() / widths.iter().product::<f64>()
}

/// Of the unit sphere.
fn area(dim: usize) -> f64 {
    [2.0, 2.0 * PI, 4.0 * PI][dim - 1]
}

#[test]
fn a_horizon_may_be_the_distance_of_a_node() {
    for (dim, cells) in [(1, 40), (1, 100), (2, 20), (2, 30), (3, 12)] {
        let mesh = centred_box(&vec![cells; dim]);
        for steps in [1.0, 2.0_f64.sqrt(), 2.0, 4.0, 5.0, 8.0] {
            let round = steps * mesh.width();
            for horizon in [round.next_down(), round, round.next_up()] {
                let moment = |power: f64| area(dim) * horizon.powf(power) / power;
                let power = dim as f64 + 2.0;
                let kernels = [
                    (Kernel::constant(), moment(power)),
                    (Kernel::radial(|r| r.powf(-1.5)), moment(power - 1.5)),
                ];
                for (kernel, expected) in kernels {
                    let found = second_moment(kernel.with_horizon(horizon), mesh);
                    assert!((found / expected - 1.0).abs() < 1e-8, "{dim}D, {horizon}: {found}");
                }
            }
        }
    }
}

/// Each has a unit integral over t, and vanishes for |t| > 6.
const FEATURES: [fn(f64) -> f64; 2] =
    [|t| f64::from(t.abs() < 0.5), |t| f64::from(t.abs() < 6.0) * (-t * t).exp() / PI.sqrt()];

#[test]
fn a_thin_ring_is_in_the_matrix() {
    for (dim, cells) in [(1, 50), (1, 5000), (2, 30), (3, 8)] {
        let mesh = centred_box(&vec![cells; dim]);
        for (feature, width) in FEATURES.into_iter().flat_map(|f| [(f, 4e-3), (f, 2e-4)]) {
            // The ring adds 1 to the second moment, and so does the kernel under it.
            let kernel = move |r: f64| {
                let shape = feature((r - 0.731) / width) / width + 2.0 * r;
                shape / (area(dim) * r.powi(dim as i32 + 1))
            };
            let of_arrays = Kernel::of_arrays(move |distances, values| {
                values.iter_mut().zip(distances).for_each(|(value, &r)| *value = kernel(r))
            });
            for kernel in [Kernel::radial(kernel), of_arrays] {
                let found = second_moment(kernel.with_horizon(1.0), mesh);
                assert!((found - 2.0).abs() < 1e-6, "{dim}D, {cells} cells, {width}: {found}");
            }
        }
    }
}

/// It couples no two unknowns, so it adds its mass times the mass matrix.
#[test]
fn a_ring_beyond_the_box_absorbs() {
    for (dim, radius) in [(1, 3.3), (1, 41.0), (2, 5.7), (3, 9.1)] {
        let mesh = centred_box(&vec![6; dim]);
        for feature in FEATURES {
            let [without, with] = [0.0, 1.0].map(|mass| {
                let ring =
                    move |r: f64| feature((r - radius) / 0.01) / 0.01 / r.powi(dim as i32 - 1);
                first_row(Kernel::radial(move |r| (-r * r).exp() + mass * ring(r)), mesh)[0]
            });
            let expected = area(dim) * (2.0 / 3.0 * mesh.width()).powi(dim as i32);
            assert!(((with - without) / expected - 1.0).abs() < 1e-8, "{dim}D, {radius}");
        }
    }
}

#[test]
fn an_integrable_pole_has_its_mass() {
    for (dim, cells) in [(1, 16), (2, 16), (3, 8)] {
        for pole in [0.5, 0.5_f64.next_up(), 0.613, 1.0] {
            let kernel = Kernel::radial(move |r| {
                (r - pole).abs().powf(-0.4) / (area(dim) * r.powi(dim as i32 - 1))
            });
            // ∫ (pole + t)² |t|^−0.4 dt, from 0 to t.
            let up_to = |t: f64| {
                t.signum()
                    * t.abs().powf(0.6)
                    * (pole * pole / 0.6 + 2.0 * pole * t / 1.6 + t * t / 2.6)
            };
            let expected = up_to(1.0 - pole) - up_to(-pole);
            let found = second_moment(kernel.with_horizon(1.0), centred_box(&vec![cells; dim]));
            assert!((found / expected - 1.0).abs() < 1e-5, "{dim}D, {pole}: {found}");
        }
    }
}
