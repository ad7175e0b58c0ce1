//! Throughput of the back ends.
