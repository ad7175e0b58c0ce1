//! Arrays and plots in files.
//!
//! ```
//! # let folder = tempfile::tempdir().unwrap();
//! # let path = folder.path().join("u.npy");
//! nlmg::io::write_array(&path, &[0.1, 0.2, 0.3], 1)?;
//! assert_eq!(nlmg::io::read_vector(&path)?, [0.1, 0.2, 0.3]);
//! # Ok::<(), nlmg::Error>(())
//! ```

mod array;
mod array_file;
mod fields;
mod npy;
mod output;
mod plot;
mod shape;
mod table;
mod text;
mod vti;

pub use array::Array;
pub use array_file::{read_array, read_columns, read_vector, write_array};
pub(crate) use fields::{read_any_field, read_field, read_samples, read_with_gaps, write_fields};
pub use fields::{read_grid, write_grid};
pub(crate) use npy::MAGIC as NPY_MAGIC;
pub(crate) use output::{check_writable, is_same_file, remove_abandoned_drafts, write_atomically};
pub use plot::{Axis, MapPlot, Plot, SpaceTimePlot};
pub(crate) use table::{Cell, Notation, Table, TableColumn, TableFormat};
pub(crate) use text::decode::load as decode_text;
#[cfg(feature = "cli")]
pub(crate) use {
    array_file::check_array_path,
    fields::{FieldLayout, write_as_text},
    plot::check_plot_path,
    table::check_table_path,
};
