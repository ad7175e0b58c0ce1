//! A kernel in a number type, and how its WGSL is put together.

use super::encoding::split;
use super::kernel::{ComputeKernel, Files, files};
use crate::plan::{Convolution, Number};

/// How double-single arithmetic finds its rounding errors.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Form {
    /// In f32, which a compiler may simplify into nonsense.
    Floating,
    /// In integers, which is safe and takes several times the instructions.
    Integer,
}

impl Form {
    pub fn name(self) -> &'static str {
        match self {
            Self::Floating => "floating",
            Self::Integer => "integer",
        }
    }
}

/// What a kernel computes in.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Arithmetic {
    F32,
    DoubleSingle(Form),
    F64,
}

/// Which of a kernel's vectors are f32 while its arithmetic is wider.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(super) struct Narrow {
    pub source: bool,
    pub target: bool,
}

/// What one pipeline is compiled from. Sizes are not part of it, so all levels share pipelines.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Shader {
    pub kernel: ComputeKernel,
    pub arithmetic: Arithmetic,
    pub narrow: Narrow,
}

impl Arithmetic {
    /// `form` counts only for double-single.
    pub fn new(number: Number, form: Form) -> Self {
        match number {
            Number::F32 => Self::F32,
            Number::DoubleSingle => Self::DoubleSingle(form),
            Number::F64 => Self::F64,
        }
    }

    fn is_native(self) -> bool {
        !matches!(self, Self::DoubleSingle(_))
    }

    /// The WGSL sources that define `Real` and its functions.
    fn definitions(self) -> Vec<&'static str> {
        let (native, pair): (Files, Files) =
            (files!("number/native"), files!("number/double_single"));
        match self {
            Self::F32 => [&["alias Real = f32;"], native],
            Self::F64 => [&["enable wgpu_f64;\nalias Real = f64;"], native],
            Self::DoubleSingle(Form::Floating) => [pair, files!("number/floating")],
            Self::DoubleSingle(Form::Integer) => [pair, files!("number/integer")],
        }
        .concat()
    }

    /// Rewrites `const NAME: Real = 0.5;` for a type of two words.
    fn with_constant_split(self, line: &str) -> Option<String> {
        let (name, value) = line.strip_suffix(';')?.split_once(": Real = ")?;
        let [high, low] = split(value.parse().ok().filter(|_| !self.is_native())?);
        Some(format!("{name} = Real({high:e}f, {low:e}f);"))
    }

    /// Writes out each `for (var i = 0u; i < 4u; i++) { // unrolled`, with `i` a constant. WGSL has
    /// no such attribute, and an array indexed in a loop that stays a loop falls out of the
    /// registers. Loops that are `// unrolled if native` would otherwise take too long to compile.
    fn expanded(self, mut lines: &[&str]) -> String {
        let mut text = String::new();
        while let [line, rest @ ..] = lines {
            lines = rest;
            let Some((indent, counter, count)) = self.marked_loop(line) else {
                text.extend([self.with_constant_split(line).as_deref().unwrap_or(line), "\n"]);
                continue;
            };
            let closes = |line: &&str| line.strip_prefix(indent) == Some("}");
            let end = rest.iter().position(closes).expect("a loop closes at its own indentation");
            let body = self.expanded(&rest[..end]);
            text.extend(
                (0..count).map(|value| format!("{{ const {counter} = {value}u;\n{body}}}\n")),
            );
            lines = &rest[end + 1..];
        }
        text
    }

    fn marked_loop(self, line: &str) -> Option<(&str, &str, u32)> {
        let line = line.strip_suffix(" if native").filter(|_| self.is_native()).unwrap_or(line);
        let (indent, header) = line.strip_suffix("{ // unrolled")?.split_once("for (var ")?;
        let (counter, condition) = header.split_once(" = 0u; ")?;
        let count = condition.split_once("< ")?.1.split_once("u;")?.0.parse().ok()?;
        Some((indent, counter, count))
    }
}

impl Shader {
    pub fn source(self) -> String {
        let Self { kernel, arithmetic, narrow } = self;
        let (lanes, tiled) = (kernel.lanes(), kernel.tile().is_some_and(|tile| tile.shared));
        let centred = matches!(kernel, ComputeKernel::Lines { convolution: Convolution::Sine, .. });
        let sizes =
            format!("const LANES = {lanes}u;\nconst TILED = {tiled};\nconst CENTRED = {centred};");
        let (source, target) = (stored("Source", narrow.source), stored("Target", narrow.target));
        let entries: &[&str] = match kernel {
            ComputeKernel::Map if arithmetic.is_native() => files!("pointwise/native"),
            ComputeKernel::Map => files!("pointwise/packed"),
            _ => &[&source, &target],
        };
        let parts = [arithmetic.definitions(), vec![&sizes], entries.to_vec(), kernel.files()];
        let lines: Vec<&str> = parts.into_iter().flatten().flat_map(str::lines).collect();
        arithmetic.expanded(&lines)
    }
}

/// Defines the type of a vector's entries, and its conversions from and to `Real`.
fn stored(alias: &str, is_narrow: bool) -> String {
    let name = alias.to_lowercase();
    let [entry, widened, narrowed] =
        if is_narrow { ["f32", "from_f32(a)", "to_f32(a)"] } else { ["Real", "a", "a"] };
    format!(
        "alias {alias} = {entry};\n\
         fn from_{name}(a: {alias}) -> Real {{ return {widened}; }}\n\
         fn to_{name}(a: Real) -> {alias} {{ return {narrowed}; }}"
    )
}
