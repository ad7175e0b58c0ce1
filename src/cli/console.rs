//! Results on standard output; progress and notes on standard error.

use std::fmt::Display;
use std::io::{BufWriter, ErrorKind, Write};
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use indicatif::{ProgressBar, ProgressStyle};
use serde::Serialize;
use serde_json::Value;

use crate::spec::reworded;
use crate::{Error, Monitor, Options, Report, Result};

/// The version of every JSON object that a command prints.
const FORMAT_VERSION: u32 = 1;

static STDOUT_IS_RESERVED: AtomicBool = AtomicBool::new(false);

#[derive(clap::Args, Clone, Copy)]
#[command(next_help_heading = "Results")]
pub(super) struct Console {
    /// Print the result as one JSON object
    #[arg(long)]
    pub json: bool,
    /// Print no progress, notes or summary
    #[arg(long, short)]
    pub quiet: bool,
}

impl Console {
    /// Prints one of the `notes` of a report.
    pub fn note(&self, message: impl Display) {
        if !self.quiet {
            to_stderr(format_args!("note: {message}"));
        }
    }

    /// Prints a remark that is not among the `notes` of the JSON, such as one about the command itself.
    pub fn remark(&self, message: impl Display) {
        if !self.quiet {
            to_stderr(format_args!("info: {message}"));
        }
    }

    /// Says what a reader of this report should not overlook.
    pub fn note_caveats(&self, report: &Report) {
        if report.software_adapter {
            self.remark("this is a software adapter: the shaders ran on the CPU, and the times are not a GPU's");
        }
        report.notes.iter().for_each(|note| self.note(note));
    }

    /// The notes of a solve that gave no answer may tell why.
    pub fn note_failure(&self, error: &Error) {
        if let Error::NoAnswer { report, .. } = error {
            report.notes.iter().for_each(|note| self.note(note));
        }
    }

    /// A bar of `length` steps, or a spinner. It shows on a terminal only, and clears itself.
    pub fn progress(&self, length: Option<usize>) -> ProgressBar {
        let (bar, template) = match length {
            _ if self.quiet => return ProgressBar::hidden(),
            Some(length) => {
                (ProgressBar::new(length as u64), "{bar:30} {pos}/{len}, {eta} left  {wide_msg}")
            }
            None => (ProgressBar::new_spinner(), "{spinner} {elapsed}  {wide_msg}"),
        };
        bar.with_style(ProgressStyle::with_template(template).expect("the template is valid"))
    }

    /// The options with a spinner that shows how a solve goes, for as long as they live.
    pub fn watching(&self, options: &Options) -> Options {
        let spinner = self.progress(None).with_message("setting up");
        let monitor = Monitor::default().on_progress(move |progress| {
            let (residual, error) = (progress.relative_residual, progress.error_estimate);
            spinner.set_message(format!("residual {residual:.1e}, estimated error {error:.1e}"));
            spinner.tick();
        });
        Options { monitor: Some(monitor), ..options.clone() }
    }

    /// Shows a spinner during `work` that reports no progress of its own.
    pub fn while_spinning<T>(&self, message: &'static str, work: impl FnOnce() -> T) -> T {
        let spinner = self.progress(None).with_message(message);
        spinner.enable_steady_tick(Duration::from_millis(100));
        work()
    }

    /// Prints `value` if JSON was asked for, otherwise the labelled `lines` unless quiet.
    pub fn summary(&self, value: impl Serialize, lines: &[(&str, String)]) -> Result<()> {
        if self.json {
            return print_json(value);
        }
        let width = lines.iter().map(|(label, _)| label.len()).max().unwrap_or(0);
        lines
            .iter()
            .filter(|_| !self.quiet)
            .try_for_each(|(label, text)| print(format_args!("{label:width$}  {text}")))
    }
}

/// Keeps standard output for `--output -`. What [`print`] is given then goes to standard error.
pub(super) fn reserve_stdout() {
    STDOUT_IS_RESERVED.store(true, Ordering::Relaxed);
}

/// Prints a line.
pub(super) fn print(text: impl Display) -> Result<()> {
    let text = text.to_string();
    if STDOUT_IS_RESERVED.load(Ordering::Relaxed) {
        to_stderr(text.trim_end_matches('\n'));
        return Ok(());
    }
    to_stdout(|out| writeln!(out, "{}", text.trim_end_matches('\n')))
}

/// A reader that has gone away, as `head` does, is no error.
pub(super) fn to_stdout(write: impl FnOnce(&mut dyn Write) -> std::io::Result<()>) -> Result<()> {
    let mut out = BufWriter::new(std::io::stdout().lock());
    match write(&mut out).and_then(|()| out.flush()) {
        Err(cause) if cause.kind() != ErrorKind::BrokenPipe => {
            Err(Error::on_file("standard output")(cause))
        }
        _ => Ok(()),
    }
}

pub(super) fn print_json(value: impl Serialize) -> Result<()> {
    let mut json =
        serde_json::to_value(versioned(value)).expect("reports are objects with text keys");
    reword_notes(&mut json, false);
    print(json)
}

pub(super) fn flag(key: &str) -> String {
    format!("--{}", key.replace('_', "-"))
}

/// Spells each setting in a message as its flag: `Options::method = mg-cg` as `--method mg-cg`.
pub(super) fn with_flags(message: &str) -> String {
    reworded(message, |key, value| match value {
        None | Some("true") => flag(key),
        Some(value) => format!("{} {value}", flag(key)),
    })
}

/// Makes all `notes` name flags, as they do on standard error.
fn reword_notes(json: &mut Value, is_note: bool) {
    match json {
        Value::String(text) if is_note => *text = with_flags(text),
        Value::Array(items) => items.iter_mut().for_each(|item| reword_notes(item, is_note)),
        Value::Object(fields) => {
            fields.iter_mut().for_each(|(key, field)| reword_notes(field, key == "notes"))
        }
        _ => {}
    }
}

/// The fields of `value` after `format_version`.
pub(super) fn versioned(value: impl Serialize) -> impl Serialize {
    #[derive(Serialize)]
    struct Versioned<T> {
        format_version: u32,
        #[serde(flatten)]
        value: T,
    }
    Versioned { format_version: FORMAT_VERSION, value }
}

pub(super) fn to_stderr(text: impl Display) {
    let text = with_flags(&text.to_string());
    // There is nowhere left to report a failure of standard error.
    let _ = writeln!(std::io::stderr(), "{text}");
}

/// A number rounded to so many digits, with an exponent if it is very large or very small.
pub(super) fn rounded(value: f64, digits: usize) -> String {
    let value: f64 = format!("{value:.0$e}", digits - 1).parse().unwrap_or(value);
    if value == 0.0 || (1e-4..1e7).contains(&value.abs()) {
        value.to_string()
    } else {
        format!("{value:e}")
    }
}

/// A time in the unit that suits it.
pub(super) fn duration(seconds: f64) -> String {
    if seconds < 1.0 { format!("{:.1} ms", 1e3 * seconds) } else { format!("{seconds:.2} s") }
}

/// The labelled lines that tell how a solve went.
pub(super) fn solve_lines(report: &Report) -> [(&'static str, String); 7] {
    let kind = if report.software_adapter { ", a software adapter" } else { "" };
    let adapter =
        report.adapter.as_ref().map(|name| format!(" on {name}{kind}")).unwrap_or_default();
    let systems = Some(report.right_hand_sides).filter(|&count| count > 1);
    let systems = systems.map(|count| format!(", {count} right-hand sides")).unwrap_or_default();
    let counted =
        |count: usize, noun: &str| format!("{count} {noun}{}", if count == 1 { "" } else { "s" });
    let newton = report.newton_steps.map(|steps| format!(" in {}", counted(steps, "Newton step")));
    let steps = counted(report.iterations, "iteration") + &newton.unwrap_or_default();
    let [setup, solve] = [report.setup_seconds, report.solve_seconds].map(duration);
    [
        ("unknowns", format!("{}{systems}", report.unknowns)),
        ("back end", format!("{}{adapter}, {} precision", report.backend, report.precision)),
        ("method", format!("{}, {steps}", report.method)),
        ("status", report.status.to_string()),
        ("time", format!("{setup} set-up, {solve} solve")),
        ("relative residual", format!("{:.2e}", report.relative_residual)),
        ("solver error estimate", format!("{:.2e}", report.error_estimate)),
    ]
}

/// A labelled line for each error that was measured.
pub(super) fn error_lines<const N: usize>(
    errors: [(&'static str, Option<f64>); N],
) -> impl Iterator<Item = (&'static str, String)> {
    errors.into_iter().filter_map(|(label, value)| Some((label, format!("{:.3e}", value?))))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn settings_become_flags() {
        assert_eq!(
            with_flags(
                "raise Options::tolerance, set Options::coarse_weight = 2 or Analyzer::max_steps"
            ),
            "raise --tol, set --coarse-weight 2 or --max-steps"
        );
    }
}
