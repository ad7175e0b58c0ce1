//! The kernels, and the files in shaders/ that make up each.

use crate::plan::Convolution;

/// The most invocations in a workgroup: what WebGPU guarantees.
pub(super) const MOST_LANES: u32 = 256;

/// The rows that a workgroup of a banded kernel writes: `OWN_ROWS` in shared/band.wgsl.
pub(super) const BAND_ROWS: usize = 4 * MOST_LANES as usize - 64;

const REDUCE_LANES: u32 = 128;

/// The rows that a workgroup reduces: `ROWS` in reduce.wgsl.
pub(super) const REDUCE_ROWS: usize = 16 * REDUCE_LANES as usize;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum ComputeKernel {
    FirstSweep,
    Restrict,
    Prolong,
    Combine,
    Map,
    Scale,
    Calculate,
    Dense,
    Banded,
    Descend,
    Ascend,
    Reduce,
    Gather,
    Fold,
    Unfold,
    Finish,
    Symbol,
    /// A pass of a transform. The `outer` one reads x and writes the finished product.
    Transform {
        role: PassRole,
        outer: bool,
        tile: Tile,
    },
    BoxBanded,
    BoxSweep,
    BoxRestrict,
    BoxProlong,
    /// A pass along one axis of a box. The `outer` one reads x and writes the finished product.
    Lines {
        role: LineRole,
        convolution: Convolution,
        outer: bool,
        tile: Tile,
    },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum LineRole {
    Forward,
    Convolve,
    Inverse,
    Symbol,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum PassRole {
    Forward,
    Convolve(Convolution),
    Inverse,
}

/// The values that one workgroup transforms, sixteen to an invocation.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Tile {
    pub bits: u32,
    /// Whether invocations trade values through workgroup memory.
    pub shared: bool,
}

macro_rules! files {
    ($($name:literal),+) => {
        &[$(include_str!(concat!("../../../shaders/", $name, ".wgsl"))),+]
    };
}
pub(super) use files;

pub(super) type Files = &'static [&'static str];

impl ComputeKernel {
    /// Invocations in a workgroup.
    pub fn lanes(self) -> u32 {
        match self {
            Self::Reduce | Self::Gather => REDUCE_LANES,
            _ => self.tile().map_or(MOST_LANES, |tile| 1 << (tile.bits - 4)),
        }
    }

    pub fn tile(self) -> Option<Tile> {
        match self {
            Self::Transform { tile, .. } | Self::Lines { tile, .. } => Some(tile),
            _ => None,
        }
    }

    pub fn files(self) -> Vec<&'static str> {
        let rows: Files = match self {
            // These may convert their vectors, which the code for rows does not.
            Self::Map | Self::Combine | Self::Scale | Self::Reduce | Self::Symbol => &[],
            _ => files!("shared/operator", "shared/transfer"),
        };
        let tile: Files = match self.tile() {
            Some(_) => files!("transform/complex", "transform/butterflies", "transform/tile"),
            None => &[],
        };
        let role: Files = match self {
            Self::Transform { role, .. } => role.files(),
            Self::Lines { role, .. } => role.files(),
            _ => &[],
        };
        let own: Files = match self {
            Self::FirstSweep => files!("first_sweep"),
            Self::Restrict => files!("restrict"),
            Self::Prolong => files!("prolong"),
            Self::Calculate => files!("shared/factor", "calculate"),
            Self::Dense => files!("dense"),
            Self::Banded => files!("shared/band", "banded"),
            Self::Descend => files!("shared/band", "descend"),
            Self::Ascend => files!("shared/band", "ascend"),
            Self::Gather => files!("shared/tree", "gather"),
            Self::Fold => files!("transform/complex", "transform/fold"),
            Self::Unfold => files!("transform/unfold"),
            Self::Finish => files!("transform/finish"),
            Self::BoxBanded => files!("box/points", "box/taps", "box/banded"),
            Self::BoxSweep => files!("box/points", "box/taps", "box/levels", "box/sweep"),
            Self::BoxRestrict => files!("box/points", "box/levels", "box/restrict"),
            Self::BoxProlong => files!("box/points", "box/levels", "box/prolong"),
            Self::Map => files!("pointwise/parts", "pointwise/elementary", "pointwise/map"),
            Self::Combine => files!("shared/factor", "combine"),
            Self::Scale => files!("shared/factor", "scale"),
            Self::Reduce => files!("shared/tree", "reduce"),
            Self::Symbol => files!("transform/complex", "transform/symbol"),
            Self::Transform { outer: true, .. } => files!("transform/scratch", "transform/outer"),
            Self::Transform { outer: false, .. } => files!("transform/scratch", "transform/inner"),
            Self::Lines { outer: true, .. } => files!("box/lines", "box/points", "box/outer"),
            Self::Lines { outer: false, .. } => files!("box/lines", "box/inner"),
        };
        let common: Files = files!("shared/common");
        [common, rows, tile, own, role].concat()
    }
}

impl PassRole {
    fn files(self) -> Files {
        match self {
            Self::Forward => files!("transform/forward"),
            Self::Convolve(Convolution::Toeplitz) => {
                files!("transform/toeplitz", "transform/convolve")
            }
            Self::Convolve(Convolution::Sine) => files!("transform/sine", "transform/convolve"),
            Self::Inverse => files!("transform/inverse"),
        }
    }
}

impl LineRole {
    fn files(self) -> Files {
        match self {
            Self::Forward => files!("box/source", "box/forward"),
            Self::Convolve => files!("box/store", "box/convolve"),
            Self::Inverse => files!("box/source", "box/store", "box/inverse"),
            Self::Symbol => files!("box/source", "box/symbol"),
        }
    }
}
