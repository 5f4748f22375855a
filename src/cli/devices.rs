//! `ruinsweep devices`.

use crate::backend::cpu::Cpu;
use crate::backend::{Backend, gpu};
use crate::run::{Settings, best_adapter};

/// A line for the CPU and for each adapter, and what `auto` makes of them.
pub(super) fn listing() -> String {
    let adapters = gpu::adapters();
    let threads = std::thread::available_parallelism().map_or(1, usize::from);
    let mut lines = vec![format!("cpu    {}; {threads} threads", Cpu::new().describe())];
    for (number, adapter) in adapters.iter().enumerate() {
        let precisions = if adapter.has_f64() { "f32 and f64" } else { "f32 only" };
        lines.push(format!("gpu {number}  {}; {}; {precisions}; {}", adapter.name(), adapter.kind(), adapter.driver()));
    }
    lines.push(
        match (
            best_adapter(&adapters, &Settings::default(), false),
            best_adapter(&adapters, &Settings::default(), true),
        ) {
            (Some(adapter), _) => {
                format!("auto takes {} when a short trial finds it quicker than the CPU", adapter.name())
            }
            (None, None) => "auto takes the CPU: no GPU adapter was found".into(),
            (None, Some(adapter)) if adapter.is_software() => {
                format!("auto takes the CPU, never a software adapter; --backend gpu takes {}", adapter.name())
            }
            (None, Some(adapter)) => {
                format!("auto takes the CPU, and tries {} from --tolerance 1e-4 up", adapter.name())
            }
        },
    );
    lines.join("\n") + "\n"
}
