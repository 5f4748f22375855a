//! The ends of the bands: fixed times, or random ones that are drawn afresh after each low.

use crate::batch::{Batch, Domain, Outcome, shown};
use crate::engine::policy::{Thresholds, Timer};
use crate::law::ContinuousSpec;
use crate::syntax::{Item, Number, Read, Value};

pub(super) enum ThresholdsSpec {
    Times(Vec<Number>),
    /// The laws of the gaps between successive thresholds.
    Gaps(Vec<ContinuousSpec>),
}

impl ThresholdsSpec {
    pub fn read(model: &Item<'_>, rates: usize) -> Read<Self> {
        let is_empty = |item: Item<'_>| matches!(&item.node.value, Value::List(items) if items.is_empty());
        if rates == 1 && model.get("thresholds").is_none_or(is_empty) {
            return Ok(Self::Times(Vec::new()));
        }
        let (list, each) = (model.need("thresholds")?, "pair of neighbouring `premiums`");
        let is_law = |item: &Item<'_>| item.is_table() || item.names_law();
        if !list.list()?.iter().any(is_law) {
            return list.list_of(rates - 1, each, Item::number).map(Self::Times);
        }
        let gap = |item: &Item<'_>| match is_law(item) {
            true => ContinuousSpec::read_phase_type(item, "a random threshold"),
            false => Err(item.fault(
                "`thresholds` mixes times with laws",
                "give only rising times, or only laws for the gaps between the thresholds",
            )),
        };
        list.list_of(rates - 1, each, gap).map(Self::Gaps)
    }

    pub fn on(&self, batch: &Batch<'_>) -> Outcome<Thresholds> {
        let numbers = match self {
            Self::Times(numbers) => numbers,
            Self::Gaps(laws) => {
                let gaps = laws.iter().map(|law| law.on(batch)?.phases(batch)).collect::<Outcome<Vec<_>>>()?;
                batch.limit_order(gaps.iter().map(|gap| gap.order() as f64).sum(), "thresholds")?;
                return Ok(Thresholds::Random(Timer::of_gaps(&gaps)));
            }
        };
        let times = batch.vector(numbers, Domain::NonNegativeOrInf)?;
        for (keys, times) in numbers.windows(2).zip(times.windows(2)) {
            let why = |row| {
                let [first, second] = [0, 1].map(|k| format!("{} is {}", keys[k].key, shown(times[k].at(row))));
                format!("thresholds must rise, but {first} and {second}")
            };
            batch.require(&(&times[1] - &times[0]), |gap| gap > 0.0, why)?;
        }
        Ok(Thresholds::Times(times))
    }
}
