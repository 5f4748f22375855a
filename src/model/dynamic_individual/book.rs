//! The keys of `[model]`, and their values on a batch.

use crate::batch::{Batch, Domain, Outcome, shown};
use crate::engine::premium::Premium;
use crate::engine::transform::{ClaimStages, Rhythm};
use crate::law::{ContinuousLaw, ContinuousSpec, Phases};
use crate::numerics::estimate::Estimate;
use crate::program::column::{Column, Grid};
use crate::syntax::{Item, Number, Read};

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
        })
    }

    pub fn on(&self, batch: &Batch<'_>) -> Outcome<Book> {
        let (capacity, seasons) = (batch.size(&self.capacity, 1)?, batch.size(&self.year_stages, 1)?);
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
            season_rate: seasons as f64 / batch.value(&self.year, Domain::Positive)?,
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

    /// The premiums and the claims of a later year, if customers could always join.
    fn yearly(&self) -> (Column, Column) {
        let (mut income, mut exposure) = (Column::ZERO, Column::ZERO);
        // The chance of passing through each stage of the year with the next number of contracts.
        let mut joined = vec![Column::ZERO; self.seasons];
        joined[0] = Column::ONE;
        for contracts in 0..=self.capacity() {
            let joining = if contracts < self.capacity() { &self.customer_rate } else { &Column::ZERO };
            let mut aged = Column::ZERO;
            for joined in &mut joined {
                let time = (&*joined + aged) / (joining + &self.season_rate);
                (aged, *joined) = (&time * &self.season_rate, &time * joining);
                if contracts > 0 {
                    income = income + &time * &self.premiums[contracts - 1];
                    exposure = exposure + time * contracts as f64;
                }
            }
        }
        (income, exposure * &self.claim_rate * self.claims.mean())
    }

    /// The safety loading. If no customers join, it is that of a single contract, which is its limit.
    pub fn loading(&self) -> Estimate {
        let (income, outgo) = self.yearly();
        let single = &self.premiums[0] / (&self.claim_rate * self.claims.mean());
        let noise = (4.0 + (self.order() as f64).sqrt()) * f64::EPSILON;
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
        self.loading().value.zip(&self.customer_rate, |loading, joining| f64::from(loading <= 0.0 && joining > 0.0))
    }
}
