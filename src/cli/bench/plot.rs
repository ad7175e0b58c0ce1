//! The results as a log-log plot.

use super::{summary, tables};
use crate::benchmark::{BenchmarkResults, Measurement};
use crate::io::{Axis, Plot};

type Curve = (&'static str, fn(&Measurement) -> f64);

const CURVES: [Curve; 3] = [
    ("solve", |case| case.solve.seconds),
    ("cycle", |case| case.parts.cycle.seconds),
    ("product", |case| case.parts.product.seconds),
];

pub(super) fn times(results: &BenchmarkResults) -> Plot {
    let mut plot = Plot::new(Axis::log2("cells N"), Axis::log("seconds"))
        .title(summary::problem(results))
        .subtitle(summary::hardware(results).join("; "));
    for (name, seconds) in CURVES {
        for first in summary::smallest_cases(results) {
            let cases = results.cases.iter().filter(|case| case.backend == first.backend);
            let points = cases.map(|case| (case.cells as f64, seconds(case)));
            plot = plot.marked_line(format!("{} {name}", tables::label(first)), points);
        }
    }
    plot.reference_slope("proportional to N", 1.0)
}
