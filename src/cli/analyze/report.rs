//! An analysis as JSON, as text and as a picture.

use serde_json::{Value, json};

use crate::Options;
use crate::analysis::{Estimate, LevelSpectrum, Spectra};
use crate::io::{Axis, Cell, Notation, Plot, Table};

/// The figures by their JSON keys.
fn figures(spectra: &Spectra) -> [(&'static str, Option<Estimate>); 8] {
    let two_grid = spectra.two_grid.as_ref();
    [
        ("lambda_min", Some(spectra.lambda_min)),
        ("lambda_max", Some(spectra.lambda_max)),
        ("condition_number", Some(spectra.condition_number)),
        ("jacobi_lambda_max", Some(spectra.levels[0].jacobi_lambda_max)),
        ("two_grid_norm", two_grid.map(|two_grid| two_grid.norm)),
        ("cycle_factor", Some(spectra.cycle_factor)),
        ("best_omega", two_grid.map(|two_grid| two_grid.best_omega)),
        ("best_factor", two_grid.map(|two_grid| two_grid.best_factor)),
    ]
}

/// Whether every figure is known to six digits. For a convergence factor, six decimals are enough.
pub(super) fn is_converged(spectra: &Spectra) -> bool {
    let on_levels = spectra.levels.iter().map(|level| ("", Some(level.jacobi_lambda_max)));
    figures(spectra).into_iter().chain(on_levels).all(|(key, figure)| {
        let least = if key.starts_with("lambda") { 0.0 } else { 1.0 };
        figure.is_none_or(|figure| figure.uncertainty <= 5e-7 * figure.value.max(least))
    })
}

pub(super) fn json(spectra: &Spectra) -> Value {
    let (finest, two_grid) = (&spectra.levels[0], spectra.two_grid.as_ref());
    let level = |level: &LevelSpectrum| {
        json!({
            "unknowns": level.unknowns,
            "jacobi_lambda_max": level.jacobi_lambda_max.value,
            "uncertainty": level.jacobi_lambda_max.uncertainty,
            "jacobi_bound": level.jacobi_bound,
            "dominance_margin": level.dominance_margin,
        })
    };
    let mut object = json!({
        "status": if is_converged(spectra) { "converged" } else { "approximate" },
        "unknowns": finest.unknowns,
        "backend": spectra.backend,
        "adapter": spectra.adapter,
        "precision": spectra.precision,
        "dominance_margin": finest.dominance_margin,
        "jacobi_bound": finest.jacobi_bound,
        "omega": two_grid.map(|two_grid| two_grid.omega),
        "eta": two_grid.map(|two_grid| two_grid.eta),
        "two_grid_bound": two_grid.and_then(|two_grid| two_grid.bound),
    });
    let figures = figures(spectra);
    for (key, figure) in figures {
        object[key] = figure.map(|figure| figure.value).into();
    }
    object["uncertainty"] = figures
        .into_iter()
        .map(|(key, figure)| (key, figure.map(|figure| figure.uncertainty)))
        .collect();
    object["levels"] = spectra.levels.iter().map(level).collect();
    object
}

pub(super) fn lines(
    spectra: &Spectra,
    problem: String,
    options: &Options,
) -> Vec<(&'static str, String)> {
    let finest = &spectra.levels[0];
    let large = |figure: Estimate| format!("{:.6e} ± {:.0e}", figure.value, figure.uncertainty);
    let plain = |figure: Estimate| format!("{:.6} ± {:.0e}", figure.value, figure.uncertainty);
    let adapter = spectra.adapter.as_ref().map(|name| format!(" on {name}")).unwrap_or_default();
    let dominance = match finest.dominance_margin {
        margin if margin > 0.0 => "strict",
        0.0 => "weak",
        _ => "none",
    };
    let jacobi_bound = finest.jacobi_bound.map(|bound| format!(", bound {bound}"));
    let mut lines = vec![
        ("problem", problem),
        ("unknowns", finest.unknowns.to_string()),
        ("back end", format!("{}{adapter}, {} precision", spectra.backend, spectra.precision)),
        ("smallest eigenvalue", large(spectra.lambda_min)),
        ("largest eigenvalue", large(spectra.lambda_max)),
        ("condition number", large(spectra.condition_number)),
        ("diagonal dominance", format!("{dominance}, margin {:.3e}", finest.dominance_margin)),
        ("λmax(D⁻¹A)", plain(finest.jacobi_lambda_max) + &jacobi_bound.unwrap_or_default()),
    ];
    if let Some(two_grid) = &spectra.two_grid {
        let bound = match two_grid.bound {
            Some(bound) => format!("{bound:.6}, with η = {:.4}", two_grid.eta),
            None if finest.jacobi_bound.is_none() => {
                "none: the theory is for the paper's two problems".into()
            }
            None if two_grid.eta <= 0.0 => "none: the theory needs ω < 2 / λmax(D⁻¹A)".into(),
            None => "none: the theory needs an even number of cells".into(),
        };
        let best = format!(
            "{}, for the least two-grid factor with one sweep: {:.6}",
            plain(two_grid.best_omega),
            two_grid.best_factor.value
        );
        lines.extend([
            (
                "two-grid norm",
                format!("{}, one sweep with ω = {:.4}", plain(two_grid.norm), two_grid.omega),
            ),
            ("two-grid bound", bound),
            ("best weight", best),
        ]);
    }
    let Options { cycle, pre, post, .. } = options;
    let verdict = if spectra.cycle_factor.value > 1.0 { ": on its own it diverges" } else { "" };
    let factor = plain(spectra.cycle_factor);
    lines.push((
        "cycle factor",
        format!("{factor}, {cycle} cycle with {pre} + {post} sweeps{verdict}"),
    ));
    lines
}

pub(super) fn levels(spectra: &Spectra) -> Table {
    let mut table =
        Table::new(["level", "unknowns", "λmax(D⁻¹A)", "±", "bound", "dominance margin"]);
    for (index, level) in spectra.levels.iter().enumerate() {
        table.push([
            index.into(),
            level.unknowns.into(),
            Cell::number(level.jacobi_lambda_max.value, Notation::Fixed(6)),
            Cell::number(level.jacobi_lambda_max.uncertainty, Notation::Scientific(0)),
            Cell::number(level.jacobi_bound, Notation::Fixed(0)),
            Cell::number(level.dominance_margin, Notation::Scientific(3)),
        ]);
    }
    table
}

pub(super) fn plot(spectra: &Spectra) -> Plot {
    let points = |figure: fn(&LevelSpectrum) -> Option<f64>| {
        let levels = spectra.levels.iter().rev();
        levels.filter_map(move |level| Some(((level.unknowns + 1) as f64, figure(level)?)))
    };
    let plot = Plot::new(Axis::log2("cells of the level"), Axis::linear("λmax(D⁻¹A)"))
        .marked_line("measured", points(|level| Some(level.jacobi_lambda_max.value)));
    match points(|level| level.jacobi_bound).count() {
        0 | 1 => plot,
        _ => plot.line("bound", points(|level| level.jacobi_bound)),
    }
}
