//! Threads and devices that outlive a job, for the next one to use.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex, OnceLock};

use rayon::{ThreadPool, ThreadPoolBuilder};

use super::settings::{Backend, Settings};
use crate::backend::Backend as _;
use crate::backend::gpu::Gpu;
use crate::error::{Error, Result};
use crate::program::matrix::Precision;
use crate::progress::Stop;
use crate::sync::lock;

/// The most idle crews. Each thread holds on to some working memory.
const MAX_IDLE: usize = 4;

/// Worker threads that serve one job at a time, and can be told to give it up.
#[derive(Clone)]
pub(super) struct Crew {
    pub pool: Arc<ThreadPool>,
    pub stop: Arc<Stop>,
}

impl Crew {
    pub fn new(threads: usize) -> Result<Self> {
        let stop = Arc::<Stop>::default();
        let heeded = stop.clone();
        let builder = ThreadPoolBuilder::new().num_threads(threads).stack_size(16 << 20);
        let pool = builder.start_handler(move |_| heeded.clone().bind_this_thread()).build();
        let refusal = |why| Error::new(format!("cannot start {threads} threads: {why}"), "lower --threads");
        Ok(Self { pool: pool.map_err(refusal)?.into(), stop })
    }
}

/// What one process keeps.
pub(super) struct Kept {
    process: u32,
    /// Counting them reads several files, which takes as long as a small sweep.
    pub cores: usize,
    idle: Mutex<Vec<Crew>>,
    /// Each with the number of its adapter.
    gpus: Mutex<Vec<(usize, Gpu)>>,
    has_drivers: AtomicBool,
    /// Whether it was forked from a process with GPU drivers, which would wait here for threads that are gone.
    inherits_drivers: bool,
    /// A forked process has none of its parent's threads, and may have its locks held. So it starts afresh here.
    heir: OnceLock<Box<Kept>>,
}

pub(super) fn cores() -> usize {
    std::thread::available_parallelism().map_or(1, usize::from)
}

impl Kept {
    fn new(inherits_drivers: bool) -> Box<Self> {
        Box::new(Self {
            process: std::process::id(),
            cores: cores(),
            idle: Mutex::default(),
            gpus: Mutex::default(),
            has_drivers: inherits_drivers.into(),
            inherits_drivers,
            heir: OnceLock::new(),
        })
    }

    pub fn here() -> &'static Self {
        static FIRST: OnceLock<Box<Kept>> = OnceLock::new();
        let (mut kept, process) = (FIRST.get_or_init(|| Self::new(false)), std::process::id());
        while kept.process != process {
            kept = kept.heir.get_or_init(|| Self::new(kept.has_drivers.load(Relaxed)));
        }
        kept
    }

    pub fn is_here(&self) -> bool {
        self.process == std::process::id()
    }

    /// The same settings for a job that uses what is kept, as far as this process can follow them.
    pub fn adopt(&self, settings: &Settings) -> Result<Settings> {
        settings.check()?;
        if settings.insists_on_gpu() && self.inherits_drivers {
            return Err(Error::new(
                "this process was forked from one that had looked for a GPU, and cannot use one",
                "start the workers afresh (\"spawn\") instead of forking them, or use --backend cpu",
            ));
        }
        if settings.insists_on_gpu() {
            self.note_drivers();
        }
        let backend = if self.inherits_drivers { Backend::Cpu } else { settings.backend };
        Ok(Settings { backend, keeps_devices: true, ..settings.clone() })
    }

    /// To be called before the adapters are listed.
    pub fn note_drivers(&self) {
        self.has_drivers.store(true, Relaxed);
    }

    pub fn hire(&self, threads: usize) -> Result<Crew> {
        let mut idle = lock(&self.idle);
        match idle.iter().rposition(|crew| crew.pool.current_num_threads() == threads) {
            Some(index) => Ok(idle.remove(index)),
            None => Crew::new(threads),
        }
    }

    /// Takes back a crew that has nothing left to do.
    pub fn release(&self, crew: Crew) {
        crew.stop.lower();
        let mut idle = lock(&self.idle);
        if idle.len() == MAX_IDLE {
            idle.remove(0);
        }
        idle.push(crew);
    }

    /// The device that an earlier job opened, with the shaders that it has compiled, if it still works.
    pub fn gpu(&self, adapter: usize, precision: Precision, open: impl FnOnce() -> Result<Gpu>) -> Result<Gpu> {
        let mut gpus = lock(&self.gpus);
        gpus.retain(|(_, gpu)| gpu.alive().is_ok());
        if let Some((_, gpu)) = gpus.iter().find(|(number, gpu)| (*number, gpu.precision()) == (adapter, precision)) {
            return Ok(gpu.clone());
        }
        open().inspect(|gpu| gpus.push((adapter, gpu.clone())))
    }
}
