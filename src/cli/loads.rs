//! Empty: the library gives the notes on loads.
