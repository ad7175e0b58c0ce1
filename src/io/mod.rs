//! Arrays, tables and plots in files.
