//! `nlmg devices`.

use serde::Serialize;

use super::Exit;
use super::console;
use crate::Result;
use crate::adapter::{self, Adapter};
use crate::backend::gpu;
use crate::plan::Number;
use crate::runtime::memory::{readable, require_room_for_drivers};

/// List the GPU adapters, best first, with their limits
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  nlmg devices
  WGPU_BACKEND=gl nlmg devices --json

The most cells are what an adapter's buffers can hold; its memory may run out sooner.")]
pub(super) struct Args {
    /// Print the list as one JSON object
    #[arg(long)]
    json: bool,
}

#[derive(Serialize)]
struct Entry {
    #[serde(flatten)]
    info: Adapter,
    max_cells_f64: Option<usize>,
    max_cells_double_single: usize,
    max_cells_mixed: usize,
}

pub(super) fn run(args: &Args) -> Result<Exit> {
    require_room_for_drivers()?;
    let adapters: Vec<Entry> = adapter::list().into_iter().map(Entry::new).collect();
    if args.json {
        console::print_json(serde_json::json!({ "adapters": adapters }))?;
    } else if !adapters.is_empty() {
        console::print(adapters.iter().map(Entry::text).collect::<Vec<_>>().join("\n"))?;
    }
    if adapters.is_empty() { Err(gpu::not_found(None)) } else { Ok(Exit::Success) }
}

impl Entry {
    fn new(info: Adapter) -> Self {
        let cells = |float| info.limits.largest_order(float) + 1;
        Self {
            max_cells_f64: info.f64.then(|| cells(Number::F64)),
            max_cells_double_single: cells(Number::DoubleSingle),
            max_cells_mixed: cells(Number::F32),
            info,
        }
    }

    fn text(&self) -> String {
        let (info, limits) = (&self.info, self.info.limits);
        let kind = match (info.software, info.discrete) {
            (true, _) => "software: the shaders run on the CPU",
            (_, true) => "discrete GPU",
            _ => "integrated or virtual GPU",
        };
        let yes_or_no = |present| if present { "yes" } else { "no" }.to_string();
        let in_f64 =
            self.max_cells_f64.map(|cells| format!("{cells} in f64, ")).unwrap_or_default();
        let (paired, mixed) = (self.max_cells_double_single, self.max_cells_mixed);
        let cells = format!("{in_f64}{paired} in double-single, {mixed} in mixed precision");
        let lines = [
            ("kind", kind.into()),
            ("driver", info.driver.clone()),
            ("f64 shaders", yes_or_no(info.f64)),
            ("timestamps", yes_or_no(info.timestamps)),
            ("largest buffer", readable(limits.buffer_bytes)),
            ("largest binding", readable(limits.binding_bytes)),
            ("workgroup memory", readable(limits.workgroup_bytes.into())),
            ("most cells", cells),
        ];
        let lines = lines.map(|(label, text)| format!("  {label:18}{text}\n"));
        format!("{}\n{}", info.label(), lines.concat())
    }
}
