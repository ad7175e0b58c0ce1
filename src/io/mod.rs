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
mod npy;
mod output;
mod plot;
mod shape;
mod table;
mod text;

pub use array::{Array, read_array, read_columns, read_vector, write_array};
pub(crate) use array::{check_array_path, read_vector_of_length};
pub(crate) use output::{check_writable, write_atomically};
pub(crate) use plot::check_plot_path;
pub use plot::{Axis, Plot, SpaceTimePlot};
pub(crate) use table::{Cell, Notation, Table, TableFormat, check_table_path};
