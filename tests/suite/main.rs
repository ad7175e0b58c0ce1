//! Tests of the public library and the command line, in one binary to link once.

mod files;

mod gpu;

mod models;

mod plots;
