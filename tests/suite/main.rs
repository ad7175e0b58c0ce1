//! Tests of the public library and the command line, in one binary to link once.

mod accuracy;
mod analysis;
mod bench;
mod cli;
mod common;
mod control;
mod docs;
mod equation;
mod evolution;
mod files;
mod gpu;
mod grids;
mod layers;
mod matrices;
mod memory;
mod methods;
mod models;
mod outputs;
mod plots;
mod problem_file;
mod study;
mod trust;
