//! The back ends of a run: the CPU always, and any GPUs.

use std::sync::OnceLock;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicUsize};

use super::kept::Kept;
use super::{Precision as WantedPrecision, Settings};
use crate::backend::Backend;
use crate::backend::cpu::Cpu;
use crate::backend::gpu::compile::Loaded;
use crate::backend::gpu::{self, Access, Adapter, Gpu};
use crate::error::{Error, Result};
use crate::program::matrix::Precision;
use crate::program::record::Refusal;

/// `--precision auto` takes f32 from this tolerance up: below it, most rows would be solved twice.
const F32_TOLERANCE: f64 = 1e-4;

/// An open GPU.
pub(super) struct Card {
    pub backend: Box<dyn Backend>,
    /// The same device, and the sweep's shaders on it or why it has none.
    pub gpu: Gpu,
    pub compiled: OnceLock<std::result::Result<Loaded, Refusal>>,
    lost: AtomicBool,
    /// The batches that it is working on.
    busy: AtomicUsize,
}

impl Card {
    fn new(gpu: Gpu) -> Self {
        Self { backend: Box::new(gpu.clone()), gpu, compiled: OnceLock::new(), lost: false.into(), busy: 0.into() }
    }

    /// Takes the card out of use. Returns whether this is news.
    pub fn lose(&self) -> bool {
        !self.lost.swap(true, Relaxed)
    }

    pub fn occupied<T>(&self, work: impl FnOnce() -> T) -> T {
        self.busy.fetch_add(1, Relaxed);
        let result = work();
        self.busy.fetch_sub(1, Relaxed);
        result
    }
}

pub(super) struct Fleet {
    pub cpu: Cpu,
    pub cards: Vec<Card>,
    /// What `auto` should tell the user of the cards that it could not use.
    pub unopened: Vec<String>,
}

impl Fleet {
    pub fn cpu_only() -> Self {
        Self { cpu: Cpu::new(), cards: Vec::new(), unopened: Vec::new() }
    }

    /// Opens the GPUs that the settings name or allow. With `auto` there may be none.
    pub fn open(settings: &Settings) -> Result<Self> {
        let kept = settings.keeps_devices.then(Kept::here).inspect(|kept| kept.note_drivers());
        let adapters = gpu::adapters();
        let take = |adapter: &Adapter| match kept.zip(adapters.iter().position(|each| std::ptr::eq(each, adapter))) {
            Some((kept, number)) => {
                kept.gpu(number, precision(settings, adapter.has_f64()), || open(adapter, settings))
            }
            None => open(adapter, settings),
        };
        let cards = match chosen(&adapters, settings) {
            Ok(chosen) => chosen.into_iter().map(take).collect(),
            Err(error) => vec![Err(error)],
        };
        Self::of(cards, settings.insists_on_gpu())
    }

    /// Unless the user `insists` on them, the run goes on without the cards that failed to open.
    fn of(cards: Vec<Result<Gpu>>, insists: bool) -> Result<Self> {
        let mut fleet = Self::cpu_only();
        for card in cards {
            match card {
                Ok(gpu) => fleet.cards.push(Card::new(gpu)),
                Err(error) if insists => return Err(error),
                Err(error) => fleet.unopened.push(error.to_string()),
            }
        }
        Ok(fleet)
    }

    /// The cards that still work.
    pub fn working(&self) -> impl Iterator<Item = &Card> {
        self.cards.iter().filter(|card| !card.lost.load(Relaxed))
    }

    /// The working card with the least to do. Of idle ones, `turn` picks.
    pub fn free_card(&self, turn: usize) -> Option<&Card> {
        let cards: Vec<&Card> = self.working().collect();
        (0..cards.len()).map(|index| cards[(index + turn) % cards.len()]).min_by_key(|card| card.busy.load(Relaxed))
    }
}

/// The adapters that the settings name; else the best, and any like it that the job was given too.
pub(crate) fn chosen<'a>(adapters: &'a [Adapter], settings: &Settings) -> Result<Vec<&'a Adapter>> {
    if !settings.adapters.is_empty() {
        return named(adapters, &settings.adapters);
    }
    gpu::refusal().map_or(Ok(()), Err)?;
    let insists = settings.insists_on_gpu();
    let Some(best) = best(adapters, settings, insists) else {
        return if insists { Err(no_adapter()) } else { Ok(Vec::new()) };
    };
    let is_peer = |other: &&Adapter| {
        other.access() == Access::Given && (other.kind(), other.has_f64()) == (best.kind(), best.has_f64())
    };
    Ok(if best.access() == Access::Given { adapters.iter().filter(is_peer).collect() } else { vec![best] })
}

/// The adapter that is likely to be quickest, among the job's own if it was given any. Unless the user
/// `insists` on a GPU, only hardware that can meet the tolerance counts.
pub(crate) fn best<'a>(adapters: &'a [Adapter], settings: &Settings, insists: bool) -> Option<&'a Adapter> {
    let suits = |adapter: &Adapter| match settings.precision {
        WantedPrecision::F64 => adapter.has_f64(),
        WantedPrecision::F32 => true,
        WantedPrecision::Auto => adapter.has_f64() || settings.tolerance >= F32_TOLERANCE,
    };
    let own =
        if adapters.iter().any(|adapter| adapter.access() == Access::Given) { Access::Given } else { Access::Open };
    let is_allowed =
        |adapter: &&Adapter| adapter.access() == own && (insists || (!adapter.is_software() && suits(adapter)));
    let allowed = adapters.iter().filter(is_allowed);
    allowed.min_by_key(|adapter| (adapter.is_software(), !suits(adapter), !adapter.kind().contains("discrete")))
}

fn no_adapter() -> Error {
    Error::new("no GPU adapter was found", "install a Vulkan, Metal or DirectX 12 driver, or use --backend cpu")
}

/// The adapters that `--adapter` names, by their numbers or by parts of their names. A name that is
/// given again means the next adapter that has it.
fn named<'a>(adapters: &'a [Adapter], names: &[String]) -> Result<Vec<&'a Adapter>> {
    let find = |(index, name): (usize, &String)| {
        if let Some(adapter) = name.parse().ok().and_then(|number: usize| adapters.get(number)) {
            return Ok(adapter);
        }
        let wanted = name.to_lowercase();
        let mut matches: Vec<&Adapter> =
            adapters.iter().filter(|each| each.name().to_lowercase().contains(&wanted)).collect();
        if !matches.iter().all(|each| each.is_withheld()) {
            matches.retain(|each| !each.is_withheld());
        }
        if matches.is_empty() {
            let known: Vec<String> = adapters.iter().map(|adapter| format!("`{}`", adapter.name())).collect();
            let known = if known.is_empty() { "none".into() } else { known.join(", ") };
            return Err(Error::new(format!("no adapter is called `{name}`"), format!("this machine has {known}")));
        }
        Ok(matches[names[..index].iter().filter(|earlier| *earlier == name).count() % matches.len()])
    };
    names.iter().enumerate().map(find).collect()
}

/// The precision that the settings ask of an adapter.
pub(super) fn precision(settings: &Settings, has_f64: bool) -> Precision {
    match settings.precision {
        WantedPrecision::F64 => Precision::F64,
        WantedPrecision::Auto if has_f64 && settings.tolerance < F32_TOLERANCE => Precision::F64,
        WantedPrecision::Auto | WantedPrecision::F32 => Precision::F32,
    }
}

fn open(adapter: &Adapter, settings: &Settings) -> Result<Gpu> {
    let precision = precision(settings, adapter.has_f64());
    if precision == Precision::F64 && !adapter.has_f64() {
        let remedy = "use --backend cpu, or --precision f32 with a looser --tolerance";
        return Err(Error::new(format!("{} has no f64", adapter.name()), remedy));
    }
    Gpu::open(adapter, precision).map_err(|why| {
        Error::new(
            format!("cannot open {}: {why}", adapter.name()),
            "use --backend cpu, or another adapter of those that `ruinsweep devices` lists",
        )
    })
}

#[cfg(test)]
mod tests {
    use super::{Error, Fleet};

    #[test]
    fn a_card_that_fails_to_open_is_an_error_or_else_is_reported() {
        let broken = || vec![Err(Error::plain("cannot open it"))];
        assert!(Fleet::of(broken(), true).is_err());
        assert_eq!(Fleet::of(broken(), false).unwrap().unopened, ["cannot open it"]);
    }
}
