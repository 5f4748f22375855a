//! `ruinsweep devices`.

use crate::backend::cpu::Cpu;
use crate::backend::gpu::Access;
use crate::backend::{Backend, gpu};
use crate::run::{Settings, best_adapter};

/// A line for the CPU and for each adapter, and what `auto` makes of them.
pub(super) fn listing() -> String {
    let adapters = gpu::adapters();
    let threads = std::thread::available_parallelism().map_or(1, usize::from);
    let mut lines = vec![format!("cpu    {}; {threads} threads", Cpu::new().describe())];
    for (number, adapter) in adapters.iter().enumerate() {
        let precisions = if adapter.has_f64() { "f32 and f64" } else { "f32 only" };
        let access = match adapter.access() {
            Access::Open => String::new(),
            Access::Given | Access::Twin => "; given to this job".into(),
            Access::Withheld(variable) => format!("; withheld by {variable}"),
        };
        let (name, kind, driver) = (adapter.name(), adapter.kind(), adapter.driver());
        lines.push(format!("gpu {number}  {name}; {kind}; {precisions}; {driver}{access}"));
    }
    if let Some(refusal) = gpu::refusal() {
        return format!("{}\nauto takes the CPU: {refusal}\n", lines.join("\n"));
    }
    lines.push(
        match (
            best_adapter(&adapters, &Settings::default(), false),
            best_adapter(&adapters, &Settings::default(), true),
        ) {
            (Some(adapter), _) if adapter.access() == Access::Given => {
                "auto takes the cards given to this job when a short trial finds them quicker than the CPU".into()
            }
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
