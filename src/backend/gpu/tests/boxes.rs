//! The kernels on a box.

use super::*;
use crate::backend::conformance::Coverage;
use crate::backend::gpu::{cost, sweep_plan};
use crate::{Boundary, Mesh, Precision};

#[test]
fn every_operation_conforms() {
    let Some(device) = device() else { return };
    for extents in [[1, 1], [2, 7], [31, 32], [37, 70], [300, 9]] {
        assert_conforms(&device, Coverage::All, extents, 3);
    }
    for extents in [[2, 3, 4], [7, 7, 4], [17, 20, 35]] {
        assert_conforms(&device, Coverage::All, extents, 2);
    }
}

#[test]
fn every_operation_conforms_in_double_single() {
    let Some(device) = device() else { return };
    assert_conforms_in(Number::DoubleSingle, &device, Coverage::All, ([37, 70], 2));
    assert_conforms_in(Number::DoubleSingle, &device, Coverage::All, ([17, 5, 20], 1));
}

#[test]
fn an_axis_may_outgrow_a_tile() {
    let Some(device) = device() else { return };
    for extents in [[3, 4096], [4096, 2], [5, 4097], [9000, 4]] {
        assert_conforms(&device, Coverage::Transforms, extents, 2);
    }
    assert_conforms(&device, Coverage::Transforms, [2, 4100, 2], 1);
}

#[test]
fn a_box_may_outgrow_a_binding() {
    let Some(device) = device() else { return };
    let tiny = with_limits(&device, |l| l.binding_bytes = 2 * SMALL_BINDING);
    // With a mask, and with a whole stencil.
    for extents in [[250, 142], [251, 142]] {
        assert_conforms_in(Number::F32, &tiny, Coverage::All, (extents, 1));
    }
    let small = with_limits(&device, |l| l.binding_bytes = 4 * SMALL_BINDING);
    assert_conforms_in(Number::F32, &small, Coverage::All, ([30, 30, 76], 1));
}

#[test]
fn a_product_is_three_dispatches_in_2d_and_five_in_3d() {
    for (extents, dispatches, reals) in [(&[2047; 2][..], 3, 13.1), (&[255; 3], 5, 29.5)] {
        let points = extents.iter().product();
        let operator = Operator::multilevel(extents, vec![0.0; points]).unwrap();
        for number in [Number::F32, Number::DoubleSingle, Number::F64] {
            let (plan, routine) = sweep_plan(&operator, number);
            let cost = cost(&plan, routine, &Limits::DISCRETE).unwrap();
            assert_eq!(cost.dispatches, dispatches);
            assert!(
                cost.bytes_moved as f64 <= reals * (number.bytes() * points) as f64,
                "{cost:?}"
            );
        }
    }
}

/// These are large enough for the device to transform the symbol, here in several blocks too.
#[test]
fn solves_agree_with_the_cpu() {
    let Some(device) = device() else { return };
    let cut = with_limits(&device, |l| l.binding_bytes = 16 * SMALL_BINDING);
    for (cells, boundary) in
        [(&[300, 260][..], Boundary::Exterior), (&[44, 40, 42], Boundary::Regional)]
    {
        let sides: Vec<_> =
            cells.iter().map(|&cells| Mesh::new(cells, -1.0, 1.0).unwrap()).collect();
        let mut model =
            Model::new(Kernel::fractional(1.6), boundary, Mesh::product(&sides).unwrap()).unwrap();
        if boundary == Boundary::Exterior {
            model = model.inside(|p| p[0].hypot(p[1]) < 0.9).unwrap();
        }
        let (operator, load) = (model.operator().unwrap(), model.load(|_| 1.0).unwrap());
        let options = Options { backend: crate::Backend::Cpu, ..Options::default() };
        let expected = Solver::new(&operator, &options).unwrap().solve(&load).unwrap();
        for (device, precision) in [(&cut, Precision::Auto), (&device, Precision::DoubleSingle)] {
            let options = Options { precision, ..Options::default() };
            let place = || Placement::on(Processor::Gpu(device.clone()), &options);
            let found = Solver::placed(&operator, &options, place).unwrap().solve(&load).unwrap();
            let difference = found.values.iter().zip(&expected.values).map(|(a, b)| (a - b).abs());
            assert!(difference.fold(0.0, f64::max) < 1e-11, "{cells:?}, {precision}");
            assert!(
                found.report.iterations <= expected.report.iterations + 1,
                "{:?}",
                found.report
            );
            assert_eq!(found.report.host_residuals, 0);
        }
    }
}
