//! The keys of a problem as flags, so that a name means the same in every command.

use std::path::{Path, PathBuf};

use clap::builder::PossibleValuesParser;
use clap::{Arg, ArgAction, ArgGroup, ArgMatches, Command, Id, value_parser};

use super::console::{Console, flag, with_flags};
use crate::choice::Choice;
use crate::runtime::threads::Threads;
use crate::spec::key::{Accepts, Key};
use crate::spec::keys::SECTIONS;
use crate::spec::{TaskKind, Value};
use crate::{Options, Problem, Result};

/// The group of all these flags.
pub(super) const GROUP: &str = "problem flags";

/// The flags of the [`TaskKind`] with this number.
pub(super) struct ProblemArgs<const TASK: usize> {
    /// Each flag that was given, by its key's spelling.
    given: Vec<(&'static str, Value)>,
    file: Option<PathBuf>,
    pub save_to: Option<PathBuf>,
}

impl<const TASK: usize> ProblemArgs<TASK> {
    fn task() -> TaskKind {
        TaskKind::NAMES[TASK].parse().expect("it is the name of a task")
    }

    /// The completed problem, and its options. It also sizes the global thread pool, so call it once.
    pub fn read(&self, console: Console) -> Result<(Problem, Options)> {
        let mut problem = Problem::new(Self::task());
        for (spelling, value) in &self.given {
            problem.add_written(spelling, value.clone(), Path::new(""), None)?;
        }
        if let Some(path) = &self.file {
            problem = problem.over(Problem::read_for(Self::task(), path)?);
        }
        let problem = problem.completed()?.to_be_saved(self.save_to.clone())?;
        problem.notes().iter().for_each(|note| console.remark(note));
        let options = problem.options();
        options.validate()?;
        Threads::start_global(options.threads)?;
        Ok((problem, options))
    }

    pub fn has(&self, name: &str) -> bool {
        self.given.iter().any(|(spelling, _)| *spelling == name)
    }
}

/// A task's flags, each with its key's spelling. Samples have a second flag, for their file.
fn flags(task: TaskKind) -> Vec<(&'static str, Arg)> {
    let mut flags = Vec::new();
    for (heading, keys) in &SECTIONS {
        for key in keys.iter().filter(|key| key.tasks.contains(&task)) {
            flags.push((key.name, of_key(key, task).help_heading(heading)));
            if let Some(spelling) = key.file_spelling().filter(|_| task != TaskKind::Study) {
                let (spelling, other) = (&*spelling.leak(), flag(key.name));
                let help =
                    format!("Samples in place of {other}, at all nodes or at the interior ones");
                flags.push((spelling, of_file(spelling).help(help).help_heading(heading)));
            }
        }
    }
    if Problem::keys(task).contains(&"kernel") {
        for (name, help) in [
            ("problem", "Read these settings from a TOML file; flags override it"),
            ("save_problem", "Write the problem to a TOML file, and go on"),
        ] {
            flags.push((name, of_file(name).help(help).help_heading("Problem file")));
        }
    }
    flags
}

fn named(spelling: &'static str) -> Arg {
    Arg::new(spelling).long(&*spelling.replace('_', "-").leak())
}

fn of_file(spelling: &'static str) -> Arg {
    named(spelling).value_name("FILE").value_parser(value_parser!(PathBuf))
}

/// The problem checks the values, so only names are checked here, for the help and for completions.
fn of_key(key: &Key, task: TaskKind) -> Arg {
    let (arg, is_swept) = (named(key.name), key.swept_by.contains(&task));
    let arg = match key.accepts {
        Accepts::Name(names) => {
            let arg = arg.value_name("NAME").value_parser(PossibleValuesParser::new(names));
            if is_swept { arg.value_delimiter(',').action(ArgAction::Append) } else { arg }
        }
        Accepts::Text => arg.value_name("NAME"),
        Accepts::Number => {
            arg.value_name("X").allow_negative_numbers(true).allow_hyphen_values(is_swept)
        }
        Accepts::Whole | Accepts::Cells => arg.value_name("N"),
        Accepts::Domain => arg.value_name("A,B").allow_hyphen_values(true),
        Accepts::Formula | Accepts::Samples => arg.value_name("EXPR").allow_hyphen_values(true),
        Accepts::Guess => of_file(key.name).value_name("FILE|EXPR").allow_hyphen_values(true),
        Accepts::Array => of_file(key.name),
    };
    let help = match key.accepts {
        _ if !is_swept => with_flags(key.help),
        Accepts::Cells => "Numbers of cells; a range doubles: 100,300 or 64x32..512x256".into(),
        Accepts::Number => {
            format!("{}; a list, or a range with a step: 1.3,1.7 or 1.1..1.9:0.2", key.help)
        }
        _ => format!("{}; a list with commas", key.help),
    };
    let [line, square, cube] = task.default_cells();
    let cells =
        (key.accepts == Accepts::Cells).then(|| format!("{line}; {square} in 2D; {cube} in 3D"));
    let default =
        cells.or(key.default.map(String::from)).map(|value| format!(" [default: {value}]"));
    let arg = if is_swept { arg.value_name("LIST") } else { arg };
    arg.help(help + &default.unwrap_or_default())
}

impl<const TASK: usize> clap::Args for ProblemArgs<TASK> {
    fn group_id() -> Option<Id> {
        Some(GROUP.into())
    }

    fn augment_args(command: Command) -> Command {
        let (spellings, flags): (Vec<_>, Vec<_>) = flags(Self::task()).into_iter().unzip();
        command.args(flags).group(ArgGroup::new(GROUP).multiple(true).args(spellings))
    }

    fn augment_args_for_update(command: Command) -> Command {
        Self::augment_args(command)
    }
}

impl<const TASK: usize> clap::FromArgMatches for ProblemArgs<TASK> {
    fn from_arg_matches(matches: &ArgMatches) -> clap::error::Result<Self> {
        let mut args = Self { given: Vec::new(), file: None, save_to: None };
        for (spelling, _) in flags(Self::task()) {
            let Some(values) = matches.get_raw(spelling) else { continue };
            let text = values.collect::<Vec<_>>().join(",".as_ref());
            match spelling {
                "problem" => args.file = Some(text.into()),
                "save_problem" => args.save_to = Some(text.into()),
                // Only the name of a file can fail to be Unicode.
                _ => args.given.push((
                    spelling,
                    text.into_string().map_or_else(|path| Value::File(path.into()), Value::Text),
                )),
            }
        }
        Ok(args)
    }

    fn update_from_arg_matches(&mut self, matches: &ArgMatches) -> clap::error::Result<()> {
        Self::from_arg_matches(matches).map(|args| *self = args)
    }
}
