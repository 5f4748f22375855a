//! Reading a law: its family's keys, and then the keys that any law takes.

use super::Time;
use super::families::{AboveZero, Cap, Constant, LAWS, Method, Rounding, Steps};
use super::family::{Reader, Spec};
use crate::syntax::{Item, Read};

const METHODS: [(&str, Method); 4] =
    [("up", Method::Up), ("down", Method::Down), ("nearest", Method::Nearest), ("mean", Method::Mean)];

impl Spec {
    pub fn read(item: &Item<'_>, time: Time) -> Read<Self> {
        if item.is_list() {
            return Err(item.expected("a law", "{ law = \"exponential\", rate = 1 }"));
        }
        if !item.is_table() {
            return Ok(Self::new(&item.key, Constant, time, vec![item.number()?], Vec::new()));
        }
        let law = item.need("law")?.word(&LAWS.iter().map(|law| (law.name, law)).collect::<Vec<_>>())?;
        item.only(&[law.keys, &["law", "positive", "cap", "span", "method"]].concat())?;
        let rounding = item.get("span").or_else(|| item.get("method"));
        if let (Some(key), Time::Continuous) = (&rounding, time) {
            let cause = format!("`{}` rounds a law to whole units, but this one is in continuous time", key.key);
            return Err(key.fault(cause, "remove it; in discrete time, give it to the outermost law only"));
        }
        let wanted = if rounding.is_some() { Time::Continuous } else { time };
        let mut spec = (law.read)(&Reader { item, time: law.time.unwrap_or(wanted), law: Self::read })?;
        if (spec.time, wanted) == (Time::Discrete, Time::Continuous) {
            spec = spec.within(Steps, wanted, Vec::new());
        }
        if spec.time != time {
            let method = item.optional("method", |method| method.word(&METHODS))?.unwrap_or(Method::Up);
            spec = spec.within(Rounding(method), time, vec![item.number_or("span", 1.0)?]);
        }
        if item.optional("positive", Item::flag)? == Some(true) {
            spec = spec.within(AboveZero, time, Vec::new());
        }
        if let Some(cap) = item.optional("cap", Item::number)? {
            spec = spec.within(Cap, time, vec![cap]);
        }
        Ok(spec)
    }
}
