//! `discrete`: Markovian arrivals in discrete time (Kim 2019, chapters 2 and 3).
//!
//! U(t) = U(t − 1) + premium[phase at t − 1] − claim(t), less what exceeds the barrier. The keys are
//! lowered to a [`Risk`], as are those of `delayed-claims` and `gm1`.

mod fraction;
mod long_waits;

use super::Model;
use crate::batch::{Batch, Domain, Outcome};
use crate::engine::discrete::{self, Lower, Measures, Method, Risk, Start, Stream};
use crate::law::{Claims, DiscreteArrivalsSpec, DiscreteLaw, DiscreteSpec, Markov};
use crate::measure::{Offer, Refusal};
use crate::numerics::estimate::Estimate;
use crate::program::column::{Column, Grid};
use crate::syntax::{Item, Number, Read};

pub(super) const KIND: super::Kind =
    super::Kind { name: "discrete", is_discrete: true, read, example: include_str!("../../../sweeps/discrete.toml") };

/// Waits with a phase-type form up to this order keep it over a finite horizon too.
const SMALL_WAITS: f64 = 64.0;

const OFFER: Offer = Offer { model: "discrete", ..discrete::OFFER };

struct Discrete {
    surplus: Number,
    barrier: Option<Number>,
    /// One, or one per phase.
    premiums: Vec<Number>,
    arrivals: DiscreteArrivalsSpec,
    claims: Claims<DiscreteSpec>,
    method: Method,
    measures: Measures,
}

fn read(model: &Item<'_>, measures: &Item<'_>) -> Read<Box<dyn Model>> {
    model.only(&["kind", "surplus", "premium", "arrivals", "claims", "barrier", "method"])?;
    let arrivals = DiscreteArrivalsSpec::read(&model.need("arrivals")?)?;
    let premium = model.need("premium")?;
    let premiums = match arrivals.phase_count() {
        _ if !premium.is_list() => vec![premium.number()?],
        Some(phases) => premium.list_of(phases, "phase of the arrivals", Item::number)?,
        None => {
            let cause = "`premium` is a list, but renewal arrivals have no phases to give a premium each";
            return Err(premium.fault(cause, "give one premium, or write the arrivals with `process = \"map\"`"));
        }
    };
    let claims = model.need("claims")?;
    let claims = Claims::read(&claims, arrivals.phase_count(), DiscreteSpec::read)?;
    let heavy = claims.laws().iter().find(|law| law.is_heavy()).map(DiscreteSpec::key);
    let measures = Measures::read(measures, &OFFER, heavy)?;
    if let Some(measure) = measures.0.iter().find(|measure| measure.needs_phases() && arrivals.phase_count().is_none())
    {
        let remedy = "write the arrivals with `process = \"map\"`";
        return Err(measure.refuse(Refusal::Strategy { with: Some("a phase"), key: "renewal arrivals", remedy }));
    }
    Ok(Box::new(Discrete {
        surplus: model.need("surplus")?.row_number()?,
        barrier: model.optional("barrier", Item::row_number)?,
        method: Method::read(model)?,
        measures,
        premiums,
        arrivals,
        claims,
    }))
}

impl Model for Discrete {
    fn columns(&self) -> Vec<String> {
        self.measures.names()
    }

    fn solve(&self, batch: &Batch<'_>) -> Outcome<Vec<Estimate>> {
        let parts = fraction::common_denominator(batch, &self.premiums)?;
        if parts == 1 {
            return Lattice { model: self, parts }.solve(batch, &self.measures);
        }
        let measures = self.measures.0.iter().map(|measure| measure.in_parts(batch, parts)).collect::<Outcome<_>>()?;
        let found = Lattice { model: self, parts }.solve(batch, &Measures(measures))?;
        self.measures.0.iter().zip(found).map(|(measure, found)| measure.in_units(batch, parts, found)).collect()
    }
}

/// The model with its money counted in so many `parts` of a unit, in which the premiums are whole.
struct Lattice<'a> {
    model: &'a Discrete,
    parts: usize,
}

impl Lattice<'_> {
    /// The `measures` count money in its parts too.
    fn solve(&self, batch: &Batch<'_>, measures: &Measures) -> Outcome<Vec<Estimate>> {
        let found = measures.solve(batch, self)?;
        if self.model.arrivals.phase_count().is_some() {
            Ok(found)
        } else {
            self.allow_for_long_waits(batch, measures, found)
        }
    }
}

impl Lower for Lattice<'_> {
    fn lower(&self, batch: &Batch<'_>, until: Option<usize>) -> Outcome<Risk> {
        let Self { model, parts } = *self;
        let counted = |number: &Number| batch.in_parts(number, parts);
        let start =
            Start::read(batch, &counted(&model.surplus)?, model.barrier.as_ref().map(counted).transpose()?.as_ref())?;
        let premiums =
            batch.vector(&model.premiums.iter().map(counted).collect::<Outcome<Vec<_>>>()?, Domain::Whole(0))?;
        let (arrivals, claims) = (model.arrivals.on(batch)?, model.claims.try_map(|law| law.on(batch))?);
        let markov = match until {
            Some(until) if batch.branch(&arrivals.order(), |order| order > SMALL_WAITS)? => {
                arrivals.markov_until(batch, until)?
            }
            _ => arrivals.markov(batch)?,
        };
        let (Markov { quiet, claim, initial, error }, claims) = markov.thin(&claims);
        let premium = |i: usize| batch.uniform(&premiums[i % premiums.len()]).map(|premium| premium as usize);
        let premiums = (0..quiet.rows()).map(premium).collect::<Outcome<_>>()?;
        let (landings, streams) = model.factor(batch, &claim, &claims.map(|law| law.stretched(parts)))?;
        let mut risk = Risk::new(premiums, quiet, landings, initial, start);
        (risk.error, risk.method) = (error, model.method);
        if until.is_none() && arrivals.first().is_none() && batch.branch(&arrivals.order(), f64::is_infinite)? {
            risk.cut_gain = Some((risk.phases() - 1) * risk.premiums[0]);
        }
        streams.into_iter().try_for_each(|stream| risk.add(batch, stream))?;
        Ok(risk)
    }
}

impl Discrete {
    /// Writes the moves with a claim as streams into as few landings as their structure shows.
    fn factor(&self, batch: &Batch<'_>, claim: &Grid, laws: &Claims<DiscreteLaw>) -> Outcome<(Grid, Vec<Stream>)> {
        let (m, used) = (claim.rows(), batch.pattern(claim)?);
        let sources: Vec<usize> = (0..m).filter(|&i| used[i * m..][..m].contains(&true)).collect();
        let targets: Vec<usize> = (0..m).filter(|&j| sources.iter().any(|&i| used[i * m + j])).collect();
        let stream = |law: usize, landing: usize, from: &dyn Fn(usize) -> Column| Stream {
            from: (0..m).map(from).collect(),
            size: laws.laws()[law].clone(),
            law,
            landing,
        };
        if sources.is_empty() {
            return Ok((Grid::from_fn(1, m, |_, j| f64::from(j == 0).into()), Vec::new()));
        }
        let by_target: Vec<(usize, usize)> = (0..targets.len())
            .flat_map(|landing| {
                let mut found: Vec<usize> = sources.iter().map(|&i| laws.index(i, targets[landing])).collect();
                found.dedup();
                found.into_iter().map(move |law| (law, landing))
            })
            .collect();
        let (renewal, per_transition) = (self.arrivals.is_renewal(), laws.laws().len() > m);
        if targets.len() > 1 && (renewal || (!per_transition && sources.len() < by_target.len())) {
            let (rates, rows) = (claim.row_sums(), if renewal { &sources[..1] } else { &sources[..] });
            let landings =
                Grid::from_fn(rows.len(), m, |landing, j| &claim[(rows[landing], j)] / &rates[rows[landing]]);
            let from_row = |(landing, &row): (usize, &usize)| {
                stream(laws.index(row, 0), landing, &|i| {
                    if renewal || i == row { rates[i].clone() } else { Column::ZERO }
                })
            };
            return Ok((landings, rows.iter().enumerate().map(from_row).collect()));
        }
        let into_target = |(law, landing): (usize, usize)| {
            let j = targets[landing];
            stream(law, landing, &|i| if laws.index(i, j) == law { claim[(i, j)].clone() } else { Column::ZERO })
        };
        let landings = Grid::from_fn(targets.len(), m, |landing, j| f64::from(j == targets[landing]).into());
        Ok((landings, by_target.into_iter().map(into_target).collect()))
    }
}
