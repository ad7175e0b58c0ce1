//! The predicted memory against what is really allocated.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::{Cell, RefCell};

use super::*;
use crate::placement::SABOTAGE;
use crate::plan::Routine;
use crate::{Backend, Boundary, Kernel, Mesh, Model, Options, Precision, Solver};

thread_local! {
    /// The bytes that this thread holds, and the most that it has held.
    static HELD: Cell<(isize, isize)> = const { Cell::new((0, 0)) };
    static LOADED_PLANS: RefCell<Vec<Plan>> = const { RefCell::new(Vec::new()) };
}

struct Counting;

#[global_allocator]
static ALLOCATOR: Counting = Counting;

impl Counting {
    /// Page-aligned blocks are faer's scratch space, of which little is ever touched.
    fn count(layout: Layout, sign: isize) {
        let (now, most) = HELD.get();
        let now = now + if layout.align() < 4096 { sign * layout.size().cast_signed() } else { 0 };
        HELD.set((now, most.max(now)));
    }
}

// SAFETY: every call goes to `System` with its arguments unchanged.
#[allow(unsafe_code)]
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        Self::count(layout, 1);
        unsafe { System.alloc(layout) }
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        Self::count(layout, 1);
        unsafe { System.alloc_zeroed(layout) }
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        Self::count(layout, -1);
        unsafe { System.dealloc(block, layout) }
    }
}

/// The most that `work` holds at any time.
fn peak_bytes(work: impl FnOnce()) -> f64 {
    HELD.set((0, 0));
    work();
    HELD.get().1 as f64
}

/// With one thread, all allocations of a solver are that thread's.
fn on_one_thread(work: impl FnOnce() + Send) {
    rayon::ThreadPoolBuilder::new().num_threads(1).build().unwrap().install(work);
}

/// Checks the sketch against a whole solve, and each plan's own size against loading and running it.
fn assert_predicted(cells: &[usize], kernel: Kernel, options: Options) {
    let sides = cells.iter().map(|&cells| Mesh::new(cells, 0.0, 1.0).unwrap());
    let mesh = Mesh::product(&Vec::from_iter(sides)).unwrap();
    let operator = Model::new(kernel, Boundary::Exterior, mesh).unwrap().operator().unwrap();
    let (grid, rhs) = (operator.grid(), vec![1.0; operator.points()]);
    let options = Options { tolerance: Some(0.5), ..options };
    let case = format!("{grid}, {}, {}", options.method, options.precision);
    on_one_thread(|| {
        let placement = Placement::choose(&options, grid, 0).unwrap();
        let solving =
            peak_bytes(|| drop(Solver::new(&operator, &options).unwrap().solve(&rhs).unwrap()));
        let ratio = placement.bytes_to_solve(options.method, grid) as f64 / solving;
        // The sketch leaves out what only some matrices get, such as the levels of a nested start.
        assert!((0.75..=1.15).contains(&ratio), "{case}: the sketch is {ratio} of the solve");

        SABOTAGE.set(Some(|plan| LOADED_PLANS.with_borrow_mut(|plans| plans.push(plan.clone()))));
        let on_cpu = Options { backend: Backend::Cpu, ..options.clone() };
        Solver::new(&operator, &on_cpu).unwrap();
        SABOTAGE.set(None);
        let plans = LOADED_PLANS.take();
        let plan = plans.iter().max_by_key(|plan| plan.vectors[0].grid.points()).unwrap();
        let running = peak_bytes(|| {
            let mut executor = placement.load(plan).unwrap();
            (0..plan.routines.len()).for_each(|index| executor.run(Routine(index)).unwrap());
        });
        // In tests, `load` works on a copy of the plan.
        let running = running - peak_bytes(|| drop(plan.clone()));
        let ratio = placement.footprint(Outline::of(plan), 1).peak as f64 / running;
        assert!((0.95..=1.05).contains(&ratio), "{case}: the plan is {ratio} of its allocations");
    });
}

fn options(backend: Backend, method: Method, precision: Precision) -> Options {
    Options { backend, method, precision, ..Options::default() }
}

#[test]
fn the_cpu_allocates_what_is_predicted() {
    for cells in [&[1 << 17][..], &[70_000], &[300, 400], &[50, 40, 60]] {
        for (method, precision) in [
            (Method::MgCg, Precision::Auto),
            (Method::MgCg, Precision::Mixed),
            (Method::Multigrid, Precision::F64),
            (Method::TauCg, Precision::F64),
        ] {
            assert_predicted(
                cells,
                Kernel::fractional(1.5),
                options(Backend::Cpu, method, precision),
            );
        }
    }
}

#[test]
fn the_reference_allocates_what_is_predicted() {
    for cells in [&[1 << 15][..], &[100, 120]] {
        for method in [Method::MgCg, Method::Multigrid, Method::TauCg] {
            assert_predicted(
                cells,
                Kernel::fractional(1.5),
                options(Backend::Reference, method, Precision::F64),
            );
        }
    }
}

#[test]
fn a_plan_or_a_batch_that_cannot_fit_is_refused() {
    let vectors = |count, len| Plan {
        vectors: vec![Space { grid: Grid::line(len), number: Number::F64 }; count],
        ..Plan::default()
    };
    for processor in [Processor::Reference, Processor::Cpu] {
        let placement = Placement::new(processor, Number::F64);
        let refusing = peak_bytes(|| {
            assert!(matches!(placement.load(&vectors(1 << 14, 1 << 30)), Err(Error::Limit(_))))
        });
        assert!(refusing < 1e7);
        let mut executor = placement.load(&vectors(1, 1 << 20)).unwrap();
        assert!(matches!(executor.set_columns(1 << 24), Err(Error::Limit(_))));
        assert_eq!(executor.set_columns(2).unwrap(), 2);
    }
}

#[test]
fn the_largest_grids_are_sized_without_being_allocated() {
    let placement = Placement::new(Processor::Cpu, Number::F64);
    for extents in [&[1 << 30][..], &[2, 1 << 29], &[1 << 29, 2], &[1 << 10; 3]] {
        let mut bytes = 0;
        on_one_thread(|| {
            assert!(
                peak_bytes(|| bytes = placement.bytes_to_solve(Method::Auto, Grid::new(extents)))
                    < 1e6
            )
        });
        // At the least there are the five vectors of conjugate gradients.
        assert!(bytes > (5 * 8) << 30, "{extents:?}");
    }
}
