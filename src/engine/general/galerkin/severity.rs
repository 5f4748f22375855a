//! A law of claims, ready to be integrated against the polynomials of cells.

use std::cell::RefCell;
use std::rc::Rc;
use std::sync::Arc;

use super::atoms::Atoms;
use super::overlap::{Block, Overlap, SLOPE_TERMS, add_scaled};
use super::table::{NEGLIGIBLE, Range, Table};
use super::{Series, TERMS};
use crate::law::Single;
use crate::numerics::legendre::{POINTS, against_slope, norm, sign};
use crate::numerics::mixer::BitsMap;
use crate::program::column::widened;

/// With more kinks than this, a mesh cannot have an edge at each.
const FEW_KINKS: usize = 32;
/// Among many atoms, one of this mass counts as a kink of its own.
const HEAVY: f64 = 0.01;
/// The finest lattice that is looked for, as a share of the largest kink.
const FINEST_LATTICE: f64 = 1.0 / 4096.0;
/// The most blocks, overlaps and moments of the tail that are remembered: about 200, 15 and 15 MB.
const MAX_BLOCKS: usize = 160_000;
const MAX_OVERLAPS: usize = 256;
const MAX_TAILS: usize = 110_000;

pub(crate) struct Severity {
    pub law: Single,
    pub mean: f64,
    /// The relative error of the law's own values.
    pub(super) error: f64,
    pub(super) atoms: Rc<Atoms>,
    /// The tail of the part without atoms, if there is one.
    pub(super) smooth: Option<Table>,
    /// Where that part has its features.
    pub(super) features: Rc<[f64]>,
    /// A power of two, about the size of a claim.
    pub scale: f64,
    /// The kinks that are worth an edge of a mesh.
    pub kinks: Vec<f64>,
    /// The span of a lattice that has these on it, or else the chief of them.
    pub span: Option<f64>,
    /// Whether it has further kinks, too many for a mesh.
    pub is_rough: bool,
    blocks: RefCell<BitsMap<[u64; 3], Option<Rc<Block>>>>,
    overlaps: RefCell<BitsMap<u64, Arc<Overlap>>>,
    tails: RefCell<BitsMap<[u64; 3], Series>>,
}

impl Severity {
    /// Whether nine claims in ten lie within a fifth of the mean without being atoms. On a coarse mesh they act as one.
    pub fn is_narrow(&self) -> bool {
        let (whole, tail) = (self.law.tail(0.0), |share: f64| self.law.tail(share * self.mean));
        self.atoms.places.is_empty() && tail(0.8) - tail(1.2) > 0.9 * whole
    }

    pub fn new(law: Single, mean: f64, error: f64) -> Self {
        let (atoms, whole) = (Rc::new(Atoms::new(law.atoms())), law.tail(0.0));
        let is_atom = |place: &f64| atoms.places.binary_search_by(|atom| atom.total_cmp(place)).is_ok();
        let is_rough = atoms.places.len() > FEW_KINKS;
        let is_atomic =
            atoms.tail(0.0) >= whole * (1.0 - 1e-14) && law.tail(*atoms.places.last().unwrap_or(&0.0)) == 0.0;
        let besides_many_atoms = |mut places: Vec<f64>| {
            places.retain(|place| *place > 0.0 && place.is_finite() && !(is_rough && is_atom(place)));
            places
        };
        let features: Rc<[f64]> = if is_atomic { Vec::new() } else { besides_many_atoms(law.breakpoints()) }.into();
        let mut kinks = if is_atomic && is_rough { Vec::new() } else { besides_many_atoms(law.kinks()) };
        let heavy = atoms.places.iter().zip(&atoms.masses).filter(|atom| is_rough && *atom.1 >= HEAVY);
        kinks.extend(heavy.map(|atom| atom.0));
        let heaviest = atoms.places.iter().zip(&atoms.masses).max_by(|a, b| a.1.total_cmp(b.1));
        let chief = heaviest.map(|atom| *atom.0).filter(|place| kinks.contains(place)).or(kinks.first().copied());
        let span = lattice(if is_rough { &atoms.places } else { &kinks }).or(chief);
        let is_rough = is_rough || kinks.len() > FEW_KINKS;
        kinks.truncate(FEW_KINKS);

        // The least power of two that three claims in four do not pass.
        let powers: Vec<f64> = (-400..400).map(|exponent| 2f64.powi(exponent)).collect();
        let index =
            if whole > 0.0 { powers.partition_point(|&x| law.tail(x) > 0.25 * whole) } else { powers.len() / 2 };
        let scale = powers[index.min(powers.len() - 1)];
        let smooth = (!is_atomic).then(|| {
            let (law, atoms, features) = (law.clone(), atoms.clone(), features.clone());
            let tail = move |x: f64| {
                let tail = law.tail(x);
                (tail - atoms.tail(x), tail)
            };
            Table::new(Box::new(tail), Box::new(move |_, _| features.to_vec()), scale, error)
        });
        let (blocks, overlaps, tails) = Default::default();
        Self { law, mean, error, atoms, smooth, features, scale, kinks, span, is_rough, blocks, overlaps, tails }
    }

    /// The relative error of its integrals below `end`.
    pub fn error(&self, end: f64) -> f64 {
        self.error + self.smooth.as_ref().map_or(0.0, |table| table.flaw(end))
    }

    /// The mass of the atoms that sums of claims keep landing on: all of them, unless they are many and on no lattice.
    pub fn lattice_mass(&self) -> f64 {
        let all = self.atoms.places.len() <= FEW_KINKS || lattice(&self.atoms.places).is_some();
        self.atoms.masses.iter().filter(|&&mass| all || mass >= HEAVY).sum()
    }

    /// P(Y > x), from the table.
    pub fn tail(&self, x: f64) -> f64 {
        self.atoms.tail(x) + self.smooth.as_ref().map_or(0.0, |table| table.at(x))
    }

    /// Adds ∫ Pₖ(z) P(Y > z) dz over `range`, to which Pₖ is scaled.
    pub(super) fn add_tail_moments(&self, range: Range, moments: &mut [f64]) {
        self.atoms.add_tail_moments(range, moments);
        self.smooth.iter().for_each(|table| table.add_moments(range, moments));
    }

    /// The same for a series. Finer meshes and other premiums ask for most ranges again.
    pub(super) fn tail_moments(&self, range: Range) -> Series {
        let mut known = self.tails.borrow_mut();
        if known.len() >= MAX_TAILS {
            known.clear();
        }
        *known.entry([range.lo, range.hi, range.width].map(f64::to_bits)).or_insert_with(|| {
            let mut moments = [0.0; TERMS];
            self.add_tail_moments(range, &mut moments);
            moments
        })
    }

    /// Adds E[Pₖ(Y); Y in `range`], which includes its upper end only.
    pub(super) fn add_moments(&self, range: Range, moments: &mut [f64]) {
        self.atoms.add_moments(range, moments);
        let Some(table) = &self.smooth else { return };
        let (mut tails, ends) = ([0.0; POINTS], [range.lo, range.hi].map(|end| table.at(end)));
        table.add_moments(range, &mut tails[..moments.len()]);
        moments.iter_mut().enumerate().for_each(|(k, moment)| *moment += by_parts(k, &tails, ends, range.width));
    }

    /// Entry (b, a) is ∫ Pₐ(x) (m(x) − E[m(x − Y)]) dx over a cell of width `target`, for an m that is P_b on a cell
    /// of width `source` and 0 elsewhere. That one ends `gap` below; a negative gap means that they are the same
    /// cell. None if no claim is so large.
    pub(super) fn block(&self, target: f64, source: f64, gap: f64) -> Option<Rc<Block>> {
        crate::progress::checkpoint();
        let key = [target, source, gap].map(f64::to_bits);
        if let Some(known) = self.blocks.borrow().get(&key) {
            return known.clone();
        }
        let block = (gap <= 0.0 || self.tail(gap) > NEGLIGIBLE).then(|| {
            Rc::new(self.integrate(target, source, gap, &|range, moments| self.add_tail_moments(range, moments)))
        });
        let mut blocks = self.blocks.borrow_mut();
        if blocks.len() >= MAX_BLOCKS {
            blocks.clear();
        }
        blocks.insert(key, block.clone());
        block
    }

    /// Such a block for any law, given what adds the moments of its tail.
    pub(super) fn integrate(
        &self,
        target: f64,
        source: f64,
        gap: f64,
        add_tail_moments: &dyn Fn(Range, &mut [f64]),
    ) -> Block {
        let (narrow, wide) = (target.min(source), target.max(source));
        let stretches = [(gap, narrow), (gap + narrow, wide - narrow), (gap + wide, narrow)];
        let (overlap, mut total) = (self.overlap(narrow / wide), [[0.0; TERMS]; TERMS]);
        for (series, (lo, width)) in overlap.0.iter().zip(stretches).filter(|stretch| stretch.1.0 >= 0.0) {
            if series.is_empty() {
                continue;
            }
            let mut moments = [0.0; SLOPE_TERMS];
            add_tail_moments(Range::new(lo, width), &mut moments[..series.len()]);
            widened(
                #[inline(always)]
                || {
                    for (term, &moment) in series.iter().zip(&moments) {
                        if moment.abs() > f64::EPSILON * moments[0] {
                            add_scaled(&mut total, moment, term);
                        }
                    }
                },
            );
        }
        let entry = |b: usize, a: usize| -sign(b) * if target <= source { total[a][b] } else { total[b][a] };
        std::array::from_fn(|b| std::array::from_fn(|a| entry(b, a)))
    }

    fn overlap(&self, ratio: f64) -> Arc<Overlap> {
        Overlap::usual(ratio).unwrap_or_else(|| {
            let mut known = self.overlaps.borrow_mut();
            if known.len() >= MAX_OVERLAPS {
                known.clear();
            }
            known.entry(ratio.to_bits()).or_insert_with(|| Arc::new(Overlap::new(ratio))).clone()
        })
    }
}

/// ∫ Pₖ against a law over a range of this width, from the moments of its tail there, and the tail at both `ends`.
pub(super) fn by_parts(k: usize, tails: &[f64], ends: [f64; 2], width: f64) -> f64 {
    sign(k) * ends[0] - ends[1] + (0..k).map(|j| norm(j) * against_slope(j, k) * tails[j]).sum::<f64>() / width
}

/// The span of the coarsest lattice through 0 and these places, by Euclid's algorithm.
fn lattice(places: &[f64]) -> Option<f64> {
    let largest = places.iter().copied().reduce(f64::max)?;
    let mut span = largest;
    for &place in places {
        let mut rest = place;
        while rest > 1e-9 * largest {
            (span, rest) = (rest, (span - (span / rest).round() * rest).abs());
        }
        if span < FINEST_LATTICE * largest {
            return None;
        }
        span = largest / (largest / span).round();
    }
    places.iter().all(|place| (place - (place / span).round() * span).abs() <= 1e-14 * place).then_some(span)
}
