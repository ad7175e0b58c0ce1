//! Checks any executor against the reference: every operation and kind of matrix, on seeded random
//! data of size about one.

use super::Executor;
use super::reference::Reference;
use crate::grid::Grid;
use crate::operator::{Band, MAX_BANDWIDTH, OUTSIDE, Smoother, Stencil, Toeplitz};
use crate::plan::{
    Factor, Finish, Matrix, Number, Op, Plan, Pointwise, Reduction, Routine, Scalar, Space, Vector,
};
use crate::runtime::comparison::largest_difference;
use crate::runtime::random::Random;
use crate::runtime::sums::{largest, largest_magnitude};
use crate::{Operator, Result};

/// The error allowed, in units of ε, in a sum of a few terms.
const STENCIL_LIMIT: f64 = 4.0;
/// The error allowed in a sum of many terms.
const SUM_LIMIT: f64 = 8.0;
/// The error allowed in a product by FFT. It includes the reference's own error.
const TRANSFORM_LIMIT: f64 = 16.0;

/// No solver's plan has a dense matrix of a larger order.
const LARGEST_DENSE: usize = 255;

/// How far one operation is from the reference.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Deviation {
    pub name: &'static str,
    /// The largest difference, relative to the size of the result and in units of its type's ε. It is
    /// infinite if a value is not finite.
    pub error: f64,
    pub limit: f64,
}

impl Deviation {
    pub fn passed(&self) -> bool {
        self.error <= self.limit
    }
}

/// Loads a plan on the executor under test.
pub(crate) type Loader<'a> = &'a dyn Fn(&Plan) -> Result<Box<dyn Executor>>;

/// Which operations to compare.
#[derive(Clone, Copy)]
pub(crate) enum Coverage {
    All,
    /// The reductions and combinations, which add, multiply and divide.
    Arithmetic,
    /// The scalars that the host sets, and the arithmetic on them.
    #[cfg(test)]
    Scalars,
    /// One product of each kind by transform, which is quicker at large sizes.
    Transforms,
}

/// Compares operations on a grid, in as many of `columns` as the executor grants.
pub(crate) fn compare(
    load: Loader,
    coverage: Coverage,
    number: Number,
    grid: Grid,
    columns: usize,
) -> Result<Vec<Deviation>> {
    let mut suite = Suite::new(grid, number);
    match coverage {
        Coverage::All => suite.all()?,
        Coverage::Arithmetic => suite.scalars(),
        #[cfg(test)]
        Coverage::Scalars => suite.host_scalars(),
        Coverage::Transforms => {
            suite.transforms()?;
            suite.cases.retain(|case| matches!(case.name, "full sweep" | "sine product"));
        }
    }
    suite.run(load, columns)
}

struct Suite {
    plan: Plan,
    cases: Vec<CheckedRoutine>,
    random: Random,
    grid: Grid,
    order: usize,
    number: Number,
    x: Vector,
    rhs: Vector,
    coarse: Vector,
    /// The vectors that no case writes.
    inputs: Vec<Vector>,
    /// The scalars that the host sets before each case, with their values in the first column.
    given: Vec<(Scalar, f64)>,
    /// The operator, once there is one. x is zero where it leaves points out.
    operator: Option<Operator>,
}

struct CheckedRoutine {
    name: &'static str,
    limit: f64,
    routine: Routine,
    result: Effect,
}

#[derive(Clone, Copy)]
enum Effect {
    /// The vector starts as NaN, which the routine must not let through.
    Overwrites(Vector),
    Updates(Vector),
    Scalars,
    /// A scalar in which nothing cancels, so that its relative error is small whatever its size.
    Scalar(Scalar),
    /// The same for the three results of reducing a vector with itself.
    Sums(Reduction),
}

/// An axis of 2m points can have m or m − 1 coarse ones. The bits of the extent pick one, so that
/// both get tested. An axis of a box that is shorter than a quarter of the longest is not coarsened.
fn coarse_grid(grid: Grid) -> Grid {
    grid.resized(|_, n| match n {
        _ if !grid.is_line() && (n < 3 || 4 * n < grid.longest()) => n,
        _ => (n - n.count_ones() as usize / 2 % 2) / 2,
    })
}

impl Suite {
    fn new(grid: Grid, number: Number) -> Self {
        let (mut plan, order) = (Plan::default(), grid.points());
        let [x, rhs, coarse] =
            [grid, grid, coarse_grid(grid)].map(|grid| plan.vector(Space { grid, number }));
        let (random, inputs) = (Random(order as u64), vec![x, rhs, coarse]);
        Self {
            plan,
            cases: Vec::new(),
            random,
            grid,
            order,
            number,
            x,
            rhs,
            coarse,
            inputs,
            given: Vec::new(),
            operator: None,
        }
    }

    fn all(&mut self) -> Result<()> {
        let operator = self.transforms()?;
        self.bands(&operator);
        self.transfers(&operator);
        // The rest works point by point, whatever the grid.
        if !self.grid.is_line() {
            return Ok(());
        }
        self.dense();
        self.scalars();
        self.host_scalars();
        self.conversions();
        self.maps();
        if self.number > Number::F32 {
            self.extremes();
            self.maps_in_full_range();
            self.narrow_work(&operator);
        }
        Ok(())
    }

    fn vector(&mut self, len: usize) -> Vector {
        self.plan.vector(Space { grid: Grid::line(len), number: self.number })
    }

    fn narrow_vector(&mut self) -> Vector {
        self.plan.vector(Space { grid: Grid::line(self.order), number: Number::F32 })
    }

    fn case(&mut self, name: &'static str, limit: f64, result: Effect, ops: &[Op]) {
        let routine = self.plan.routine(ops.to_vec());
        self.cases.push(CheckedRoutine { name, limit, routine, result });
    }

    /// A random operator. Its column does not decay, so that an error in any entry shows.
    fn operator(&mut self) -> Result<Operator> {
        let n = self.order;
        let mut column = self.random.values(n, 1.0 / (n as f64).sqrt());
        column[0] = 2.0;
        if !self.grid.is_line() {
            return self.operator_on_box(column);
        }
        let [mut diagonal, mut beside] = [n, n - 1].map(|len| self.random.values(len, 0.5));
        // A back end may skip a stretch of zeros. Odd orders have one.
        if n % 2 == 1 && n > 100 {
            diagonal[n / 5..3 * n / 4].fill(0.0);
            beside[n / 5..3 * n / 4].fill(0.0);
        }
        Operator::toeplitz(column)?.plus_diagonal(&diagonal)?.plus_off_diagonal(&beside)
    }

    /// The order modulo 3 picks the stencil: none, a diagonal with a mask, or one with couplings too.
    fn operator_on_box(&mut self, column: Vec<f64>) -> Result<Operator> {
        let (grid, n) = (self.grid, self.order);
        let toeplitz = Toeplitz::on_grid(grid, column);
        let mut stencil = Stencil::zero(grid);
        if n % 3 > 0 {
            stencil.diagonal = self.random.values(n, 0.5);
        }
        if n % 3 == 1 {
            stencil.diagonal[n / 5..n / 2].fill(0.0);
            stencil.diagonal[n / 2..3 * n / 5].fill(OUTSIDE);
            let low = stencil.diagonal.iter_mut().filter(|entry| **entry < -0.4);
            low.for_each(|entry| *entry = OUTSIDE);
        }
        for axes in (1..1 << grid.dim()).filter(|_| n % 3 == 2) {
            let is_inside =
                |at: [usize; 3]| (0..grid.dim()).all(|axis| at[axis] >= axes >> axis & 1);
            let entries = grid.positions().zip(self.random.values(n, 0.1));
            stencil
                .coupling
                .extend(entries.map(|(at, entry)| if is_inside(at) { entry } else { 0.0 }));
        }
        Ok(Operator::from_parts(toeplitz, stencil, Default::default()))
    }

    fn products(&mut self, names: [&'static str; 4], limit: f64, matrix: Matrix, out: Vector) {
        let (matrix, x, rhs, omega) =
            (self.plan.matrix(matrix, self.number), self.x, self.rhs, 0.7);
        let finishes = [Finish::Plain, Finish::Residual { rhs }, Finish::Sweep { rhs, omega }];
        for (name, finish) in names.into_iter().zip(finishes) {
            let product = Op::Product { matrix, x, finish, out };
            self.case(name, limit, Effect::Overwrites(out), &[product]);
        }
        let sweep = Op::FirstSweep { matrix, omega, rhs, out };
        let limit = if self.grid.is_line() { STENCIL_LIMIT } else { SUM_LIMIT };
        self.case(names[3], limit, Effect::Overwrites(out), &[sweep]);
    }

    /// Returns the operator, whose diagonal the banded matrices share.
    fn transforms(&mut self) -> Result<Operator> {
        let (operator, out) = (self.operator()?, self.plan.vector_like(self.x));
        self.operator = Some(operator.clone());
        let names = ["full product", "full residual", "full sweep", "full first sweep"];
        self.products(names, TRANSFORM_LIMIT, Matrix::Full(operator.clone()), out);
        let eigenvalues = self.random.values(self.order, 1.0);
        let matrix =
            self.plan.matrix(Matrix::Sine { grid: operator.grid(), eigenvalues }, self.number);
        let product = out.set(matrix * self.x);
        self.case("sine product", TRANSFORM_LIMIT, Effect::Overwrites(out), &[product]);
        Ok(operator)
    }

    fn bands(&mut self, operator: &Operator) {
        let (rhs, coarse, omega) = (self.rhs, self.coarse, 0.7);
        let [out, below] = [self.x, coarse].map(|like| self.plan.vector_like(like));
        let (grid, stencil) = (self.grid, operator.rows().stencil);
        let mut banded = |reach: usize| {
            let beside = (reach + 1).pow(grid.dim() as u32) - 1;
            if grid.is_line() {
                let taps = [vec![2.0], self.random.values(beside, 0.25)].concat();
                return Matrix::Banded(Band::new(grid, reach, taps, stencil.clone()));
            }
            let taps = [vec![2.0], self.random.values(beside, 0.1)].concat();
            let smoother = Smoother {
                taps: [vec![0.5], self.random.values((1 << grid.dim()) - 1, 0.1)].concat(),
                level: 0.6,
            };
            let diagonal = Stencil::of_diagonal(grid, stencil.diagonal.clone());
            Matrix::Banded(Band::new(grid, reach, taps, diagonal).with_smoother(smoother))
        };
        let most = [MAX_BANDWIDTH, 4, 2][grid.dim() - 1];
        let (widest, other) = (banded(most), banded(self.order % most));
        let names = ["banded product", "banded residual", "banded sweep", "banded first sweep"];
        self.products(names, SUM_LIMIT, widest.clone(), out);
        let names = [["descend", "ascend"], ["narrow descend", "narrow ascend"]];
        for ([down, up], matrix) in names.into_iter().zip([widest, other]) {
            if grid.longest() >= 3 {
                let matrix = self.plan.matrix(matrix, self.number);
                let descend = Op::Descend { matrix, omega, rhs, coarse: below };
                self.case(down, SUM_LIMIT, Effect::Overwrites(below), &[descend]);
                let ascend = Op::Ascend { matrix, omega, rhs, coarse, weight: 1.5, out };
                self.case(up, SUM_LIMIT, Effect::Overwrites(out), &[ascend]);
            }
        }
    }

    fn dense(&mut self) {
        let order = self.order.min(LARGEST_DENSE);
        let entries = self.random.values(order * order, 1.0 / (order as f64).sqrt());
        let matrix =
            self.plan.matrix(Matrix::Dense { grid: Grid::line(order), entries }, self.number);
        let [x, out] = [order; 2].map(|len| self.vector(len));
        self.inputs.push(x);
        self.case("dense product", SUM_LIMIT, Effect::Overwrites(out), &[out.set(matrix * x)]);
    }

    fn transfers(&mut self, operator: &Operator) {
        if self.grid.longest() < 3 {
            return;
        }
        let [fine, below] = [self.x, self.coarse].map(|like| self.plan.vector_like(like));
        let within =
            Some(self.plan.matrix(Matrix::Banded(operator.mass(1.0, [1.0, 0.0])), self.number));
        let restrict = Op::Restrict { fine: self.x, coarse: below };
        self.case("restrict", STENCIL_LIMIT, Effect::Overwrites(below), &[restrict]);
        let coarse = self.coarse;
        let prolong =
            |add| [Op::Prolong { coarse, weight: 1.5, add, within: within.filter(|_| add), fine }];
        self.case("prolong", STENCIL_LIMIT, Effect::Overwrites(fine), &prolong(false));
        self.case("prolong and add", STENCIL_LIMIT, Effect::Updates(fine), &prolong(true));
    }

    fn scalars(&mut self) {
        let (x, y, target) = (self.x, self.rhs, self.vector(self.order));
        let [mixed, own] = [(); 2].map(|()| self.plan.reduction());
        let [copy, zero] = [(); 2].map(|()| self.plan.scalar());
        let reduce = self.plan.routine(vec![
            Op::Reduce { x, y, into: mixed },
            Op::Reduce { x: y, y, into: own },
            copy.set(own.dot),
        ]);
        self.case("reduce", SUM_LIMIT, Effect::Scalars, &[Op::Call(reduce)]);

        let combine = |keep, add| [Op::Call(reduce), Op::Combine { target, keep, add, source: x }];
        let (updates, overwrites) = (Effect::Updates(target), Effect::Overwrites(target));
        let constants = combine(Factor::from(-0.3), Factor::from(1.7));
        self.case("combine", STENCIL_LIMIT, updates, &constants);
        self.case("copy", STENCIL_LIMIT, overwrites, &combine(Factor::ZERO, Factor::ONE));
        let ratios = combine(copy / mixed.x_squares, -(copy / own.x_squares));
        self.case("combine by ratios", SUM_LIMIT, updates, &ratios);
        let over_zero = combine(copy / zero, Factor::ONE);
        self.case("ratio over zero", STENCIL_LIMIT, overwrites, &over_zero);
    }

    fn given(&mut self, value: f64) -> Scalar {
        let scalar = self.plan.scalar();
        self.given.push((scalar, value));
        scalar
    }

    /// Scalars that the host sets, as factors and in arithmetic.
    fn host_scalars(&mut self) {
        let (x, target) = (self.x, self.vector(self.order));
        let [a, b, zero] = [1.3, -0.4, 0.0].map(|value| self.given(value));
        let (updates, overwrites) = (Effect::Updates(target), Effect::Overwrites(target));
        for (name, result, op) in [
            ("add a multiple", updates, target.set(target + a * x)),
            ("subtract a multiple", updates, target.set(target - b * x)),
            ("multiply by a scalar", overwrites, target.set(a * x)),
            ("divide by a scalar", overwrites, target.set(x / b)),
            ("divide by zero", overwrites, target.set(x / zero)),
            ("scale by a scalar", updates, target.set(b * target)),
            ("scale by a constant", updates, target.set(1.7 * target)),
            ("scale by an inverse", updates, target.set(target / a)),
            ("scale by zero", overwrites, target.set(target / zero)),
        ] {
            self.case(name, STENCIL_LIMIT, result, &[op]);
        }
        let (sums, s) = (self.plan.reduction(), self.plan.scalar());
        let normalize = [sums.of(target, target), target.set(target / sums.y_max)];
        self.case("scale after a reduction", STENCIL_LIMIT, updates, &normalize);

        let mut calculation =
            |name, ops: &[Op]| self.case(name, STENCIL_LIMIT, Effect::Scalar(s), ops);
        calculation("scalar copy", &[s.set(a)]);
        calculation("scalar sum", &[s.set(a + b)]);
        calculation("scalar difference", &[s.set(a - b)]);
        calculation("scalar product", &[s.set(a * b)]);
        calculation("scalar quotient", &[s.set(a / b)]);
        calculation("scalar root", &[s.set(a.sqrt())]);
        calculation("scalar in place", &[s.set(a), s.set(s + s), s.set(s.sqrt()), s.set(b / s)]);
        calculation("scalar zeros", &[s.set(a / zero), s.set(s.sqrt()), s.set(s + b)]);
        if self.number == Number::F32 {
            return;
        }
        let [tiny, huge] = [1e-302, 1e150].map(|value| self.given(value));
        let mut calculation =
            |name, ops: &[Op]| self.case(name, STENCIL_LIMIT, Effect::Scalar(s), ops);
        calculation("huge scalars", &[s.set(huge * huge), s.set(s + a), s.set(s.sqrt())]);
        calculation(
            "tiny scalars",
            &[s.set(zero * huge), s.set(tiny - s), s.set(s + zero), s.set(s.sqrt())],
        );
        let narrow = self.narrow_vector();
        let scale = narrow.set(narrow / a);
        self.case("scale in f32", STENCIL_LIMIT, Effect::Updates(narrow), &[scale]);
    }

    /// The arguments are scaled by powers of two, which is exact, so that they cover several branches
    /// of each function's range reduction.
    fn maps(&mut self) {
        use Pointwise::*;
        let (x, y) = (self.x, self.rhs);
        let [a, b, out] = [self.order; 3].map(|len| self.vector(len));
        let signed = [
            ("sum", Sum, 1.0),
            ("difference", Difference, 1.0),
            ("product", Product, 1.0),
            ("quotient", Quotient, 1.0),
            ("larger", Larger, 1.0),
            ("less", Less, 0.25),
            ("exp", Exp, 2.0),
            ("expm1", Expm1, 0.5),
            ("log1p", Log1p, 0.5),
            ("sin", Sin, 4.0),
            ("cos", Cos, 4.0),
            ("atan", Atan, 4.0),
            ("small atan", Atan, 0.5),
        ];
        for (name, function, scale) in signed {
            let ops = [a.set(scale * x), out.set(function.at(a, y))];
            self.case(name, SUM_LIMIT, Effect::Overwrites(out), &ops);
        }
        for (name, function, scale) in
            [("power", Power, 4.0), ("sqrt", Sqrt, 32.0), ("log", Log, 0.125)]
        {
            let ops = [
                b.set(-1.0 * x),
                a.set(Larger.at(x, b)),
                b.set(scale * a),
                out.set(function.at(b, y)),
            ];
            self.case(name, SUM_LIMIT, Effect::Overwrites(out), &ops);
        }
        let where_defined =
            [a.set(0.0 * x), b.set(Less.at(a, x)), a.set(Sqrt.at(x, x)), out.set(Where.at(a, b))];
        self.case("where", SUM_LIMIT, Effect::Overwrites(out), &where_defined);
    }

    /// Maps whose intermediate values are far outside the range of f32.
    fn maps_in_full_range(&mut self) {
        use Pointwise::*;
        let [a, b, out] = [self.order; 3].map(|len| self.vector(len));
        let [single, power, huge] = [(); 3].map(|()| self.vector(1));
        self.inputs.push(single);
        self.plan.full_range.extend([a, b, huge]);
        let scale = [
            power.set(2f64.powi(100) * single),
            huge.set(Product.at(power, power)),
            a.set(Product.at(self.x, huge)),
            b.set(Product.at(a, a)),
        ];
        let root = [&scale[..], &[a.set(Sqrt.at(b, b)), out.set(Quotient.at(a, huge))]].concat();
        self.case("root of a huge square", SUM_LIMIT, Effect::Overwrites(out), &root);
        let step = [b.set(Exp.at(a, a)), a.set(Sum.at(b, huge)), out.set(Quotient.at(huge, a))];
        let ops = [&scale[..3], &step].concat();
        self.case("overflow on the way", SUM_LIMIT, Effect::Overwrites(out), &ops);
    }

    /// Converts to f32 and back. The values are f32 times a power of two, so rounding changes
    /// nothing.
    fn conversions(&mut self) {
        let [source, between] = [(); 2].map(|()| self.narrow_vector());
        let [wide, target] = [self.order; 2].map(|len| self.vector(len));
        self.inputs.push(source);
        let ops = [
            wide.set(4.0 * source),
            between.set(0.5 * wide),
            target.set(0.3 * target + 1.7 * between),
        ];
        self.case("convert", STENCIL_LIMIT, Effect::Updates(target), &ops);
    }

    /// Entries whose squares are far outside the range of f32.
    fn extremes(&mut self) {
        let [tiny, huge, target] = [self.order; 3].map(|len| self.vector(len));
        let [of_tiny, of_huge] = [(); 2].map(|()| self.plan.reduction());
        let reduce = [
            tiny.set(1e-22 * self.x),
            huge.set(1e21 * self.rhs),
            of_tiny.of(tiny, tiny),
            of_huge.of(huge, huge),
        ];
        self.case("reduce tiny entries", SUM_LIMIT, Effect::Sums(of_tiny), &reduce);
        self.case("reduce huge entries", SUM_LIMIT, Effect::Sums(of_huge), &reduce);

        let narrow = self.narrow_vector();
        let (up, down) = (of_huge.y_max / of_tiny.y_max, of_tiny.y_max / of_huge.y_max);
        let by_ratio = [&reduce[..], &[narrow.set(up * tiny)]].concat();
        self.case("narrow by a huge ratio", STENCIL_LIMIT, Effect::Overwrites(narrow), &by_ratio);
        let by_constant = [reduce[0], narrow.set(1e50 * tiny)];
        let overwrites = Effect::Overwrites(narrow);
        self.case("narrow by a huge constant", STENCIL_LIMIT, overwrites, &by_constant);

        let source = self.narrow_vector();
        self.inputs.push(source);
        let back = [
            narrow.set(2f64.powi(100) * source),
            target.set(down * narrow),
            target.set(1e14 * target + 1e-21 * huge),
        ];
        let ops = [&reduce[..], &back].concat();
        self.case("widen by a tiny ratio", SUM_LIMIT, Effect::Overwrites(target), &ops);
    }

    /// A sweep and a step of conjugate gradients in f32, within a wider plan.
    fn narrow_work(&mut self, operator: &Operator) {
        let [x, rhs, out] = [(); 3].map(|()| self.narrow_vector());
        self.inputs.extend([x, rhs]);
        let matrix = self.plan.matrix(Matrix::Full(operator.clone()), Number::F32);
        let sweep = Op::Product { matrix, x, finish: Finish::Sweep { rhs, omega: 0.7 }, out };
        self.case("f32 sweep", TRANSFORM_LIMIT, Effect::Overwrites(out), &[sweep]);
        let [first, second] = [(); 2].map(|()| self.plan.reduction());
        let alpha = first.x_squares / second.x_squares;
        let step = [first.of(x, rhs), second.of(rhs, x), out.set(out + alpha * x)];
        self.case("f32 step", SUM_LIMIT, Effect::Updates(out), &step);
    }

    fn run(mut self, load: Loader, columns: usize) -> Result<Vec<Deviation>> {
        let mut executors = [load(&self.plan)?, Box::new(Reference::load(&self.plan))];
        let columns = executors[0].set_columns(columns)?;
        executors[1].set_columns(columns)?;
        let len = |vector: Vector| columns * self.plan.space(vector).grid.points();
        for &input in self.inputs.iter().filter(|&&input| len(input) > 0) {
            let mut values = self.random.values(len(input), 1.0);
            if let Some(operator) = self.operator.as_ref().filter(|_| input == self.x) {
                operator.clear_outside(&mut values);
            }
            if self.plan.space(input).number < self.number {
                values.iter_mut().for_each(|value| *value = (*value as f32).into());
            }
            executors.iter_mut().try_for_each(|executor| executor.upload(input, &values))?;
        }
        let in_columns =
            |value: f64| (0..columns).map(move |at| value * (1.0 + at as f64 / columns as f64));
        let given: Vec<_> =
            self.given.iter().map(|&(s, value)| (s, in_columns(value).collect())).collect();
        let deviation = |&CheckedRoutine { name, limit, routine, result }: &CheckedRoutine| {
            let start = match result {
                Effect::Overwrites(vector) => vec![f64::NAN; len(vector)],
                Effect::Updates(vector) => self.random.values(len(vector), 1.0),
                _ => vec![f64::NAN; columns * self.plan.scalars],
            };
            let [found, expected] = executors
                .each_mut()
                .map(|e| result.observe(e.as_mut(), routine, &given, start.clone()));
            let (found, expected) = (found?, expected?);
            // Each scalar is judged by its own size.
            let of_scalar = |at: usize, floor| relative_error(&[found[at]], &[expected[at]], floor);
            let in_any_column = |scalars: &[Scalar]| {
                let starts = (0..found.len()).step_by(self.plan.scalars);
                let all = starts.flat_map(|start| scalars.iter().map(move |s| start + s.0));
                (all.map(|at| of_scalar(at, 0.0)).fold(0.0, f64::max), self.number)
            };
            let (error, number) = match result {
                // A dot product's terms add up to about √n.
                Effect::Scalars => {
                    let floor = (self.order as f64).sqrt();
                    (largest(found.len(), |at| of_scalar(at, floor)), self.number)
                }
                Effect::Scalar(scalar) => in_any_column(&[scalar]),
                Effect::Sums(sums) => in_any_column(&[sums.dot, sums.x_squares, sums.y_max]),
                Effect::Overwrites(vector) | Effect::Updates(vector) => {
                    (relative_error(&found, &expected, 1.0), self.plan.space(vector).number)
                }
            };
            Ok(Deviation { name, error: error / number.epsilon(), limit })
        };
        self.cases.iter().map(deviation).collect()
    }
}

impl Effect {
    fn observe(
        self,
        executor: &mut dyn Executor,
        routine: Routine,
        given: &[(Scalar, Vec<f64>)],
        mut values: Vec<f64>,
    ) -> Result<Vec<f64>> {
        let vector = match self {
            Self::Overwrites(vector) | Self::Updates(vector) => Some(vector),
            _ => None,
        };
        vector.map_or(Ok(()), |vector| executor.upload(vector, &values))?;
        given.iter().try_for_each(|(scalar, values)| executor.set_scalar(*scalar, values))?;
        executor.run(routine)?;
        // The routine has started, so it must not see these values.
        given.iter().try_for_each(|(s, old)| executor.set_scalar(*s, &vec![7.0; old.len()]))?;
        match vector {
            Some(vector) => executor.download(vector, &mut values)?,
            None => executor.scalars(&mut values)?,
        }
        Ok(values)
    }
}

/// `floor` is the size of the terms. A result that is smaller has cancelled, and is judged by
/// `floor`.
fn relative_error(found: &[f64], expected: &[f64], floor: f64) -> f64 {
    largest_difference(found, expected) / largest_magnitude(expected).max(floor)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The cases that fail on an executor whose every operation has gone through `spoil`.
    fn failures(spoil: impl Fn(&mut Op)) -> Vec<&'static str> {
        let load = |plan: &Plan| {
            let mut plan = plan.clone();
            plan.routines.iter_mut().flatten().for_each(&spoil);
            Ok(Box::new(Reference::load(&plan)) as Box<dyn Executor>)
        };
        let deviations = compare(&load, Coverage::All, Number::F64, Grid::line(100), 2).unwrap();
        deviations.iter().filter(|case| !case.passed()).map(|case| case.name).collect()
    }

    #[test]
    fn a_slightly_wrong_executor_fails_the_cases_concerned() {
        const SLIGHTLY: f64 = 1.0 + 1e-13;
        assert!(failures(|_| {}).is_empty());
        let wrong_sweeps = failures(|op| {
            if let Op::Product { finish: Finish::Sweep { omega, .. }, .. } = op {
                *omega *= SLIGHTLY;
            }
        });
        assert_eq!(wrong_sweeps, ["full sweep", "banded sweep"]);
        let wrong_weights = failures(|op| {
            if let Op::Prolong { weight, .. } | Op::Ascend { weight, .. } = op {
                *weight *= SLIGHTLY;
            }
        });
        assert_eq!(wrong_weights, ["ascend", "narrow ascend", "prolong", "prolong and add"]);
    }

    #[test]
    fn an_executor_that_does_nothing_fails_every_case() {
        let idle = failures(|op| *op = Scalar(0).set(Scalar(0)));
        let load = |plan: &Plan| Ok(Box::new(Reference::load(plan)) as Box<dyn Executor>);
        assert_eq!(
            idle.len(),
            compare(&load, Coverage::All, Number::F64, Grid::line(100), 2).unwrap().len()
        );
    }
}
