//! Choosing the back end and the precision, and refusing a size that they cannot take.

mod room;

pub(crate) use room::require_within_limit;

use crate::backend::cpu::Cpu;
use crate::backend::gpu::{Device, Form};
use crate::error::require;
use crate::grid::Grid;
use crate::plan::Number;
#[cfg(test)]
use crate::plan::Plan;
use crate::{Backend, Options, Precision, Result};

/// Below this many cells, over all solves, the CPU is done before a GPU has compiled its shaders.
const GPU_PAYS_FROM: usize = 1 << 22;
/// Below this many cells the CPU is done with a solve before a GPU has answered a few times.
const GPU_KEEPS_UP_FROM: usize = 1 << 16;
/// A GPU must split a longer axis of a box into so many blocks that the CPU is faster.
const GPU_LONGEST_AXIS: usize = 1 << 14;
/// Multigrid levels up to this order are one dense product on a CPU.
const CPU_DENSE_ORDER: usize = 63;
/// A GPU's limit is higher, since there dispatches cost more than arithmetic.
pub(crate) const GPU_DENSE_ORDER: usize = 255;
/// The entries of one vector over all columns of a batch on a GPU.
const GPU_BATCH_ENTRIES: usize = 1 << 21;

#[derive(Clone)]
pub(crate) enum Processor {
    Reference,
    Cpu,
    Gpu(Device),
}

/// Where the bulk of the work is done, and in which number type.
#[derive(Clone)]
pub(crate) struct Placement {
    processor: Processor,
    pub number: Number,
    #[cfg(test)]
    sabotage: Option<fn(&mut Plan)>,
}

#[cfg(test)]
thread_local! {
    /// A test's way to break a back end: placements made on this thread apply it to each plan that they
    /// load, except on the reference back end.
    pub(crate) static SABOTAGE: std::cell::Cell<Option<fn(&mut Plan)>> = const { std::cell::Cell::new(None) };
}

impl Placement {
    pub fn new(processor: Processor, number: Number) -> Self {
        Self {
            #[cfg(test)]
            sabotage: SABOTAGE.get().filter(|_| !matches!(processor, Processor::Reference)),
            processor,
            number,
        }
    }

    /// Allocates nothing of the problem's size. `extra_bytes` is memory the caller has yet to take.
    pub fn choose(options: &Options, grid: Grid, extra_bytes: u64) -> Result<Self> {
        options.validate()?;
        let processor = match (options.backend, options.adapter.as_deref()) {
            (Backend::Reference, _) => Processor::Reference,
            (Backend::Cpu, _) => Processor::Cpu,
            (Backend::Auto, None) => {
                faster_device(options, grid).map_or(Processor::Cpu, Processor::Gpu)
            }
            (_, adapter) => Processor::Gpu(Device::open(adapter)?),
        };
        let placement = Self::on(processor, options)?;
        placement.require_room(options.method, grid, extra_bytes)?;
        Ok(placement)
    }

    /// In the precision that the options ask for, if the processor has it.
    pub fn on(processor: Processor, options: &Options) -> Result<Self> {
        let device = if let Processor::Gpu(device) = &processor { Some(device) } else { None };
        let number = number_on(device, options.precision)?;
        device.map_or(Ok(()), |device| device.require(number))?;
        let placement = Self::new(processor, number);
        require!(
            number != Number::DoubleSingle || placement.device().is_some(),
            "double-single is a GPU's stand-in for f64; use Options::backend = gpu, or \
             Options::precision = f64"
        );
        require!(
            (placement.backend(), number) != (Backend::Reference, Number::F32),
            "the reference back end works in f64 only; use Options::backend = cpu for mixed precision"
        );
        require!(
            !options.method.is_direct() || placement.is_host_in_f64(),
            "{} runs on the host in f64; use Options::backend = cpu and Options::precision = \
             f64, or another method",
            options.method
        );
        Ok(placement)
    }

    pub fn backend(&self) -> Backend {
        match self.processor {
            Processor::Reference => Backend::Reference,
            Processor::Cpu => Backend::Cpu,
            Processor::Gpu(_) => Backend::Gpu,
        }
    }

    pub fn precision(&self) -> Precision {
        match self.number {
            Number::F32 => Precision::Mixed,
            Number::DoubleSingle => Precision::DoubleSingle,
            Number::F64 => Precision::F64,
        }
    }

    /// The number type of b, x and the iteration's residuals.
    pub fn wide_number(&self) -> Number {
        if self.number == Number::F32 { Number::F64 } else { self.number }
    }

    pub fn device(&self) -> Option<&Device> {
        if let Processor::Gpu(device) = &self.processor { Some(device) } else { None }
    }

    pub fn is_host_in_f64(&self) -> bool {
        self.device().is_none() && self.number == Number::F64
    }

    /// What the user should know about the arithmetic that the device was given.
    pub fn note(&self, asked_for: Precision) -> Option<String> {
        let device = self.device()?;
        let remedy = match self.number {
            Number::F32 if asked_for == Precision::Auto => "the host corrects in f64",
            Number::DoubleSingle if device.double_single().ok()? == Some(Form::Integer) => {
                "a slower form in integers is used"
            }
            _ => return None,
        };
        let name = &device.info().name;
        Some(format!("the shader compiler of {name} breaks double-single arithmetic, so {remedy}"))
    }

    /// Where this placement's work in f64 on the host is done. The reference back end borrows
    /// nothing from the tuned code, since it is there to check it.
    pub fn host(&self) -> Self {
        let processor = match self.processor {
            Processor::Reference => Processor::Reference,
            _ => Processor::Cpu,
        };
        let mut host = self.clone();
        (host.processor, host.number) = (processor, Number::F64);
        host
    }

    /// Multigrid levels up to this order are one dense product.
    pub fn dense_order(&self) -> usize {
        if self.device().is_some() { GPU_DENSE_ORDER } else { CPU_DENSE_ORDER }
    }

    /// How many systems of this order to work on at once.
    pub fn batch_width(&self, order: usize) -> usize {
        match self.processor {
            Processor::Reference => 1,
            Processor::Cpu => Cpu::batch_width(order),
            Processor::Gpu(_) => (GPU_BATCH_ENTRIES / order).clamp(1, 4096),
        }
    }
}

/// The number type that `precision` stands for on a device, or else on the host.
fn number_on(device: Option<&Device>, precision: Precision) -> Result<Number> {
    Ok(match (precision, device) {
        (Precision::Auto, Some(device)) if !device.info().f64 => {
            if device.double_single()?.is_some() { Number::DoubleSingle } else { Number::F32 }
        }
        (Precision::Auto | Precision::F64, _) => Number::F64,
        (Precision::DoubleSingle, _) => Number::DoubleSingle,
        (Precision::Mixed, _) => Number::F32,
    })
}

fn faster_device(options: &Options, grid: Grid) -> Option<Device> {
    let is_slender = !grid.is_line() && grid.longest() > GPU_LONGEST_AXIS;
    let is_small = !is_worth_a_gpu(grid.points(), options.expected_solves);
    if is_slender || is_small || options.method.is_direct() {
        return None;
    }
    Device::open_hardware(None)
        .filter(|device| !device.info().compiles_slowly())
        .filter(|device| is_capable(device, options.precision, grid.points()))
}

fn is_worth_a_gpu(points: usize, solves: usize) -> bool {
    // The boundary takes a few of the cells of a box.
    let cells = points + points / 32 + 1;
    cells >= GPU_KEEPS_UP_FROM && cells.saturating_mul(solves.max(1)) >= GPU_PAYS_FROM
}

/// Whether the device can do the whole solve. If the host had to correct it in f64, that alone would
/// take as long as a solve on the CPU.
fn is_capable(device: &Device, precision: Precision, points: usize) -> bool {
    number_on(Some(device), precision).is_ok_and(|number| {
        (number != Number::F32 || precision == Precision::Mixed)
            && device.require(number).is_ok()
            && points <= device.largest_order(number)
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Kernel, Method, Model, Solver};

    #[test]
    fn many_solves_make_a_smaller_problem_worth_a_gpu() {
        let points = |power: u32| (1 << power) - 1;
        assert!(is_worth_a_gpu(points(22), 1) && !is_worth_a_gpu(points(21), 1));
        assert!(is_worth_a_gpu(points(18), 16) && !is_worth_a_gpu(points(18), 15));
        assert!(!is_worth_a_gpu(points(15), usize::MAX));
    }

    #[test]
    fn the_reference_back_end_does_its_host_work_itself() {
        let reference = Placement::new(Processor::Reference, Number::F64);
        assert_eq!(reference.host().backend(), Backend::Reference);
        assert_eq!(Placement::new(Processor::Cpu, Number::F32).host().precision(), Precision::F64);

        // A plan for any other back end would lose its routines.
        SABOTAGE.set(Some(|plan| plan.routines.iter_mut().for_each(Vec::clear)));
        let (backend, method) = (Backend::Reference, Method::Multigrid);
        let model = Model::as_in_paper(Kernel::fractional(1.5), 256).unwrap();
        let options = Options { backend, method, ..Options::default() };
        let solver = Solver::new(&model.operator().unwrap(), &options);
        SABOTAGE.set(None);
        assert!(solver.unwrap().solve(&model.test_load().unwrap()).unwrap().report.iterations < 50);
    }
}
