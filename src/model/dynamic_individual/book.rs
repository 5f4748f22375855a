//! The keys of `[model]`, and their values on a batch.

use crate::batch::{Batch, Domain, Outcome, shown};
use crate::engine::premium::Premium;
use crate::engine::transform::{ClaimStages, Rhythm};
use crate::law::{ContinuousLaw, ContinuousSpec, Phases};
use crate::numerics::estimate::Estimate;
use crate::numerics::special::gamma_below;
use crate::program::column::{Column, Grid};
use crate::syntax::{Item, Number, Read};

/// The relative error of the incomplete gamma function.
const GAMMA_ERROR: f64 = 5e-14;

enum Premiums {
    PerContract(Premium),
    /// For 1, 2, … contracts.
    Totals(Vec<Number>),
}

pub(super) struct Spec {
    surplus: Number,
    contracts: Number,
    capacity: Number,
    customer_rate: Number,
    claim_rate: Number,
    claims: ContinuousSpec,
    premium: Premiums,
    year: Number,
    year_stages: Number,
    year_stage: Number,
}

/// The surplus runs over the rows, and the rest over the systems.
pub(super) struct Book {
    pub surplus: Column,
    pub contracts: Column,
    pub customer_rate: Column,
    pub claim_rate: Column,
    pub claims: ContinuousLaw,
    pub stages: ClaimStages,
    /// The total rates for 1, 2, … contracts.
    pub premiums: Vec<Column>,
    /// The stages of a year, and the rate at which each ends.
    pub seasons: usize,
    pub season_rate: Column,
    /// The stage at time 0, from 0.
    pub first_season: Column,
    pub year: Column,
    /// Whether these stages stand in for a year of fixed length.
    is_fixed: bool,
}

impl Spec {
    pub fn read(model: &Item<'_>) -> Read<Self> {
        let keys = [
            "kind",
            "surplus",
            "contracts",
            "capacity",
            "customer_rate",
            "claim_rate",
            "claims",
            "premium",
            "year",
            "year_stages",
            "year_stage",
        ];
        model.only(&keys)?;
        let (number, premium) = (|key| model.need(key)?.number(), model.need("premium")?);
        Ok(Self {
            surplus: model.need("surplus")?.row_number()?,
            contracts: number("contracts")?,
            capacity: number("capacity")?,
            customer_rate: number("customer_rate")?,
            claim_rate: number("claim_rate")?,
            claims: ContinuousSpec::read_phase_type(&model.need("claims")?, "the `dynamic-individual` model")?,
            premium: if premium.is_list() {
                Premiums::Totals(premium.numbers()?)
            } else {
                Premiums::PerContract(Premium::read(&premium)?)
            },
            year: model.number_or("year", 1.0)?,
            year_stages: number("year_stages")?,
            year_stage: model.number_or("year_stage", 1.0)?,
        })
    }

    /// None for a year of fixed length.
    pub fn seasons(&self, batch: &Batch<'_>) -> Outcome<Option<usize>> {
        let stages = batch.uniform(&batch.value(&self.year_stages, Domain::WholeOrInf(1))?)?;
        Ok(stages.is_finite().then_some(stages as usize))
    }

    /// With so many stages in a year: its own, or those that stand in for a fixed one.
    pub fn on(&self, batch: &Batch<'_>, seasons: usize) -> Outcome<Book> {
        let (capacity, is_fixed) = (batch.size(&self.capacity, 1)?, self.seasons(batch)?.is_none());
        let (year, stage) =
            (batch.value(&self.year, Domain::Positive)?, batch.value(&self.year_stage, Domain::Whole(1))?);
        let why = |row| match is_fixed {
            true => {
                format!("year_stage is {} but must be 1, since a year of fixed length has no stages", stage.at(row))
            }
            false => format!("year_stage is {} but must be at most year_stages, which is {seasons}", stage.at(row)),
        };
        batch.require_within(&stage, 1.0, if is_fixed { 1.0 } else { seasons as f64 }, why)?;
        let contracts = batch.value(&self.contracts, Domain::Whole(0))?;
        let why =
            |row| format!("contracts is {} but must be at most the capacity, {capacity}", shown(contracts.at(row)));
        batch.require(&contracts, |contracts| contracts <= capacity as f64, why)?;
        let claims = self.claims.on(batch)?;
        let phases = claims.phases(batch)?;
        batch.limit_order(
            capacity as f64 * seasons as f64 * phases.order() as f64,
            "capacity × year_stages × the claims' phases",
        )?;
        let premiums = match &self.premium {
            Premiums::PerContract(premium) => {
                let cost = || Ok(batch.value(&self.claim_rate, Domain::NonNegative)? * claims.mean());
                let premium = premium.on(batch, Domain::Positive, cost)?;
                (1..=capacity).map(|contracts| &premium * contracts as f64).collect()
            }
            Premiums::Totals(totals) if totals.len() == capacity => batch.vector(totals, Domain::Positive)?,
            Premiums::Totals(totals) => {
                let given = totals.len();
                return Err(batch.invalid(format!("premium has {given} entries but needs one for each number of contracts from 1 to the capacity, {capacity}")));
            }
        };
        Ok(Book {
            surplus: batch.value(&self.surplus, Domain::NonNegative)?,
            contracts,
            customer_rate: batch.value(&self.customer_rate, Domain::NonNegative)?,
            claim_rate: batch.value(&self.claim_rate, Domain::NonNegative)?,
            claims,
            stages: ClaimStages::new(vec![phases], vec![0]),
            premiums,
            seasons,
            season_rate: seasons as f64 / &year,
            first_season: stage - 1.0,
            year,
            is_fixed,
        })
    }
}

impl Book {
    pub fn capacity(&self) -> usize {
        self.premiums.len()
    }

    pub fn law(&self) -> &Phases {
        &self.stages.laws[0]
    }

    /// The pairs of a stage of the year and one of a claim.
    pub fn stages_per_contract(&self) -> usize {
        self.seasons * self.law().order()
    }

    /// The phases of the flow above 0.
    pub fn order(&self) -> usize {
        self.capacity() * (self.seasons + self.stages_per_contract())
    }

    /// The premium rate with so many `contracts`; the highest, if they are not given or cannot be.
    pub fn fastest(&self, contracts: Option<&Column>) -> Column {
        let highest = self.premiums.iter().fold(Column::ZERO, |most, premium| most.max(premium));
        let Some(contracts) = contracts else { return highest };
        self.premiums.iter().zip(1..).fold(highest, |rate, (premium, count)| {
            contracts.is(|given| given == f64::from(count)).select(premium, &rate)
        })
    }

    pub fn rhythm(&self) -> Rhythm {
        let (mut rhythm, n) = (Rhythm::default(), self.seasons);
        let onward = |i: usize, j: usize| if j == (i + 1) % n { self.season_rate.clone() } else { Column::ZERO };
        rhythm.add_chain(n, || Grid::from_fn(n, n, onward));
        rhythm.add_claims(self.law(), &self.premiums);
        rhythm
    }

    /// Adds claims that come at `rate` in `phase`, pass through the stages from `first` on, and lead back to it.
    pub fn add_claims(&self, moves: &mut Grid, phase: usize, first: usize, rate: &Column) {
        moves.add_block(phase, first, &self.law().initial.scaled(rate));
        moves.add_block(first, first, &self.law().matrix);
        moves.add_block(first, phase, &self.law().exit);
    }

    /// The mean time with 1, 2, … contracts in a later year that passes in stages, if customers could always join.
    fn times_in_stages(&self) -> Vec<Column> {
        let mut times = vec![Column::ZERO; self.capacity() + 1];
        // The chance of passing through each stage of the year with the next number of contracts.
        let mut joined = vec![Column::ZERO; self.seasons];
        joined[0] = Column::ONE;
        for (contracts, total) in times.iter_mut().enumerate() {
            let joining = if contracts < self.capacity() { &self.customer_rate } else { &Column::ZERO };
            let mut aged = Column::ZERO;
            for joined in &mut joined {
                let time = (&*joined + aged) / (joining + &self.season_rate);
                (aged, *joined) = (&time * &self.season_rate, &time * joining);
                *total = &*total + time;
            }
        }
        times.split_off(1)
    }

    /// The same in a fixed year. The n-th customer comes after an Erlang time.
    fn times_in_fixed_year(&self) -> Vec<Column> {
        let time = |contracts: usize| {
            self.customer_rate.zip(&self.year, |rate, year| match contracts == self.capacity() {
                _ if rate == 0.0 => 0.0,
                true => gamma_below(contracts as f64, rate * year).1 / rate,
                false => gamma_below(contracts as f64 + 1.0, rate * year).0 / rate,
            })
        };
        (1..=self.capacity()).map(time).collect()
    }

    pub fn loading(&self) -> Estimate {
        match self.is_fixed {
            true => self.loading_over(&self.times_in_fixed_year(), GAMMA_ERROR),
            false => self.loading_over(&self.times_in_stages(), 0.0),
        }
    }

    /// The safety loading, from such `times` with this relative `error`. If no customers join, it is that of a single
    /// contract, which is its limit.
    fn loading_over(&self, times: &[Column], error: f64) -> Estimate {
        let income: Column = times.iter().zip(&self.premiums).map(|(time, premium)| time * premium).sum();
        let exposure: Column = times.iter().zip(1..).map(|(time, contracts)| time * f64::from(contracts)).sum();
        let outgo = exposure * &self.claim_rate * self.claims.mean();
        let single = &self.premiums[0] / (&self.claim_rate * self.claims.mean());
        let noise = (4.0 + (self.order() as f64).sqrt()) * f64::EPSILON + error;
        let value = self
            .customer_rate
            .select(&(income / outgo), &single)
            .map(|ratio| if (ratio - 1.0).abs() <= noise { 0.0 } else { ratio - 1.0 });
        Estimate {
            relative_error: value
                .map(|loading| if loading.is_normal() { noise * (1.0 + loading) / loading.abs() } else { 0.0 }),
            value,
        }
    }

    /// 1 where ruin is certain.
    pub fn certain(&self) -> Column {
        self.lacks(&self.loading())
    }

    /// 1 where the stages that stand in for a fixed year make ruin certain, and that year does not.
    pub fn misleads(&self) -> Column {
        self.lacks(&self.loading_over(&self.times_in_stages(), 0.0)) * self.certain().is_zero()
    }

    fn lacks(&self, loading: &Estimate) -> Column {
        loading.value.zip(&self.customer_rate, |loading, joining| f64::from(loading <= 0.0 && joining > 0.0))
    }
}
