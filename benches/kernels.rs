//! Each kernel on one thread of the CPU: upload, solve and read-back of a typical batch. An argument
//! picks the kernels whose names hold it.

use std::hint::black_box;
use std::time::{Duration, Instant};

use ruinsweep::kernels::bench::Workload;

const TIME_FOR_EACH: Duration = Duration::from_millis(500);

fn main() {
    rayon::ThreadPoolBuilder::new().num_threads(1).build_global().expect("no pool is running yet");
    let wanted = std::env::args().skip(1).find(|argument| !argument.starts_with('-')).unwrap_or_default();
    println!("kernel     size  µs an instance: least    median");
    for workload in Workload::all().into_iter().filter(|workload| workload.name().contains(&wanted)) {
        let count = if workload.size > 32 { 8 } else { 128 };
        let (inputs, began, mut times) = (workload.inputs(count), Instant::now(), Vec::new());
        while times.len() < 5 || began.elapsed() < TIME_FOR_EACH {
            let start = Instant::now();
            black_box(inputs.solve_on_cpu().expect("the CPU is never lost"));
            times.push(1e6 * start.elapsed().as_secs_f64() / count as f64);
        }
        times.sort_by(f64::total_cmp);
        println!("{:<10} {:>4} {:>22.3} {:>9.3}", workload.name(), workload.size, times[0], times[times.len() / 2]);
    }
}
