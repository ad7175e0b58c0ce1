//! The figures and settings in section 5 of M. Chen, S.-E. Ekström and S. Serra-Capizzano,
//! "A multigrid method for nonlocal problems: non-diagonally dominant Toeplitz-plus-tridiagonal
//! systems".

pub(super) const CREDIT: &str = "printed values: Chen, Ekström and Serra-Capizzano, \"A multigrid \
    method for nonlocal problems\", Tables 1 and 2, timed in MATLAB on a Core i5-3470";

/// One run of meshes in a table.
pub(super) struct PrintedSeries {
    pub table: usize,
    /// `None` for the constant kernel.
    pub alpha: Option<f64>,
    pub omega_pre: f64,
    pub tolerance: f64,
    /// Cells, maximum error, order, iterations and seconds.
    pub rows: &'static [(usize, f64, Option<f64>, usize, f64)],
}

pub(super) const SERIES: [PrintedSeries; 3] = [
    PrintedSeries {
        table: 1,
        alpha: Some(1.3),
        omega_pre: 1.0,
        tolerance: 1e-10,
        rows: &[
            (512, 1.6294e-5, None, 30, 0.17),
            (1024, 4.1063e-6, Some(1.9884), 31, 0.31),
            (2048, 1.0284e-6, Some(1.9974), 33, 0.60),
            (4096, 2.5718e-7, Some(1.9996), 35, 1.17),
        ],
    },
    PrintedSeries {
        table: 1,
        alpha: Some(1.7),
        omega_pre: 1.0,
        tolerance: 1e-10,
        rows: &[
            (512, 1.3629e-5, None, 79, 0.22),
            (1024, 3.5307e-6, Some(1.9487), 79, 0.39),
            (2048, 9.0793e-7, Some(1.9593), 78, 0.71),
            (4096, 2.3572e-7, Some(1.9455), 78, 1.34),
        ],
    },
    PrintedSeries {
        table: 2,
        alpha: None,
        omega_pre: 0.5,
        tolerance: 1e-13,
        rows: &[
            (2048, 9.5325e-7, None, 83, 0.38),
            (4096, 2.3837e-7, Some(1.9997), 84, 0.70),
            (8192, 5.9603e-8, Some(1.9997), 85, 1.33),
            (16384, 1.4910e-8, Some(1.9991), 86, 2.61),
            (32768, 3.7396e-9, Some(1.9953), 86, 4.90),
            (65536, 9.6707e-10, Some(1.9512), 87, 9.76),
        ],
    },
];
