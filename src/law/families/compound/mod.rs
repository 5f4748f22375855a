//! The total of a random number of independent claims, on the whole numbers.
//!
//! Its tables are exact convolutions ([`powers`]). Beyond them a light tail has underflowed, and a
//! heavy one is made of a few large claims ([`far`]).

mod far;
mod powers;

use std::sync::OnceLock;

use super::prelude::*;
use super::rounded::Rounding;
use super::stepped::Steps;
use crate::numerics::root::least_where;
use crate::numerics::series;
use crate::numerics::total::Total;
use far::Far;

pub(super) const LAW: Named = Named { name: "compound", keys: &["count", "of"], time: None, read };

/// The sizes of the tables, as powers of 2. Their cost grows with the square of the size.
const LEAST_BITS: usize = 8;
const MOST_BITS: usize = 18;
/// A heavy tail is tabulated at least so far.
const FAR_BITS: usize = 14;
/// What the form of a heavy tail is held to, where it meets the tables.
const FAR_ERROR: f64 = 1e-11;

fn read(reader: &Reader<'_>) -> Read<Spec> {
    let (item, whole) = (reader.item, |item: &Item<'_>| (reader.law)(item, Time::Discrete));
    let (count_item, claim_item) = (item.need("count")?, item.need("of")?);
    let (count, claim) = (whole(&count_item)?, whole(&claim_item)?);
    if count.has::<Rounding>() && count_item.get("method").is_none() {
        let cause = format!("`{}` must be a law on 0, 1, 2, …", count_item.key);
        return Err(count_item.fault(
            cause,
            "use `poisson`, `negative_binomial`, `binomial`, `table` or a number; or round it with a `method`",
        ));
    }
    if reader.time == Time::Continuous && claim.has::<Rounding>() {
        let cause = format!("`{}` adds up claims that are rounded one by one, so it needs discrete time", item.key);
        let remedy = "in discrete time, give `span` and `method` to the law in `of` alone; in continuous time, give \
                      that law as the claims, and their number as the arrivals";
        return Err(item.fault(cause, remedy));
    }
    let spec = Spec::new(&item.key, CompoundFamily, Time::Discrete, Vec::new(), vec![count, claim]);
    Ok(if reader.time == Time::Discrete { spec } else { spec.within(Steps, reader.time, Vec::new()) })
}

/// Its parts are the count and the claim.
#[derive(Debug)]
struct CompoundFamily;

impl Family for CompoundFamily {
    fn check(&self, _: &Spec, _: &Batch<'_>) -> Outcome<Vec<Column>> {
        Ok(Vec::new())
    }

    fn verify(&self, law: &Law, batch: &Batch<'_>) -> Outcome<()> {
        let (bulk, most) = (law.last_kink(), f64::from(1 << MOST_BITS));
        let why = |row| {
            let (key, bulk) = (&law.key, bulk.at(row));
            format!("{key} reaches about {bulk:.1e} units, and the limit is {most}; give {key}.of a coarser `span`")
        };
        batch.fail_unless(&bulk, |bulk| bulk <= most, why)
    }

    fn distribution(&self, given: Given<'_>) -> Result<Shared, String> {
        let (count, claim) = (given.parts[0].clone(), given.parts[1].clone());
        if count.fact(Fact::Top) == 0.0 || claim.fact(Fact::Top) == 0.0 {
            return Ok(Arc::new(Atoms::constant(true, 0.0)));
        }
        let (tables, far, abscissa) = Default::default();
        Ok(Arc::new(Compound { bulk: bulk(&*count, &*claim), count, claim, tables, far, abscissa }))
    }

    fn is_heavy(&self, spec: &Spec) -> bool {
        spec.parts.iter().any(Spec::is_heavy)
    }

    fn phase_form(&self) -> Option<&dyn PhaseForm> {
        None
    }
}

/// About where the hump of the total ends, and its tail begins. Neither law need have a mean.
fn bulk(count: &dyn Distribution, claim: &dyn Distribution) -> f64 {
    let passed = |law: &dyn Distribution, chance: f64| {
        let places = std::iter::successors(Some(1.0_f64), |place| Some((1.1 * place).ceil()));
        places.take_while(|&place| place < 1e15).find(|&place| law.tail(place) <= chance).unwrap_or(1e15)
    };
    let claims = passed(count, 0.01);
    let large = passed(claim, 0.5 / claims);
    claims * claim.expect(0.0, large, &[], &|y| y) + large
}

#[derive(Clone, Copy)]
enum Quantity {
    Mass,
    Tail,
    StopLoss,
}

struct Compound {
    count: Shared,
    claim: Shared,
    bulk: f64,
    /// By the power of 2. An entry is read from the shortest table that has it, so its bits never change.
    tables: [OnceLock<Tables<f64>>; MOST_BITS + 1],
    /// Likewise: the law beyond each table, if it can do without a longer one.
    far: [OnceLock<Option<Far>>; MOST_BITS + 1],
    abscissa: OnceLock<f64>,
}

impl Compound {
    fn table(&self, bits: usize) -> &Tables<f64> {
        self.tables[bits].get_or_init(|| powers::tables(&self.count, &*self.claim, 1 << bits))
    }

    fn is_heavy(&self) -> bool {
        self.fact(Fact::Abscissa) == 0.0
    }

    fn beyond(&self, bits: usize) -> Option<&Far> {
        let find = || {
            let has_ended = || self.table(bits).tail[(1 << bits) - 1] == 0.0;
            if !self.is_heavy() {
                return (self.bulk < f64::from(2 << bits) && has_ended()).then(Far::default);
            }
            let is_large_enough = bits >= FAR_BITS && self.claim.fact(Fact::Abscissa) == 0.0;
            let candidates = is_large_enough.then(|| Far::candidates(&*self.count, &self.claim, 1 << bits))?;
            let best =
                candidates.into_iter().map(|far| (self.miss(&far, bits), far)).min_by(|a, b| a.0.total_cmp(&b.0));
            let fitting = best.filter(|best| best.0 <= self.fact(Fact::Error)).map(|best| best.1);
            // A Weibull tail of a shape near 1 is heavy, but underflows before single claims rule it.
            fitting.or_else(|| (self.claim.tail(f64::from(1 << bits)) == 0.0 && has_ended()).then(Far::default))
        };
        self.far[bits].get_or_init(find).as_ref()
    }

    /// The relative error of a far form where the exact table ends. It only improves further out.
    fn miss(&self, far: &Far, bits: usize) -> f64 {
        let last = (1 << bits) - 1;
        let miss = |quantity| match entries(self.table(bits), quantity)[last] {
            INF => 0.0,
            exact => (far.value(quantity, last as f64) / exact - 1.0).abs().min(INF),
        };
        [Quantity::Mass, Quantity::Tail, Quantity::StopLoss].map(miss).into_iter().fold(0.0, f64::max)
    }

    /// The far form that serves `x`, or else the table; neither if it is out of reach.
    fn source(&self, x: f64) -> Result<&Far, Option<usize>> {
        for bits in LEAST_BITS..=MOST_BITS {
            if x < f64::from(1 << bits) {
                return Err(Some(bits));
            }
            if let Some(far) = self.beyond(bits) {
                return Ok(far);
            }
        }
        Err(None)
    }

    fn value(&self, quantity: Quantity, x: f64) -> f64 {
        if matches!(quantity, Quantity::StopLoss) && self.fact(Fact::TailIndex) <= 1.0 {
            return INF;
        }
        if x > self.fact(Fact::Top) {
            return 0.0;
        }
        match self.source(x) {
            Ok(far) => far.value(quantity, x),
            Err(Some(bits)) if x.fract() == 0.0 => entries(self.table(bits), quantity)[x as usize],
            Err(Some(_)) => series::interpolate(&|k| self.value(quantity, k), x),
            Err(None) => f64::NAN,
        }
    }

    /// The values at 0 to n − 1.
    fn values(&self, quantity: Quantity, n: usize) -> Vec<f64> {
        let mut values = Vec::with_capacity(n);
        while values.len() < n {
            let start = values.len();
            match self.source(start as f64) {
                Err(Some(bits)) => values.extend(&entries(self.table(bits), quantity)[start..n.min(1 << bits)]),
                _ => values.extend((start..n).map(|k| self.value(quantity, k as f64))),
            }
        }
        values
    }
}

fn entries(tables: &Tables<f64>, quantity: Quantity) -> &[f64] {
    [&tables.pmf, &tables.tail, &tables.stop_loss][quantity as usize]
}

impl Distribution for Compound {
    fn fact(&self, fact: Fact) -> f64 {
        let both = |fact| [&self.count, &self.claim].map(|law| law.fact(fact));
        match fact {
            Fact::Zero => self.density(0.0),
            Fact::Mean | Fact::Bottom | Fact::Top => both(fact).iter().product(),
            Fact::Square if self.fact(Fact::TailIndex) <= 2.0 => INF,
            Fact::Square => {
                let ([count, claim], [count_square, claim_square]) = (both(Fact::Mean), both(fact));
                count * claim_square + (count_square - count) * claim * claim
            }
            Fact::TailIndex => both(fact).into_iter().fold(INF, f64::min),
            Fact::Abscissa => *self.abscissa.get_or_init(|| match both(fact) {
                [0.0, _] | [_, 0.0] => 0.0,
                [INF, claim] => claim,
                [count, claim] => least_where(claim.min(f64::MAX), |r| mgf_m1(&*self.claim, r).ln_1p() >= count),
            }),
            Fact::Error => {
                // Each claim brings its error, and in the tail there are more claims than on average.
                let ([count, claim], claims) = (both(fact), 2.0 * self.count.fact(Fact::Mean).min(1e6) + 16.0);
                (count + claims * (claim + CLOSED_FORM_ERROR)).max(if self.is_heavy() { FAR_ERROR } else { 0.0 })
            }
            Fact::Nesting => 0.0,
        }
    }

    fn is_lattice(&self) -> bool {
        true
    }

    fn density(&self, x: f64) -> f64 {
        self.value(Quantity::Mass, x)
    }

    fn tail(&self, x: f64) -> f64 {
        self.value(Quantity::Tail, x)
    }

    fn stop_loss(&self, x: f64) -> f64 {
        self.value(Quantity::StopLoss, x)
    }

    fn mgf_m1(&self, r: f64) -> f64 {
        mgf_m1(&*self.count, mgf_m1(&*self.claim, r).ln_1p())
    }

    fn kinks(&self) -> Vec<f64> {
        vec![self.bulk]
    }

    fn expect(&self, lo: f64, hi: f64, breakpoints: &[f64], f: Function<'_>) -> f64 {
        let (term, last) = (|k: f64| weighted(self.density(k), || f(k)), hi.floor().min(self.fact(Fact::Top)));
        let settled = breakpoints.iter().copied().filter(|place| place.is_finite()).fold(self.bulk, f64::max);
        let (mut start, mut total) = ((lo.floor() + 1.0).max(0.0), 0.0);
        while start <= last {
            let end = match self.source(start) {
                Err(Some(bits)) => f64::from(1 << bits).min(last + 1.0),
                Err(None) => return f64::NAN,
                Ok(_) => return total + series::sum(&term, start, last, &ordered(breakpoints.to_vec())),
            };
            let part = Total::of((start as usize..end as usize).map(|k| term(k as f64)));
            total += part;
            // Past the hump and the last feature of f, the later octaves of a light tail add still less.
            if start > settled && part.abs() < 1e-18 * total.abs() && !self.is_heavy() {
                break;
            }
            start = end;
        }
        total
    }

    fn masses(&self, n: usize) -> Vec<f64> {
        self.values(Quantity::Mass, n)
    }

    fn tables(&self, n: usize) -> Tables<f64> {
        let [pmf, tail, stop_loss] =
            [Quantity::Mass, Quantity::Tail, Quantity::StopLoss].map(|quantity| self.values(quantity, n));
        Tables { pmf, tail, stop_loss }
    }
}
