//! The results as a page for the terminal, and as a log-log plot.

use super::tables::{ADAPTER, COUNTS, RATES, TIMES, keyed, label};
use crate::Backend;
use crate::benchmark::{BenchmarkResults, Measurement};
use crate::io::{Axis, Plot, Table, TableFormat};

type Curve = (&'static str, fn(&Measurement) -> f64);

const CURVES: [Curve; 3] = [
    ("solve", |case| case.solve.seconds),
    ("cycle", |case| case.parts.cycle.seconds),
    ("product", |case| case.parts.product.seconds),
];

pub(super) fn text(results: &BenchmarkResults) -> String {
    let (cases, counts) = (&results.cases, &results.discrete_gpu_counts);
    let on_gpu: Vec<Measurement> =
        cases.iter().filter(|c| c.backend == Backend::Gpu).cloned().collect();
    let titled =
        |title: &str, table: Table| format!("{title}\n{}", table.render(TableFormat::Text));

    let mut sections = vec![
        format!("{}\n{}\n", problem(results), hardware(results).join("\n")),
        titled("Times: medians after a warm-up", keyed(cases, TIMES)),
        titled("Rates: of a solve, and of a product beside a copy", keyed(cases, RATES)),
    ];
    if !on_gpu.is_empty() {
        sections.push(titled("On the adapter", keyed(&on_gpu, ADAPTER)));
    }
    let cells = vec![counts.cells.to_string(); cases[0].dim].join(" × ");
    let title = format!("Counted, not timed: a discrete GPU's plan at {cells} cells");
    sections.push(format!(
        "{}Readbacks in an iteration with f64: {}, of {} bytes in all\n\
         Host residuals in a solve in mixed precision: {}\n",
        titled(&title, Table::of(&counts.operations, COUNTS)),
        counts.readbacks_per_iteration,
        counts.bus_bytes_per_iteration,
        counts.mixed_host_residuals
    ));
    sections.push(conclusions(results, &on_gpu).join("\n"));
    sections.join("\n")
}

pub(super) fn plot(results: &BenchmarkResults) -> Plot {
    let mut plot = Plot::new(Axis::log2("cells N"), Axis::log("seconds"))
        .title(problem(results))
        .subtitle(hardware(results).join("; "));
    for (name, seconds) in CURVES {
        for first in smallest_cases(results) {
            let cases = results.cases.iter().filter(|case| case.backend == first.backend);
            let points = cases.map(|case| (case.cells as f64, seconds(case)));
            plot = plot.marked_line(format!("{} {name}", label(first)), points);
        }
    }
    plot.reference_slope("proportional to N", 1.0)
}

fn problem(results: &BenchmarkResults) -> String {
    let Measurement { dim, method, .. } = results.cases[0];
    let space =
        if dim == 1 { String::new() } else { format!(" in {dim}D, exterior, cells along x") };
    format!("Fractional test problem{space}, α = {}, by {method}", results.alpha)
}

/// A line for each back end that was measured.
fn hardware(results: &BenchmarkResults) -> Vec<String> {
    let line = |case: &Measurement| {
        format!("{} in {} precision: {}", case.backend, case.precision, case.hardware)
    };
    smallest_cases(results).map(line).collect()
}

/// The first case of each back end.
fn smallest_cases(results: &BenchmarkResults) -> impl Iterator<Item = &Measurement> {
    results.cases.iter().take_while(|case| case.cells == results.cases[0].cells)
}

fn conclusions(results: &BenchmarkResults, on_gpu: &[Measurement]) -> Vec<String> {
    let mut lines = Vec::new();
    let difference = on_gpu.iter().filter_map(|case| case.difference_from_cpu).fold(0.0, f64::max);
    lines.extend(results.answers_agree.map(|agree| {
        let verdict = if agree { "the same answers" } else { "DIFFERENT answers" };
        format!("The back ends gave {verdict}: they differ by at most {difference:.1e}.")
    }));
    lines.extend(on_gpu.iter().rev().find_map(|case| {
        let (percent, ceiling) = (100.0 * case.host_share?, case.speedup_ceiling?);
        Some(format!(
            "At {} cells the host's own work is {percent:.0}% of the CPU's set-up and solve, which \
             caps any GPU's speed-up at {ceiling:.1}.",
            case.cells
        ))
    }));
    match on_gpu.first() {
        None => lines.push("No GPU was measured.".into()),
        Some(case) if case.software_adapter => lines.push(
            "This is a software adapter: the shaders ran on the CPU, and the times are not a GPU's."
                .into(),
        ),
        Some(_) if results.answers_agree == Some(true) => {
            let verdicts = [
                ("Solving alone", results.gpu_wins_from_cells),
                ("With set-up", results.gpu_wins_with_setup_from_cells),
            ];
            lines.extend(verdicts.map(|(what, from)| match from {
                Some(cells) => format!("{what}, the GPU wins from {cells} cells on."),
                None => format!("{what}, the CPU wins at the largest size that both reached."),
            }));
        }
        Some(_) => {}
    }
    lines
}
