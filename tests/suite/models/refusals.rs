//! What is out of range or not well posed.

use nlmg::Boundary::{Exterior, Regional};
use nlmg::{Error, Kernel, Mesh, Model};

use super::{assert_refused, mesh, model};

#[test]
fn bad_meshes_are_refused() {
    assert_refused(Mesh::new(1, 0.0, 1.0), "at least 2 cells");
    assert!(matches!(Mesh::new((1 << 30) + 2, 0.0, 1.0), Err(Error::Limit(_))));
    for (a, b) in [(1.0, 1.0), (1.0, 0.0), (f64::NAN, 1.0), (0.0, f64::INFINITY)] {
        assert_refused(Mesh::new(4, a, b), "not an interval");
    }
    assert_refused(Mesh::new(4, -1e308, 1e308), "length");
    assert_refused(Mesh::new(1000, 1e15, 1e15 + 1.0), "cannot resolve");
}

#[test]
fn bad_kernels_are_refused_with_the_reason() {
    let either = [
        (Kernel::fractional(0.0), "strictly between"),
        (Kernel::fractional(2.0), "strictly between"),
        (Kernel::fractional(f64::NAN), "alpha is NaN"),
        (Kernel::tempered(1.5, -1.0), "tempering is -1"),
        (Kernel::tempered(1.5, f64::INFINITY), "tempering is inf"),
        (Kernel::constant().with_horizon(0.0), "horizon is 0"),
        (Kernel::constant().with_horizon(f64::NAN), "horizon is NaN"),
        (Kernel::radial(|_| 0.0), "is zero"),
        (Kernel::radial(|r| 1.0 - r), "negative"),
        (Kernel::radial(|r| (1.0 - r).sqrt()), "NaN at r"),
        (Kernel::radial(|r| r.powi(-3)), "too singular at r = 0"),
        (Kernel::radial(|r| r.powi(-5)), "too singular at r = 0"),
        (Kernel::radial(|r| (-r).exp() / (r - 0.7).abs()), "near r = 7.0000"),
    ];
    for (kernel, words) in either {
        for boundary in [Regional, Exterior] {
            assert_refused(Model::new(kernel.clone(), boundary, mesh(8)), words);
        }
    }
    let one = [
        (Regional, Kernel::fractional(1.0), "not well posed"),
        (Regional, Kernel::tempered(0.5, 1.0).with_horizon(0.1), "not well posed"),
        (Regional, Kernel::radial(|r| 1.0 / (r * r)), "alpha = 1:"),
        (Regional, Kernel::radial(|r| f64::from(r > 1.5)), "interacts with nothing"),
        (Exterior, Kernel::constant(), "give it a horizon"),
        (Exterior, Kernel::radial(|_| 1.0), "not integrable at infinity"),
        (Exterior, Kernel::radial(|r| 1.0 / (1.0 + r)), "not integrable at infinity"),
    ];
    for (boundary, kernel, words) in one {
        assert_refused(Model::new(kernel, boundary, mesh(8)), words);
    }
}

#[test]
fn a_kernel_may_be_undefined_where_it_does_not_matter() {
    let corner = |kernel| model(&kernel, Exterior, mesh(8)).operator().unwrap().entry(0, 0);
    let pairs = [
        [
            Kernel::radial(|r| (1.0 - r).sqrt()).with_horizon(1.0),
            Kernel::radial(|r| (1.0 - r).max(0.0).sqrt()),
        ],
        [
            Kernel::radial(|r| r.exp() / (1.0 + r.exp()).powi(2)),
            Kernel::radial(|r| 0.25 / (r / 2.0).cosh().powi(2)),
        ],
    ];
    for [undefined, defined] in pairs.map(|pair| pair.map(corner)) {
        super::assert_close(&[undefined], &[defined], 1e-14, "the first entry");
    }
}

#[test]
fn mild_regional_kernels_do_not_pin_the_boundary_values() {
    let pins = |kernel, boundary| model(&kernel, boundary, mesh(8)).pins_boundary_values();
    assert!(pins(Kernel::fractional(1.1), Regional));
    assert!(pins(Kernel::radial(|r| r.powf(-2.1)), Regional));
    assert!(pins(Kernel::constant().with_horizon(1.0), Exterior));
    assert!(!pins(Kernel::constant(), Regional));
    assert!(!pins(Kernel::radial(|r| 1.0 / r), Regional));
}
