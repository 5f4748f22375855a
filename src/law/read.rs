//! Reading a law: its family's keys, and then the keys that any law takes.

use super::Time;
use super::families::{AboveZero, Cap, Constant, LAWS, Method, Rounding, Steps};
use super::family::{Reader, Spec};
use super::hints;
use crate::syntax::{Fault, Item, Read, Value};

/// The keys that any law takes.
const SHARED: [&str; 5] = ["law", "positive", "cap", "span", "method"];

const METHODS: [(&str, Method); 4] =
    [("up", Method::Up), ("down", Method::Down), ("nearest", Method::Nearest), ("mean", Method::Mean)];

impl Spec {
    pub fn read(item: &Item<'_>, time: Time) -> Read<Self> {
        if item.is_list() {
            return Err(item.expected("a law", "{ law = \"exponential\", rate = 1 }"));
        }
        if let Some(named) = item.text().ok().and_then(|name| item.read_law(name, |law| Self::read(law, time))) {
            return named;
        }
        if !item.is_table() {
            return Ok(Self::new(
                &item.key,
                Constant,
                time,
                vec![item.number().map_err(|fault| item.or_law(fault))?],
                Vec::new(),
            ));
        }
        let rounding = item.get("span").or_else(|| item.get("method"));
        if let (Some(key), Time::Continuous) = (&rounding, time) {
            let cause = format!("`{}` rounds a law to whole units, but this one is in continuous time", key.key);
            return Err(key.fault(cause, "remove it; in discrete time, give it to the outermost law only"));
        }
        let wanted = if rounding.is_some() { Time::Continuous } else { time };
        let mut spec = Self::read_family(item, wanted)?;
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

    /// The law that the key `law` names: a family, in `time` unless it has its own, or an entry of `[laws]`.
    fn read_family(item: &Item<'_>, time: Time) -> Read<Self> {
        let word = item.need("law")?;
        let name = word.text().map_err(|_| word.expected("a word", "\"exponential\""))?;
        let Some(law) = LAWS.iter().find(|law| law.name == name) else {
            let unknown = || word.fault(format!("`{}` cannot be \"{name}\"", word.key), hints::for_name(name, LAWS));
            let named = item.read_law(name, |law| Self::read(law, time)).ok_or_else(unknown)?;
            return item.only(&SHARED).and(named);
        };
        let entries = if let Value::Table(entries) = &item.node.value { &entries[..] } else { &[] };
        if let Some(entry) = entries.iter().find(|entry| ![law.keys, &SHARED].concat().contains(&entry.key.as_str())) {
            let cause = format!("unknown key `{}` in `{}`", entry.key, item.key);
            return Err(Fault::new(entry.key_span.clone(), cause, hints::for_key(&entry.key, law, LAWS, &SHARED)));
        }
        (law.read)(&Reader { item, time: law.time.unwrap_or(time), law: Self::read })
    }
}
