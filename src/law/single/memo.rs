//! A lattice law whose values are dear, remembered: in tables near 0, and as interpolants beyond.
//!
//! One value of a sum takes thousands of its parts' values, so nested sums need this. What is
//! remembered does not depend on the order in which values are asked for.

use std::collections::HashMap;
use std::f64::consts::PI;
use std::sync::{Mutex, OnceLock};

use super::{Distribution, Fact, Function, NUMERICAL_ERROR, Shared, Tables, ordered};
use crate::numerics::series;
use crate::sync::lock;

/// The sizes of the tables are powers of 2, up to this one.
const TABLE: f64 = 1024.0;
/// A tail that falls at this rate or faster cannot be interpolated between whole numbers to full
/// accuracy. But it underflows soon, so the tables go on to hold all of it.
const STEEP: f64 = 0.05;
const STEEP_TABLE: usize = 1 << 14;
/// Beyond them lie so many pieces, each this long in ln x, and halved at most so often.
const PIECES: usize = 16;
const LENGTH: f64 = 8.0;
const MAX_HALVINGS: usize = 11;
const NODES: usize = 22;
/// A smaller value has lost digits to underflow.
const FAINT: f64 = 1e-295;
/// A piece that starts lower counts as 0. The gap to `FAINT` lets the piece before it end in good digits.
const NEGLIGIBLE: f64 = 1e-275;

#[derive(Clone, Copy)]
enum Quantity {
    Mass,
    Tail,
    StopLoss,
}

enum Piece {
    Constant(f64),
    Smooth(Interpolant),
    Halves(Box<[OnceLock<Piece>; 2]>),
    /// The values met so far, by the bits of their places.
    Direct(Mutex<HashMap<u64, f64>>),
}

/// ln f as a polynomial in ln x, through whole numbers near Chebyshev's nodes, in barycentric form.
struct Interpolant {
    start: f64,
    /// ln(x / start), the weight, and ln f.
    nodes: Vec<[f64; 3]>,
}

impl Interpolant {
    /// None if f all but vanishes at a node.
    fn new(f: Function<'_>, start: f64, length: f64) -> Option<Self> {
        let node = |index: usize| {
            (start * (length * (1.0 + (PI * index as f64 / (NODES - 1) as f64).cos()) / 2.0).exp()).round()
        };
        let mut places: Vec<f64> = (0..NODES).map(node).collect();
        places.dedup();
        let logs: Vec<f64> = places.iter().map(|x| (x / start).ln()).collect();
        let weight = |t: f64| logs.iter().filter(|&&other| other != t).map(|other| length / (t - other)).product();
        let node =
            |(&x, &t): (&f64, &f64)| Some(f(x)).filter(|&value| value > FAINT).map(|value| [t, weight(t), value.ln()]);
        Some(Self { start, nodes: places.iter().zip(&logs).map(node).collect::<Option<_>>()? })
    }

    fn at(&self, x: f64) -> f64 {
        let (t, base) = ((x / self.start).ln(), self.nodes[self.nodes.len() / 2][2]);
        let (mut sum, mut weights) = (0.0, 0.0);
        for &[node, weight, log] in &self.nodes {
            if t == node {
                return log.exp();
            }
            let weight = weight / (t - node);
            (sum, weights) = (sum + weight * (log - base), weights + weight);
        }
        (base + sum / weights).exp()
    }
}

pub(super) struct Memo {
    law: Shared,
    tables: [OnceLock<Tables<f64>>; STEEP_TABLE.ilog2() as usize + 2],
    pieces: OnceLock<Box<[[OnceLock<Piece>; PIECES]; 3]>>,
    facts: [OnceLock<f64>; Fact::Nesting as usize + 1],
    breakpoints: OnceLock<Vec<f64>>,
}

impl Memo {
    pub fn new(law: Shared) -> Self {
        let (tables, pieces, facts, breakpoints) = Default::default();
        Self { law, tables, pieces, facts, breakpoints }
    }

    fn direct(&self, quantity: Quantity, x: f64) -> f64 {
        match quantity {
            Quantity::Mass => self.law.density(x),
            Quantity::Tail => self.law.tail(x),
            Quantity::StopLoss => self.law.stop_loss(x),
        }
    }

    /// Where the tables end.
    fn edge(&self) -> f64 {
        if (STEEP..f64::INFINITY).contains(&self.fact(Fact::Abscissa)) { STEEP_TABLE as f64 } else { TABLE }
    }

    /// A table of at least n entries. The largest has a few to spare, for interpolating at its end.
    fn table(&self, n: usize) -> &Tables<f64> {
        let bits = n.max(32).next_power_of_two().ilog2() as usize;
        self.tables[bits].get_or_init(|| self.law.tables((1 << bits).min(self.edge() as usize + 8)))
    }

    fn value(&self, quantity: Quantity, x: f64) -> f64 {
        let edge = self.edge();
        if x <= edge {
            let entry = |k: f64| {
                let Tables { pmf, tail, stop_loss } = self.table(k as usize + 1);
                [pmf, tail, stop_loss][quantity as usize][k as usize]
            };
            return series::interpolate(&entry, x);
        }
        let place = (x / edge).ln() / LENGTH;
        let pieces = &self.pieces.get_or_init(Box::default)[quantity as usize];
        let Some(mut slot) = pieces.get(place as usize) else { return self.direct(quantity, x) };
        let (mut start, mut length, mut halvings) = (place.floor(), 1.0, 0);
        loop {
            match slot.get_or_init(|| self.piece(quantity, edge * (start * LENGTH).exp(), length * LENGTH, halvings)) {
                Piece::Constant(value) => return *value,
                Piece::Smooth(interpolant) => return interpolant.at(x),
                Piece::Direct(known) => {
                    let known = || lock(known);
                    let at = |k: f64| {
                        let found = known().get(&k.to_bits()).copied();
                        found.unwrap_or_else(|| {
                            let value = self.direct(quantity, k);
                            known().insert(k.to_bits(), value);
                            value
                        })
                    };
                    return series::interpolate(&at, x);
                }
                Piece::Halves(halves) => {
                    (length, halvings) = (length / 2.0, halvings + 1);
                    let is_upper = place >= start + length;
                    start += f64::from(is_upper) * length;
                    slot = &halves[usize::from(is_upper)];
                }
            }
        }
    }

    /// An interpolant is kept only if it is right at the law's breakpoints, and at places between its nodes.
    fn piece(&self, quantity: Quantity, start: f64, length: f64, halvings: usize) -> Piece {
        if matches!(quantity, Quantity::StopLoss) && self.fact(Fact::TailIndex) <= 1.0 {
            return Piece::Constant(f64::INFINITY);
        }
        let (f, end, first) = (|x| self.direct(quantity, x), start * length.exp(), start.floor());
        // Masses can be 0 with more to come; the tail says whether any does.
        if f(first) < NEGLIGIBLE && self.law.tail(first) < NEGLIGIBLE * first {
            return Piece::Constant(0.0);
        }
        let inside =
            |places: Vec<f64>| places.into_iter().filter(|&x| x >= start - 1.0 && x <= end + 1.0).collect::<Vec<_>>();
        let (breakpoints, allowed) = (inside(self.breakpoints()), 4.0 * (self.law.fact(Fact::Error) + NUMERICAL_ERROR));
        let is_right = |interpolant: &Interpolant| {
            let between = [0.012, 0.31, 0.5, 0.77].map(|share| start * (share * length).exp());
            between.iter().chain(&breakpoints).map(|x| x.round()).all(|x| {
                let value = f(x);
                (interpolant.at(x) - value).abs() <= value * (allowed + 2e-15 * value.ln().abs())
            })
        };
        let may_be_smooth = breakpoints.len() <= NODES && inside(self.kinks()).is_empty();
        match may_be_smooth.then(|| Interpolant::new(&f, start, length)).flatten().filter(is_right) {
            Some(interpolant) => Piece::Smooth(interpolant),
            None if halvings < MAX_HALVINGS && end - start > 4.0 * NODES as f64 => Piece::Halves(Box::default()),
            None => Piece::Direct(Mutex::default()),
        }
    }
}

impl Distribution for Memo {
    fn fact(&self, fact: Fact) -> f64 {
        let added = if fact == Fact::Error { NUMERICAL_ERROR } else { 0.0 };
        *self.facts[fact as usize].get_or_init(|| self.law.fact(fact) + added)
    }

    fn is_lattice(&self) -> bool {
        true
    }

    fn density(&self, x: f64) -> f64 {
        self.value(Quantity::Mass, x)
    }

    fn tail(&self, x: f64) -> f64 {
        self.value(Quantity::Tail, x).min(1.0)
    }

    fn stop_loss(&self, x: f64) -> f64 {
        self.value(Quantity::StopLoss, x)
    }

    fn mgf_m1(&self, r: f64) -> f64 {
        self.law.mgf_m1(r)
    }

    fn kinks(&self) -> Vec<f64> {
        self.law.kinks()
    }

    fn breakpoints(&self) -> Vec<f64> {
        // Values between whole numbers are of no use near a kink, so series must add up the terms there.
        let around_kinks = || self.kinks().into_iter().flat_map(|kink| [kink - 5.0, kink + 5.0]);
        self.breakpoints.get_or_init(|| ordered(around_kinks().chain(self.law.breakpoints()).collect())).clone()
    }

    fn expect(&self, lo: f64, hi: f64, breakpoints: &[f64], f: Function<'_>) -> f64 {
        // A series over the remembered masses needs them smooth but for a few kinks, and without gaps.
        let has_no_gaps = self.density(TABLE - 1.0) > 0.0 && self.density(TABLE) > 0.0;
        if has_no_gaps && self.kinks().iter().filter(|&&kink| kink > TABLE).count() <= NODES {
            super::expect_from_density(self, lo, hi, breakpoints, f)
        } else {
            self.law.expect(lo, hi, breakpoints, f)
        }
    }

    fn masses(&self, n: usize) -> Vec<f64> {
        self.law.masses(n)
    }

    fn tables(&self, n: usize) -> Tables<f64> {
        if n as f64 <= self.edge() { self.table(n).clone().cut(n) } else { self.law.tables(n) }
    }
}
