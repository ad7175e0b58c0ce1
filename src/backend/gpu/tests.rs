use super::*;
use crate::backend::{Executor, Float, conformance};

#[test]
fn smoke() {
    for tiled in [false, true] {
    for float in [Float::F32, Float::F64] {
        for (n, c, b) in [(1,1,27),(2,3,27),(17,5,27),(1000,3,27),(5000,2,27),(70001,1,27),(300001,1,19)] {
            let mut d = Device::open(None).unwrap();
            d.info.limits.tiled = tiled;
            d.info.limits.binding_bytes = 1 << b;
            let t = std::time::Instant::now();
            let r = conformance::compare(&|p| Ok(Box::new(d.load(p, float)?) as Box<dyn Executor>), float, n, c).unwrap();
            println!("{tiled} {float:?} {n} {:?} {:.2} {}", t.elapsed(), d.compile_seconds(), r.iter().map(|d| if d.passed() {format!("{:.1} ", d.error)} else {format!("FAIL {} {:.1e} ", d.name, d.error)}).collect::<String>());
        }
    }}
}
