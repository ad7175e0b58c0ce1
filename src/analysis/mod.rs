//! Spectra, convergence factors, studies and the paper's tables.
