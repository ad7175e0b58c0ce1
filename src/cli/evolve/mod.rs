//! `nlmg evolve`.

mod signals;

use std::path::PathBuf;
use std::time::Instant;

use serde::Serialize;

use super::Exit;
use super::canvas::Canvas;
use super::console::{self, Console, rounded};
use super::flags::ProblemArgs;
use super::outputs::{Outputs, check_array, require_not_a_snapshot, save_array};
use crate::io::{SpaceTimePlot, check_plot_path};
use crate::spec::lists::count;
use crate::spec::{Saving, TaskKind, TimeRun};
use crate::{Error, Model, Report, Result, Scheme, Status};

/// The most rows in a space-time plot. The state is fetched only for these.
const PLOTTED_STEPS: usize = 400;
const TIME_DIGITS: usize = 7;

/// Solve the time-dependent problem u_t − Lu − κΔu + V u = f + R(u)
#[derive(clap::Args)]
#[command(after_help = "\
With no data at all, it solves a test problem whose solution is known.

Examples:
  nlmg evolve --initial 'exp(-50*(x-1)^2)' --t-end 0.2 --steps 50 --plot spread.png
  nlmg evolve --initial '1-abs(x-1)' --reaction 'u*(1-u)' --time-order 0.5 --cells 512
  nlmg evolve --source 'sin(pi*x)*cos(t)' --scheme crank-nicolson --snapshots run --resume")]
pub(super) struct Args {
    #[command(flatten)]
    problem: ProblemArgs<{ TaskKind::Evolve as usize }>,
    /// Write the final state (.npy, .vti, .csv or .txt; - for standard output)
    #[arg(long, short, value_name = "FILE", help_heading = "Results")]
    output: Option<PathBuf>,
    /// Draw the solution over space and time, or on a box its final state (.svg or .png)
    #[arg(long, value_name = "FILE", help_heading = "Results")]
    plot: Option<PathBuf>,
    /// Save states to this folder as the run goes, and on Ctrl-C
    #[arg(long, value_name = "FOLDER", help_heading = "Results")]
    snapshots: Option<PathBuf>,
    /// Steps between snapshots [default: a hundredth of the run]
    #[arg(long, value_name = "N", requires = "snapshots", value_parser = count, help_heading = "Results")]
    snapshot_every: Option<usize>,
    /// Continue from the folder's last snapshot, if it has one
    #[arg(long, requires = "snapshots", help_heading = "Results")]
    resume: bool,
    #[command(flatten)]
    console: Console,
}

#[derive(Serialize)]
struct RunSummary {
    scheme: Scheme,
    /// The step of the final state, counted from t = 0.
    steps: usize,
    time: f64,
    interrupted: bool,
    /// The time of the first step that could not be taken, if the state blew up.
    blow_up_time: Option<f64>,
    max_error: Option<f64>,
    l2_error: Option<f64>,
    #[serde(flatten)]
    solves: Solves,
}

#[derive(Serialize)]
#[serde(untagged)]
enum Solves {
    /// The report of all the steps that this run took.
    Some(Box<Report>),
    /// The run took no step, as when it resumes one that had finished.
    None { status: Status },
}

pub(super) fn run(args: &Args) -> Result<Exit> {
    let (problem, options) = args.problem.read(args.console)?;
    check_paths(args)?;
    args.output.iter().try_for_each(|path| problem.require_not_an_input(path))?;
    let (model, started) = (problem.build_model()?, Instant::now());
    let (every, resume) = (args.snapshot_every, args.resume);
    let saving = args.snapshots.clone().map(|folder| Saving { folder, every, resume });
    let mut run = problem.start(&model, saving, &options)?;
    let setup_seconds = started.elapsed().as_secs_f64();
    problem.save_if_asked()?;

    let (description, first, t_end) = (problem.description(), run.step(), run.time_at(run.steps));
    let rows = (run.steps - first) / plot_stride(run.steps - first);
    let times = (run.time_at(first), t_end);
    let mut plot = (args.plot.is_some() && model.mesh().dim() == 1)
        .then(|| SpaceTimePlot::new(model.mesh().domain(), times, rows).title(&description));
    let stepped = take_steps(args, &model, &mut run, plot.as_mut());
    let mut summary = RunSummary {
        scheme: problem.scheme(),
        steps: run.step(),
        time: run.time_at(run.step()),
        interrupted: stepped.is_ok() && run.step() < run.steps,
        blow_up_time: None,
        max_error: None,
        l2_error: None,
        solves: Solves::None { status: Status::Converged },
    };
    if let (Err(Error::NoAnswer { report, .. }), true) = (&stepped, args.console.json) {
        summary.blow_up_time =
            (report.status == Status::BlowUp).then_some(run.time_at(run.step() + 1));
        summary.solves =
            Solves::Some(Report::clone(report).following(run.evolution.report()).into());
        console::print_json(&summary)?;
    }
    stepped.inspect_err(|error| args.console.note_failure(error))?;
    if let Some(report) = run.evolution.report() {
        summary.solves = Solves::Some(report.clone().into());
    }

    if summary.interrupted {
        let step = summary.steps;
        args.console.remark(format!("interrupted after step {step}; add --resume to continue"));
    } else {
        let state = run.evolution.state()?;
        args.output.iter().try_for_each(|path| save_array(path, &state, model.mesh().into()))?;
        args.plot.iter().try_for_each(|path| match &plot {
            Some(plot) => plot.save(path),
            None => {
                let title = format!("{description}, at t = {}", rounded(t_end, TIME_DIGITS));
                let canvas = Canvas::of_model(&model, &title);
                canvas.map(&canvas.with_boundary(&state, t_end)?, "u").save(path)
            }
        })?;
        let errors = run.errors(&state)?;
        (summary.max_error, summary.l2_error) =
            errors.map(|errors| (errors.max, errors.l2)).unzip();
    }
    if let Solves::Some(solves) = &mut summary.solves {
        solves.setup_seconds = setup_seconds;
        args.console.note_caveats(solves);
    }
    args.console.summary(&summary, &summary.lines(description))?;
    Ok(if summary.interrupted { Exit::Interrupted } else { Exit::Success })
}

fn check_paths(Args { problem, output, plot, snapshots, console, .. }: &Args) -> Result<()> {
    output.iter().try_for_each(check_array)?;
    plot.iter().try_for_each(check_plot_path)?;
    if let (Some(path), Some(folder)) = (output, snapshots) {
        require_not_a_snapshot(path, folder)?;
    }
    let outputs =
        Outputs::of_problem(&problem.save_to).with("--output", output).with("--plot", plot);
    outputs.with("--snapshots", snapshots).claim(*console)
}

/// Steps to the end, or until a signal asks the run to stop.
fn take_steps(
    args: &Args,
    model: &Model,
    run: &mut TimeRun,
    mut plot: Option<&mut SpaceTimePlot>,
) -> Result<()> {
    if args.snapshots.is_some() {
        signals::listen();
    }
    let (first, stride) = (run.step(), plot_stride(run.steps - run.step()));
    let bar = args.console.progress(Some(run.steps)).with_position(first as u64);
    loop {
        let (step, t) = (run.step(), run.time_at(run.step()));
        let is_last = step == run.steps || signals::is_interrupted();
        if let Some(plot) =
            plot.as_mut().filter(|_| is_last || (step - first).is_multiple_of(stride))
        {
            let all = model.at_all_nodes(&run.evolution.state()?, t)?;
            plot.push_with_ends(t, &all[1..all.len() - 1], [all[0], all[all.len() - 1]]);
        }
        if is_last {
            return run.save();
        }
        run.advance_to(step + 1)?;
        bar.inc(1);
    }
}

fn plot_stride(steps: usize) -> usize {
    steps.div_ceil(PLOTTED_STEPS).max(1)
}

impl RunSummary {
    fn lines(&self, description: String) -> Vec<(&'static str, String)> {
        let time = rounded(self.time, TIME_DIGITS);
        let steps = format!("{} of {}, to t = {time}", self.steps, self.scheme);
        let mut lines = vec![("problem", description), ("steps", steps)];
        if let Solves::Some(solves) = &self.solves {
            lines.extend(console::solve_lines(solves));
        }
        let measured = [("max error", self.max_error), ("L2 error", self.l2_error)];
        lines.extend(console::error_lines(measured));
        lines
    }
}
