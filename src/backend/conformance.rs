//! Every operation of a back end against the reference.
