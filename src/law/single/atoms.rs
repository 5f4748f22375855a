//! A law with finitely many values: a constant, a table, or data.

use super::{CLOSED_FORM_ERROR, Distribution, Fact, Function, INF, Total};

#[derive(Debug)]
pub(in crate::law) struct Atoms {
    lattice: bool,
    places: Vec<f64>,
    masses: Vec<f64>,
    /// P(Y ≥ place) and E[(Y − place)⁺].
    beyond: Vec<(f64, f64)>,
}

impl Atoms {
    /// From (place, weight) pairs in any order, with some weight above 0.
    pub fn new(lattice: bool, mut pairs: Vec<(f64, f64)>) -> Self {
        pairs.retain(|pair| pair.1 > 0.0);
        pairs.sort_by(|a, b| a.0.total_cmp(&b.0));
        let total = Total::of(pairs.iter().map(|pair| pair.1));
        let (places, masses): (Vec<f64>, Vec<f64>) = pairs
            .chunk_by(|a, b| a.0 == b.0)
            .map(|same| (same[0].0, Total::of(same.iter().map(|pair| pair.1)) / total))
            .unzip();
        let mut beyond = vec![(0.0, 0.0); places.len()];
        let (mut tail, mut loss) = (Total::default(), Total::default());
        for i in (0..places.len()).rev() {
            let step = places.get(i + 1).map_or(0.0, |next| next - places[i]);
            let stop_loss = loss.add(step * tail.value());
            beyond[i] = (tail.add(masses[i]).min(1.0), stop_loss);
        }
        Self { lattice, places, masses, beyond }
    }

    pub fn constant(lattice: bool, value: f64) -> Self {
        Self::new(lattice, vec![(value, 1.0)])
    }

    fn first_above(&self, x: f64) -> usize {
        self.places.partition_point(|&place| place <= x)
    }

    fn pairs(&self) -> impl Iterator<Item = (f64, f64)> {
        self.places.iter().copied().zip(self.masses.iter().copied())
    }
}

impl Distribution for Atoms {
    fn fact(&self, fact: Fact) -> f64 {
        match fact {
            Fact::Zero => self.pairs().next().filter(|first| first.0 == 0.0).map_or(0.0, |first| first.1),
            Fact::Mean => self.stop_loss(0.0),
            Fact::Square => self.expect(0.0, INF, &[], &|y| y * y),
            Fact::Bottom => self.places.first().copied().unwrap_or(0.0),
            Fact::Top => self.places.last().copied().unwrap_or(0.0),
            Fact::TailIndex | Fact::Abscissa => INF,
            Fact::Error => CLOSED_FORM_ERROR,
            Fact::Nesting => 0.0,
        }
    }

    fn is_lattice(&self) -> bool {
        self.lattice
    }

    fn density(&self, x: f64) -> f64 {
        let below = self.first_above(x).checked_sub(1);
        below.filter(|&i| self.lattice && self.places[i] == x).map_or(0.0, |i| self.masses[i])
    }

    fn tail(&self, x: f64) -> f64 {
        self.beyond.get(self.first_above(x)).map_or(0.0, |beyond| beyond.0)
    }

    fn stop_loss(&self, x: f64) -> f64 {
        let next = self.first_above(x);
        self.beyond.get(next).map_or(0.0, |(tail, loss)| loss + (self.places[next] - x) * tail)
    }

    fn atoms(&self) -> Vec<(f64, f64)> {
        self.pairs().collect()
    }

    fn kinks(&self) -> Vec<f64> {
        self.places.clone()
    }

    fn expect(&self, lo: f64, hi: f64, _: &[f64], f: Function<'_>) -> f64 {
        Total::of((self.first_above(lo)..self.first_above(hi)).map(|i| self.masses[i] * f(self.places[i])))
    }

    fn masses(&self, n: usize) -> Vec<f64> {
        let mut masses = vec![0.0; n];
        self.pairs().take_while(|pair| pair.0 < n as f64).for_each(|(place, mass)| masses[place as usize] = mass);
        masses
    }
}

/// Atoms in order, with those at one place joined.
pub(in crate::law) fn merged(mut atoms: Vec<(f64, f64)>) -> Vec<(f64, f64)> {
    atoms.sort_by(|a, b| a.0.total_cmp(&b.0));
    atoms.chunk_by(|a, b| a.0 == b.0).map(|same| (same[0].0, same.iter().map(|atom| atom.1).sum())).collect()
}
