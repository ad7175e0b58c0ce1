//! Times what a Toeplitz product costs at the least with the wgsl-fft crate: two complex f32
//! transforms of the circulant embedding, with the data already on the device.
//!
//! The arguments are log₂ of the numbers of cells.

use std::error::Error;
use std::time::Instant;

use wgsl_fft::GpuFft;

type Result<T> = std::result::Result<T, Box<dyn Error>>;

const RUNS: usize = 11;

fn main() -> Result<()> {
    let instance = wgpu::Instance::new(wgpu::InstanceDescriptor {
        flags: wgpu::InstanceFlags::empty(),
        ..wgpu::InstanceDescriptor::new_without_display_handle_from_env()
    });
    let adapter = pollster::block_on(instance.request_adapter(&wgpu::RequestAdapterOptions {
        power_preference: wgpu::PowerPreference::HighPerformance,
        ..Default::default()
    }))?;
    let (device, queue) = pollster::block_on(adapter.request_device(&Default::default()))?;
    let fft = GpuFft::from_device_queue(device.clone(), queue.clone())?;
    let about = adapter.get_info();
    println!("wgsl-fft on {} ({:?}), median of {RUNS} runs", about.name, about.device_type);

    for argument in std::env::args().skip(1) {
        let bits: u32 = argument.parse()?;
        let len = 2usize << bits;
        let buffers = fft.get_or_build_size_cache(len, bits + 1);
        // Its inverse is the same passes, on values that the host has conjugated.
        let transform = median_seconds(&device, || fft.execute_compute_pass(&buffers, 1, len))?;
        // Each call ends with a copy for the host, which a product would not need.
        let copy = median_seconds(&device, || {
            let mut encoder = device.create_command_encoder(&Default::default());
            let bytes = 8 * len as u64;
            encoder.copy_buffer_to_buffer(&buffers.buf_a, 0, &buffers.staging_buf, 0, bytes);
            queue.submit([encoder.finish()]);
        })?;
        println!("2^{bits} cells: forward and inverse {:.2} ms", 2e3 * (transform - copy));
    }
    Ok(())
}

/// The first run is a warm-up.
fn median_seconds(device: &wgpu::Device, submit: impl Fn()) -> Result<f64> {
    let mut seconds = Vec::new();
    for _ in 0..=RUNS {
        let started = Instant::now();
        submit();
        device.poll(wgpu::PollType::wait_indefinitely())?;
        seconds.push(started.elapsed().as_secs_f64());
    }
    seconds[1..].sort_by(f64::total_cmp);
    Ok(seconds[1 + RUNS / 2])
}
