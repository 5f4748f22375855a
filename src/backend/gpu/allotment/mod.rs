//! Which cards a job was given. Schedulers say so in variables that CUDA and ROCm obey and Vulkan does
//! not, so without this every task on a node would take the same card, perhaps someone else's.

mod roster;
#[cfg(test)]
mod tests;

pub(super) use roster::Rosters;

use crate::error::{Error, Result};
use crate::sort::Sort;

const NVIDIA: u32 = 0x10de;
const AMD: u32 = 0x1002;
const CUDA: &str = "CUDA_VISIBLE_DEVICES";
const ROCR: &str = "ROCR_VISIBLE_DEVICES";
const HIP: &str = "HIP_VISIBLE_DEVICES";

/// Whether this job may use an adapter.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Access {
    /// No variable speaks of its vendor's cards.
    Open,
    Given,
    /// A second way to a card that was given, through another driver.
    Twin,
    /// This variable does not give it to the job.
    Withheld(&'static str),
}

/// What tells an adapter from the others.
#[derive(Clone, Debug)]
pub(super) struct Identity {
    pub vendor: u32,
    pub name: String,
    /// As in `0000:3b:00.0`.
    pub pci: Option<String>,
    /// The graphics interface and the driver. Each that is installed lists the card again.
    pub driver: String,
}

/// A card as its vendor's own software knows it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Card {
    pub model: String,
    pub pci: Option<String>,
    /// In lower case, without `GPU-`.
    pub uuid: Option<String>,
}

pub(super) struct Allotment {
    /// For each adapter.
    pub access: Vec<Access>,
    /// Why the job has no card, if a variable is the cause.
    pub refusal: Option<Error>,
}

type Variables<'a> = &'a dyn Fn(&str) -> Option<String>;

impl Allotment {
    /// `adapters` come best first.
    pub fn new(adapters: &[Identity], rosters: &Rosters, variable: Variables<'_>) -> Self {
        let nvidia = Vendor::new(NVIDIA, adapters, &rosters.nvidia);
        let amd = Vendor::new(AMD, adapters, &rosters.amd);
        let set =
            |names: &[&'static str]| names.iter().copied().filter(|name| variable(name).is_some()).collect::<Vec<_>>();
        // HIP chooses among the cards that ROCr has left. It obeys CUDA's variable too, for want of its own.
        let for_amd = Some(set(&[ROCR, HIP])).filter(|names| !names.is_empty() || !nvidia.cards.is_empty());
        let (mut access, mut refusal) = (vec![Access::Open; adapters.len()], None);
        for (vendor, names) in [(nvidia, set(&[CUDA])), (amd, for_amd.unwrap_or_else(|| set(&[CUDA])))] {
            // Slurm sets every vendor's variable, whatever the node has.
            let Some(&name) = names.last().filter(|_| !vendor.cards.is_empty()) else { continue };
            vendor.adapters.iter().for_each(|&(index, _)| access[index] = Access::Withheld(name));
            match vendor.given(&names, variable) {
                Ok(cards) => {
                    for ways in cards {
                        ways.iter().for_each(|&index| access[index] = Access::Twin);
                        access[ways[0]] = Access::Given;
                    }
                }
                Err(error) => refusal = refusal.or(Some(error)),
            }
        }
        Self { refusal: refusal.filter(|_| !access.contains(&Access::Given)), access }
    }
}

struct Vendor<'a> {
    id: u32,
    /// Its adapters, each with its place among all.
    adapters: Vec<(usize, &'a Identity)>,
    /// In the order in which the variables count them.
    cards: Vec<Card>,
}

impl<'a> Vendor<'a> {
    /// Where the system keeps no `roster`, the adapters of one driver stand for it.
    fn new(id: u32, adapters: &'a [Identity], roster: &[Card]) -> Self {
        let adapters: Vec<_> = adapters.iter().enumerate().filter(|(_, adapter)| adapter.vendor == id).collect();
        let mut cards = roster.to_vec();
        if cards.is_empty() {
            let own =
                adapters.iter().map(|(_, adapter)| adapter).filter(|adapter| adapter.driver == adapters[0].1.driver);
            cards.extend(own.map(|adapter| Card { model: adapter.name.clone(), pci: adapter.pci.clone(), uuid: None }));
            cards.order_by(|a, b| a.pci.cmp(&b.pci));
        }
        Self { id, adapters, cards }
    }

    /// For each card that the variables leave, the adapters that lead to it.
    fn given(&self, names: &[&str], variable: Variables<'_>) -> Result<Vec<Vec<usize>>> {
        let (mut left, mut settings, mut is_counted) = ((0..self.cards.len()).collect::<Vec<_>>(), Vec::new(), false);
        for name in names {
            let value = variable(name).unwrap_or_default();
            let setting = format!("{name}={value}");
            // A negative number ends the list, and Slurm writes `NoDevFiles` for a job without cards.
            let is_card = |entry: &&str| !entry.is_empty() && !entry.starts_with('-') && *entry != "NoDevFiles";
            let entries: Vec<&str> = value.split(',').map(str::trim).take_while(is_card).collect();
            if entries.is_empty() {
                return Err(Error::new(
                    format!("{setting} gives this job no GPU"),
                    "ask the scheduler for one, or use --backend cpu",
                ));
            }
            is_counted |= entries.iter().any(|entry| entry.parse::<usize>().is_ok());
            left = entries.iter().map(|entry| self.find(entry, &left, &setting)).collect::<Result<_>>()?;
            settings.push(setting);
        }
        left.sort_unstable();
        left.dedup();
        let (setting, is_all) = (settings.join(" with "), left.len() == self.cards.len());
        let unclear =
            |why: &str, remedy: &str| Err(Error::new(format!("cannot tell which card {setting} means: {why}"), remedy));
        // Unless told otherwise CUDA counts its fastest card first, by a rule that it does not publish.
        let is_mixed = self.cards.iter().any(|card| card.model != self.cards[0].model);
        if self.id == NVIDIA
            && is_counted
            && is_mixed
            && !is_all
            && variable("CUDA_DEVICE_ORDER").as_deref() != Some("PCI_BUS_ID")
        {
            let remedy = "set CUDA_DEVICE_ORDER=PCI_BUS_ID if they are counted as nvidia-smi counts them, or name the card by its UUID";
            return unclear("the cards are of different models", remedy);
        }
        if self.adapters.iter().any(|(_, adapter)| adapter.pci.is_none() && adapter.driver == self.adapters[0].1.driver)
        {
            let own = self.adapters.iter().filter(|(_, adapter)| adapter.driver == self.adapters[0].1.driver);
            let ways: Vec<Vec<usize>> = own.map(|&(index, _)| vec![index]).collect();
            if is_all && ways.len() == left.len() {
                return Ok(ways);
            }
            return unclear(
                "the driver does not give the cards' PCI addresses",
                "unset the variable and name your card with --adapter",
            );
        }
        left.into_iter().map(|card| self.ways_to(&self.cards[card], &setting)).collect()
    }

    /// The card among those `left` that an entry names, by its number or by the start of its UUID.
    fn find(&self, entry: &str, left: &[usize], setting: &str) -> Result<usize> {
        let fault = |cause: &str, remedy: &str| Error::new(format!("{setting} names `{entry}`, {cause}"), remedy);
        if let Ok(number) = entry.parse::<usize>() {
            let cause = format!("but the cards that this job can reach are numbered 0 to {}", left.len() - 1);
            return left
                .get(number)
                .copied()
                .ok_or_else(|| fault(&cause, "correct the variable, or use --backend cpu"));
        }
        if entry.starts_with("MIG-") {
            return Err(fault("a MIG slice, which Vulkan cannot use", "ask for a whole card, or use --backend cpu"));
        }
        let start = entry.strip_prefix("GPU-").unwrap_or(entry).to_lowercase();
        let has_it = |card: &usize| self.cards[*card].uuid.as_ref().is_some_and(|uuid| uuid.starts_with(&start));
        match left.iter().copied().filter(has_it).collect::<Vec<_>>()[..] {
            [card] => Ok(card),
            [] => Err(fault("but no card here is known to have that UUID", "give the card's number instead")),
            _ => Err(fault("which is the start of several cards' UUIDs", "give all of it")),
        }
    }

    fn ways_to(&self, card: &Card, setting: &str) -> Result<Vec<usize>> {
        let ways: Vec<usize> =
            self.adapters.iter().filter(|(_, adapter)| adapter.pci == card.pci).map(|way| way.0).collect();
        if ways.is_empty() {
            let place = card.pci.as_deref().unwrap_or_default();
            let cause = format!("{setting} gives this job the card at {place}, but no Vulkan driver offers it");
            return Err(Error::new(cause, "install the card's Vulkan driver, or use --backend cpu"));
        }
        Ok(ways)
    }
}
