//! The quantiles of one measure in one group, in bounded memory.
//!
//! Values are kept until they fill a level. Then every other one, in order, goes up a level, where
//! it counts double (Munro and Paterson 1980). Each such step moves any rank by at most the weight
//! of one value, so the error has a sure bound. Nothing depends on how the rows arrive in windows.

use std::fmt::Write;

use serde::{Deserialize, Serialize};

/// A number as an integer of the same order, which sorts several times faster.
fn key(value: f64) -> i64 {
    flip(value.to_bits() as i64)
}

fn value(key: i64) -> f64 {
    f64::from_bits(flip(key) as u64)
}

fn flip(bits: i64) -> i64 {
    bits ^ ((bits >> 63) & i64::MAX)
}

#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(into = "String", try_from = "String")]
pub(super) struct Quantiles {
    /// The values that count once, in any order.
    fresh: Vec<i64>,
    /// Those that count 2, 4, … times, each in order.
    levels: Vec<Vec<i64>>,
    /// The most by which a rank may be off.
    slack: u64,
    /// For each level, whether its next halving keeps the odd places: taking turns cancels most errors.
    turns: u64,
}

impl Quantiles {
    /// A level holds fewer than `room` values.
    #[inline(always)]
    pub fn add(&mut self, value: f64, room: usize) {
        self.fresh.push(key(value + 0.0));
        if self.fresh.len() >= room {
            self.compact(room);
        }
    }

    pub fn join(&mut self, other: Self, room: usize) {
        self.fresh.extend(other.fresh);
        self.levels.resize(self.levels.len().max(other.levels.len()), Vec::new());
        self.levels.iter_mut().zip(other.levels).for_each(|(ours, theirs)| *ours = merged(ours, &theirs));
        self.slack += other.slack;
        self.compact(room);
    }

    /// The numbers that it has memory for. It is told from lengths, which storing it does not change.
    pub fn size(&self) -> usize {
        self.fresh.len().next_power_of_two() + self.levels.iter().map(Vec::len).sum::<usize>()
    }

    /// Whether its values count `count` times in all.
    pub fn stands_for(&self, count: u64) -> bool {
        let weights = self.all_levels().enumerate().map(|(level, keys)| (keys.len() as u128) << level);
        weights.sum::<u128>() == u128::from(count)
    }

    fn all_levels(&self) -> impl Iterator<Item = &Vec<i64>> {
        [&self.fresh].into_iter().chain(&self.levels)
    }

    /// Brings every level below `room`.
    #[inline(never)]
    pub fn compact(&mut self, room: usize) {
        let mut rising = Vec::new();
        if self.fresh.len() >= room {
            let mut full = std::mem::take(&mut self.fresh);
            sort(&mut full);
            (rising, self.fresh) = self.halve(full, 0);
        }
        for level in 0.. {
            if level == self.levels.len() {
                if rising.is_empty() {
                    break;
                }
                self.levels.push(Vec::new());
            }
            let held = std::mem::take(&mut self.levels[level]);
            let all = if rising.is_empty() { held } else { merged(&held, &rising) };
            (rising, self.levels[level]) =
                if all.len() >= room { self.halve(all, level + 1) } else { (Vec::new(), all) };
        }
    }

    /// One of each pair of neighbours, and the odd one out.
    fn halve(&mut self, sorted: Vec<i64>, level: usize) -> (Vec<i64>, Vec<i64>) {
        self.slack += 1 << level;
        self.turns ^= 1 << level;
        let (pairs, rest) = sorted.as_chunks::<2>();
        (pairs.iter().map(|pair| pair[(self.turns >> level & 1) as usize]).collect(), rest.to_vec())
    }

    /// The quantiles of its `count` values at these probabilities, and a bound on their error in probability.
    pub fn at<const N: usize>(&self, probabilities: [f64; N], count: u64) -> ([f64; N], f64) {
        let mut sorted = self.clone();
        sort(&mut sorted.fresh);
        (probabilities.map(|share| sorted.quantile(share * (count - 1) as f64)), self.slack as f64 / count as f64)
    }

    /// The value at a rank from 0, interpolated as R and NumPy do by default.
    fn quantile(&self, rank: f64) -> f64 {
        let [below, above] = [rank.floor(), rank.ceil()].map(|rank| self.ranked(rank as u64));
        match above - below {
            _ if above == below => below,
            gap if gap.is_finite() => below + rank.fract() * gap,
            _ => below + above,
        }
    }

    /// The least value with more than `rank` at or below it.
    fn ranked(&self, rank: u64) -> f64 {
        if self.levels.is_empty() {
            return value(self.fresh[rank as usize]);
        }
        let (mut low, mut high) = (key(f64::NEG_INFINITY), key(f64::INFINITY));
        while low < high {
            let middle = (i128::from(low) + i128::from(high)).div_euclid(2) as i64;
            let levels = self.all_levels().enumerate();
            let count: u64 =
                levels.map(|(level, keys)| (keys.partition_point(|&key| key <= middle) as u64) << level).sum();
            (low, high) = if count > rank { (low, middle) } else { (middle + 1, high) };
        }
        value(low)
    }
}

/// The slack, the turns, and then each level as its values' bits in hexadecimal.
impl From<Quantiles> for String {
    fn from(quantiles: Quantiles) -> Self {
        let mut text = format!("{} {}", quantiles.slack, quantiles.turns);
        for keys in quantiles.all_levels() {
            text.push(' ');
            keys.iter().for_each(|&key| write!(text, "{:016x}", value(key).to_bits()).unwrap_or_default());
        }
        text
    }
}

impl TryFrom<String> for Quantiles {
    type Error = &'static str;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        /// Weights of 2⁴⁸ are far past the most instances.
        const MAX_LEVELS: usize = 48;
        let level = |word: &str| -> Option<Vec<i64>> {
            let bits = |at: usize| u64::from_str_radix(word.get(at..at + 16)?, 16).ok();
            (0..word.len()).step_by(16).map(|at| Some(key(f64::from_bits(bits(at)?)))).collect()
        };
        let read = || {
            let mut words = text.split(' ');
            let (slack, turns) = (words.next()?.parse().ok()?, words.next()?.parse().ok()?);
            Some(Self { slack, turns, fresh: level(words.next()?)?, levels: words.map(level).collect::<Option<_>>()? })
        };
        let is_possible =
            |read: &Self| read.levels.len() <= MAX_LEVELS && read.levels.iter().all(|keys| keys.is_sorted());
        read().filter(is_possible).ok_or("these are no quantiles")
    }
}

/// Sorting is most of a summary's cost. Two passes of a radix sort, on the leading bits in which the
/// keys differ, leave few ties to compare.
fn sort(keys: &mut [i64]) {
    const BITS: u32 = 11;
    if keys.len() < 1024 {
        return keys.sort_unstable();
    }
    let (least, most) = keys.iter().fold((i64::MAX, i64::MIN), |(least, most), &key| (least.min(key), most.max(key)));
    let shift = (u64::BITS - most.abs_diff(least).leading_zeros()).saturating_sub(2 * BITS);
    let prefix = |key: i64| (key.wrapping_sub(least) as u64 >> shift) as usize;
    let digit = |key: i64, pass: usize| prefix(key) >> (pass as u32 * BITS) & ((1 << BITS) - 1);
    let mut places = [[0_u32; 1 << BITS]; 2];
    keys.iter().for_each(|&key| (0..2).for_each(|pass| places[pass][digit(key, pass)] += 1));
    let mut scatter = |from: &[i64], to: &mut [i64], pass: usize| {
        places[pass].iter_mut().fold(0, |start, count| start + std::mem::replace(count, start));
        for &key in from {
            let place = &mut places[pass][digit(key, pass)];
            to[*place as usize] = key;
            *place += 1;
        }
    };
    let mut spare = vec![0; keys.len()];
    scatter(keys, &mut spare, 0);
    scatter(&spare, keys, 1);
    keys.chunk_by_mut(|&a, &b| prefix(a) == prefix(b)).filter(|ties| ties.len() > 1).for_each(<[i64]>::sort_unstable);
}

fn merged(a: &[i64], b: &[i64]) -> Vec<i64> {
    let (mut all, mut i, mut j) = (Vec::with_capacity(a.len() + b.len()), 0, 0);
    while i < a.len() && j < b.len() {
        let first = a[i] <= b[j];
        all.push(a[i].min(b[j]));
        (i, j) = (i + usize::from(first), j + usize::from(!first));
    }
    all.extend(&a[i..]);
    all.extend(&b[j..]);
    all
}

#[cfg(test)]
mod tests {
    use super::*;

    fn of(values: &[f64], room: usize) -> Quantiles {
        let mut quantiles = Quantiles::default();
        values.iter().for_each(|&value| quantiles.add(value, room));
        quantiles
    }

    #[test]
    fn quantiles_stay_within_their_stated_ranks_whole_or_stored_in_parts() {
        let mut random = fastrand::Rng::with_seed(8);
        for (room, shuffled) in [(64, true), (64, false), (1024, true), (1 << 17, true)] {
            let mut values: Vec<f64> = (0..100_001).map(|rank| f64::from(rank - 30_000)).collect();
            if shuffled {
                random.shuffle(&mut values);
            }
            let mut joined = Quantiles::default();
            values.chunks(7001).for_each(|part| joined.join(String::from(of(part, room)).try_into().unwrap(), room));
            for quantiles in [of(&values, room), joined] {
                let (found, error) = quantiles.at([0.05, 0.5, 0.95], 100_001);
                assert!(quantiles.stands_for(100_001));
                assert!(error <= 12.0 / room as f64 && (error == 0.0) == (room > values.len()));
                for (found, exact) in found.iter().zip([-25_000.0, 20_000.0, 65_000.0]) {
                    assert!((found - exact).abs() <= error * 100_001.0, "{found} for {exact}");
                }
            }
        }
    }

    #[test]
    fn the_radix_sort_sorts_keys_of_any_spread() {
        let mut random = fastrand::Rng::with_seed(8);
        for bits in [0, 5, 22, 40, 63] {
            let mut keys: Vec<i64> = (0..5000).map(|_| random.i64(..) >> random.u32(bits..=63)).collect();
            let mut expected = keys.clone();
            expected.sort_unstable();
            sort(&mut keys);
            assert_eq!(keys, expected);
        }
    }

    #[test]
    fn an_infinite_value_spoils_only_the_quantiles_next_to_it() {
        assert_eq!(of(&[1.0, f64::INFINITY, 2.0], 64).at([0.5, 0.95], 3).0, [2.0, f64::INFINITY]);
    }
}
