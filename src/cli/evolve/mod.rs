//! `nlmg evolve`.

mod data;
mod signals;

use std::path::PathBuf;
use std::time::Instant;

use data::DataArgs;
use serde::Serialize;
use serde_json::json;

use super::Exit;
use super::args::{ModelArgs, SolverArgs, choice, count};
use super::canvas::Canvas;
use super::console::{self, Console, rounded};
use super::outputs::{Outputs, check_array, require_not_a_snapshot, save_array};
use crate::error::require;
use crate::evolution::snapshots::Snapshots;
use crate::io::{SpaceTimePlot, check_plot_path};
use crate::{Error, Evolution, Model, Options, Report, Result, Scheme, Status};

/// The space-time plot has no more rows, so the state is fetched no more often for it.
const PLOTTED_STEPS: usize = 400;
const DEFAULT_SNAPSHOTS: usize = 100;
const DEFAULT_CELLS: [usize; 3] = [1 << 12, 128, 32];
const CELLS_HELP: &str = "Number of cells: 1000, 2^20 or 1e6; along each axis, as 512x256 [default: 2^12; 128 in 2D; 32 in 3D]";

const TIME_DIGITS: usize = 7;

/// Solve the time-dependent problem u_t − Lu − κΔu + V u = f + R(u)
#[derive(clap::Args)]
#[command(mut_arg("cells", |cells| cells.help(CELLS_HELP)), after_help = "\
With no data at all, it solves a test problem whose solution is known.

Examples:
  nlmg evolve --initial 'exp(-50*(x-1)^2)' --t-end 0.2 --steps 50 --plot spread.png
  nlmg evolve --initial '1-abs(x-1)' --reaction 'u*(1-u)' --time-order 0.5 --cells 512
  nlmg evolve --source 'sin(pi*x)*cos(t)' --scheme crank-nicolson --snapshots run --resume")]
pub(super) struct Args {
    #[command(flatten)]
    model: ModelArgs,
    #[command(flatten)]
    data: DataArgs,
    /// The final time
    #[arg(
        long,
        value_name = "T",
        default_value_t = 1.0,
        allow_negative_numbers = true,
        help_heading = "Time"
    )]
    t_end: f64,
    /// Number of equal steps
    #[arg(long, value_name = "N", default_value = "100", value_parser = count, help_heading = "Time")]
    steps: usize,
    /// The time-stepping scheme
    #[arg(long, default_value_t, value_parser = choice::<Scheme>(), help_heading = "Time")]
    scheme: Scheme,
    /// The order β of the time derivative; below 1 it is Caputo's
    #[arg(
        long,
        value_name = "B",
        default_value_t = 1.0,
        allow_negative_numbers = true,
        help_heading = "Time"
    )]
    time_order: f64,
    #[command(flatten)]
    solver: SolverArgs,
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
struct Summary {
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
    /// Of all the steps of this run together.
    Some(Box<Report>),
    /// The run took no step, as when it resumes one that had finished.
    None { status: Status },
}

pub(super) fn run(args: &Args) -> Result<Exit> {
    let options = Options { expected_solves: args.steps, ..args.solver.options()? };
    require!(
        args.t_end > 0.0 && args.t_end.is_finite(),
        "--t-end is {:?}; it must be a positive number",
        args.t_end
    );
    require!(
        args.steps > 0 && args.snapshot_every != Some(0),
        "--steps and --snapshot-every must be at least 1"
    );
    check_paths(args)?;
    let settings = args
        .model
        .settings(DEFAULT_CELLS)?
        .with_equation(&args.data.equation.in_time(args.time_order));
    let model = settings.model()?;
    Evolution::require_room(&model, &options)?;
    let data = args.data.read(&model)?;

    let (started, time_step) = (Instant::now(), args.t_end / args.steps as f64);
    let mut identity = json!(settings).as_object().cloned().unwrap_or_default();
    identity.extend([
        ("scheme".into(), json!(args.scheme)),
        ("source".into(), args.data.source_setting()),
    ]);
    identity.extend(args.data.initial_setting().map(|initial| ("initial".into(), initial)));
    let snapshots = args.snapshots.as_ref().map(|folder| {
        require!(
            args.resume || !Snapshots::exist_in(folder),
            "{} holds an earlier run; add --resume to continue it, or choose another folder",
            folder.display()
        );
        let open =
            |contents: Vec<_>| Snapshots::open(folder, time_step, identity.clone(), &contents);
        // Older folders know a file by its samples outside a shape too.
        open(data.file_contents(false)?)
            .or_else(|error| open(data.file_contents(true)?).or(Err(error)))
    });
    let snapshots = snapshots.transpose()?;
    let last_saved = snapshots.as_ref().and_then(|snapshots| snapshots.last);
    let first = last_saved.unwrap_or(0);
    require!(
        first <= args.steps,
        "the snapshots already reach step {first}; raise --steps and --t-end together"
    );
    let initial = match last_saved {
        Some(_) => vec![0.0; model.mesh().unknowns()],
        None => data.initial_state()?,
    };
    let evolution = Evolution::new(&model, &initial, args.scheme, time_step, &options)?;
    let evolution = snapshots.into_iter().try_fold(evolution, Evolution::with_snapshots)?;
    let mut evolution = data.with_source(evolution)?;
    let setup_seconds = started.elapsed().as_secs_f64();

    let description = if args.data.is_test_problem() {
        format!("test problem, {settings}")
    } else {
        settings.to_string()
    };
    let rows = (args.steps - first) / plot_stride(args.steps - first);
    let times = (evolution.time(), args.t_end);
    let mut plot = args
        .plot
        .as_ref()
        .filter(|_| model.mesh().dim() == 1)
        .map(|_| SpaceTimePlot::new(model.mesh().domain(), times, rows).title(&description));
    let mut summary = Summary {
        scheme: args.scheme,
        steps: first,
        time: 0.0,
        interrupted: false,
        blow_up_time: None,
        max_error: None,
        l2_error: None,
        solves: Solves::None { status: Status::Converged },
    };
    let stepped = take_steps(args, &model, &mut evolution, plot.as_mut(), &mut summary);
    summary.time = if summary.steps == args.steps { args.t_end } else { evolution.time() };
    if let (Err(Error::NoAnswer { report, .. }), true) = (&stepped, args.console.json) {
        summary.blow_up_time =
            (report.status == Status::BlowUp).then_some(summary.time + time_step);
        summary.solves = Solves::Some(Report::clone(report).following(evolution.report()).into());
        console::print_json(&summary)?;
    }
    stepped.inspect_err(|error| args.console.note_failure(error))?;
    if let Some(report) = evolution.report() {
        summary.solves = Solves::Some(report.clone().into());
    }

    if summary.interrupted {
        args.console.remark(format_args!(
            "interrupted after step {}; add --resume to continue",
            summary.steps
        ));
    } else {
        let state = evolution.state()?;
        args.output.iter().try_for_each(|path| save_array(path, &state, model.mesh().into()))?;
        args.plot.iter().try_for_each(|path| match &plot {
            Some(plot) => plot.save(path),
            None => {
                let title = format!("{description}, at t = {}", rounded(args.t_end, TIME_DIGITS));
                let canvas = Canvas::of_model(&model, &title);
                canvas.map(&canvas.with_boundary(&state, args.t_end)?, "u").save(path)
            }
        })?;
        let errors = data.errors(&evolution, &state, args.t_end)?;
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

fn check_paths(Args { output, plot, snapshots, console, .. }: &Args) -> Result<()> {
    output.iter().try_for_each(check_array)?;
    plot.iter().try_for_each(check_plot_path)?;
    output
        .iter()
        .zip(snapshots)
        .try_for_each(|(path, folder)| require_not_a_snapshot(path, folder))?;
    let outputs = Outputs::default().with("--output", output).with("--plot", plot);
    outputs.with("--snapshots", snapshots).claim(*console)
}

fn take_steps(
    args: &Args,
    model: &Model,
    evolution: &mut Evolution,
    mut plot: Option<&mut SpaceTimePlot>,
    summary: &mut Summary,
) -> Result<()> {
    if args.snapshots.is_some() {
        signals::listen();
    }
    let first = summary.steps;
    let every = args.snapshot_every.unwrap_or(args.steps.div_ceil(DEFAULT_SNAPSHOTS));
    let bar = args.console.progress(Some(args.steps)).with_position(first as u64);
    loop {
        let step = summary.steps;
        summary.interrupted = step < args.steps && signals::is_interrupted();
        let is_last = step == args.steps || summary.interrupted;
        if args.snapshots.is_some() && (is_last || step.is_multiple_of(every)) {
            evolution.save()?;
        }
        if let Some(plot) = plot
            .as_mut()
            .filter(|_| is_last || (step - first).is_multiple_of(plot_stride(args.steps - first)))
        {
            let all = model.at_all_nodes(&evolution.state()?, evolution.time())?;
            plot.push_with_ends(
                evolution.time(),
                &all[1..all.len() - 1],
                [all[0], all[all.len() - 1]],
            );
        }
        if is_last {
            return Ok(());
        }
        evolution.step()?;
        summary.steps += 1;
        bar.inc(1);
    }
}

fn plot_stride(steps: usize) -> usize {
    steps.div_ceil(PLOTTED_STEPS).max(1)
}

impl Summary {
    fn lines(&self, description: String) -> Vec<(&'static str, String)> {
        let mut lines = vec![
            ("problem", description),
            (
                "steps",
                format!(
                    "{} of {}, to t = {}",
                    self.steps,
                    self.scheme,
                    rounded(self.time, TIME_DIGITS)
                ),
            ),
        ];
        if let Solves::Some(solves) = &self.solves {
            lines.extend(console::solve_lines(solves));
        }
        lines.extend(console::error_lines([
            ("max error", self.max_error),
            ("L2 error", self.l2_error),
        ]));
        lines
    }
}
