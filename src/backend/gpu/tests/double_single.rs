//! Pairs of f32: both forms against the reference, and the choice between them.

use super::*;
use crate::Error;
use crate::backend::conformance::Coverage;
use crate::plan::Vector;

/// Three passes in a transform, and several workgroups in every other kernel.
const SIZE: (usize, usize) = (4500, 2);

fn assert_form_conforms(form: Form) -> Option<Device> {
    let device = both_schedules().next()?.with_form(form);
    println!("on {}", device.info.label());
    assert_conforms_in(Number::DoubleSingle, &device, Coverage::All, SIZE);
    Some(device)
}

#[test]
fn the_floating_form_conforms() {
    assert_form_conforms(Form::Floating);
}

#[test]
fn the_integer_form_conforms() {
    assert_form_conforms(Form::Integer);
}

#[test]
fn vectors_longer_than_a_binding_conform() {
    let Some(device) = device() else { return };
    let small = with_limits(&device, |l| l.binding_bytes = 512 << 10);
    assert_conforms_in(Number::DoubleSingle, &small, Coverage::All, (70_000, 1));
    assert_conforms_in(Number::DoubleSingle, &device, Coverage::Transforms, (70_000, 2));
}

#[test]
fn a_broken_form_gives_way_to_the_next() {
    let Some(intact) = device() else { return };
    assert!(intact.double_single().unwrap().is_some());

    let folded_sum = miscompiling(|source| source.replace("opaque(b - from_b)", "0.0"));
    let folded_product = miscompiling(|source| source.replace("u.y * v.y + error", "0.0"));
    for device in [folded_sum, folded_product] {
        assert_eq!(device.double_single().unwrap(), Some(Form::Integer));
        assert_conforms_in(Number::DoubleSingle, &device, Coverage::Arithmetic, (300, 1));
    }

    let broken = without_double_single();
    assert_eq!(broken.double_single().unwrap(), None);
    let mut plan = vectors_plan(&[1]);
    plan.vectors[0].number = Number::DoubleSingle;
    let outcome = GpuExecutor::load(&broken, &plan).map(drop);
    assert!(matches!(&outcome, Err(Error::Device(m)) if m.contains("mixed")), "{outcome:?}");
}

#[test]
fn the_integer_form_needs_no_guard() {
    let Some(_) = device() else { return };
    let unguarded = miscompiling(|source| source.replace(" ^ p.zero", ""));
    let device = unguarded.with_form(Form::Integer);
    assert_conforms_in(Number::DoubleSingle, &device, Coverage::Arithmetic, (300, 1));
}

/// Sums of small integers times powers of two are exact, whatever their order.
#[test]
fn reductions_keep_their_range_and_their_low_words() {
    let Some(device) = device() else { return };
    const LEN: usize = 5000;
    let (mut plan, [x, y]) = (vectors_plan(&[LEN; 2]), [Vector(0), Vector(1)]);
    let wide = plan.vector(Space { grid: Grid::line(LEN), number: Number::DoubleSingle });
    let (of_narrow, of_wide) = (plan.reduction(), plan.reduction());
    let routine = plan.routine([of_narrow.of(x, y), wide.set(x), of_wide.of(wide, wide)]);

    for form in FORMS {
        let mut executor = GpuExecutor::load(&device.with_form(form), &plan).unwrap();
        let mut reduced = |x_values: &[f64], y_values: &[f64]| {
            let mut scalars = [0.0; 6];
            executor.upload(x, x_values).unwrap();
            executor.upload(y, y_values).unwrap();
            executor.run(routine).unwrap();
            executor.scalars(&mut scalars).unwrap();
            scalars
        };
        let (last, squares) = ((LEN - 1) as f64, ((LEN - 1) * LEN * (2 * LEN - 1) / 6) as f64);
        for (a, b) in [(-120, -110), (100, 90), (-100, 100)] {
            let [a, b] = [a, b].map(|exponent| 2f64.powi(exponent));
            let ramp = |step: f64| (0..LEN).map(|i| step * i as f64).collect::<Vec<_>>();
            let own = a * a * squares;
            let expected = [-a * b * squares, own, b * last, own, own, a * last];
            assert_eq!(reduced(&ramp(a), &ramp(-b)), expected, "{form:?}");
        }
        assert_eq!(reduced(&[0.0; LEN], &[0.0; LEN]), [0.0; 6]);
        for poison in [f64::NAN, f64::INFINITY] {
            let mut values = [1.0; LEN];
            values[77] = poison;
            let [dot, squares, ..] = reduced(&values, &[1.0; LEN]);
            assert!(!dot.is_finite() && !squares.is_finite(), "{form:?}");
        }
    }
}
