//! The `external-fund` model: an insurer that invests in, and borrows from, an outside fund
//! (Kim and Drekic 2016).

mod fall;
mod lattice;
mod paths;
mod period;
mod ruin;
mod rules;

use lattice::Lattices;
use ruin::Ruin;
use rules::Rules;

use super::Model;
use crate::batch::{Batch, Domain, Outcome, shown};
use crate::engine::horizon::{self, Penalties, Sizes, Starts, Waits};
use crate::law::{DiscreteArrivalsSpec, DiscreteSpec};
use crate::measure::{self, Key, Kind, Measure, Offer};
use crate::numerics::estimate::Estimate;
use crate::program::column::Column;
use crate::syntax::{Item, Number, Read};

pub(super) const KIND: super::Kind = super::Kind {
    name: "external-fund",
    is_discrete: true,
    read,
    example: include_str!("../../../sweeps/external-fund.toml"),
};

const KEYS: [&str; 14] = [
    "kind",
    "surplus",
    "fund",
    "premium",
    "arrivals",
    "claims",
    "minimum_capital",
    "investment_threshold",
    "dividend_threshold",
    "deposit",
    "retained_premium",
    "credit_limit",
    "lending_rate",
    "borrowing_rate",
];

const OFFER: Offer = {
    use Key::*;
    use Kind::*;
    Offer {
        model: "external-fund",
        kinds: &[RuinProbability, GerberShiu, RuinPmf, DeficitQuantile, RuinTimeQuantile, RuinTimeMean, Dividends],
        keys: &[Horizon, Discount, Penalty, GivenRuin, Moment, Time, Before, Deficit, Level],
        in_penalties: &[Time],
        ..Offer::DISCRETE
    }
};

struct ExternalFund {
    surplus: Number,
    fund: Number,
    premium: Number,
    arrivals: DiscreteArrivalsSpec,
    claims: DiscreteSpec,
    /// The minimum capital, and the thresholds for investing and for dividends.
    thresholds: [Number; 3],
    deposit: Number,
    retained: DiscreteSpec,
    credit_limit: Number,
    lending_rate: Number,
    borrowing_rate: Number,
    measures: Vec<Measure>,
}

fn read(model: &Item<'_>, measures: &Item<'_>) -> Read<Box<dyn Model>> {
    model.only(&KEYS)?;
    let dividend_threshold = model.need("dividend_threshold")?.number()?;
    // With nothing to deposit, the threshold for it has no effect.
    let investment_threshold = match (model.get("investment_threshold"), model.get("deposit")) {
        (None, None) => dividend_threshold.clone(),
        _ => model.need("investment_threshold")?.number()?,
    };
    Ok(Box::new(ExternalFund {
        surplus: model.need("surplus")?.row_number()?,
        fund: model.number_or("fund", 0.0)?,
        premium: model.need("premium")?.number()?,
        arrivals: horizon::read_renewal(&model.need("arrivals")?, "external-fund")?,
        claims: DiscreteSpec::read(&model.need("claims")?)?,
        thresholds: [model.number_or("minimum_capital", 0.0)?, investment_threshold, dividend_threshold],
        deposit: model.number_or("deposit", 0.0)?,
        retained: DiscreteSpec::read(&model.need("retained_premium")?)?,
        credit_limit: model.number_or("credit_limit", 0.0)?,
        lending_rate: model.number_or("lending_rate", 0.0)?,
        borrowing_rate: model.number_or("borrowing_rate", 0.0)?,
        measures: OFFER.read(measures)?,
    }))
}

/// Rejects the rows where `low` is above `high`. Each comes with words that name its key.
fn require_order(batch: &Batch<'_>, (low_is, low): (&str, &Column), (high_is, high): (&str, &Column)) -> Outcome<()> {
    let why = |row| format!("{low_is} {} but must not exceed {high_is} {}", shown(low.at(row)), shown(high.at(row)));
    batch.require(&low.zip(high, |low, high| f64::from(low <= high)), |ordered| ordered == 1.0, why)
}

impl ExternalFund {
    fn rules(&self, batch: &Batch<'_>, retained: &Sizes<'_>) -> Outcome<Vec<Rules>> {
        let whole = |number| batch.value(number, Domain::Whole(0));
        let [minimum, investing, paying] = &self.thresholds;
        let (minimum, premium, deposit, limit) =
            (whole(minimum)?, whole(&self.premium)?, whole(&self.deposit)?, whole(&self.credit_limit)?);
        let (investing, paying) =
            (batch.value(investing, Domain::WholeOrInf(0))?, batch.value(paying, Domain::WholeOrInf(0))?);
        require_order(
            batch,
            ("minimum_capital is", &minimum),
            (&format!("{}, which is", self.thresholds[1].key), &investing),
        )?;
        require_order(batch, ("investment_threshold is", &investing), ("dividend_threshold, which is", &paying))?;
        require_order(batch, ("deposit is", &deposit), ("premium, which is", &premium))?;
        let least = Column::from_fn(batch.systems(), |system| retained.span(system).start);
        let most = Column::from_fn(batch.systems(), |system| retained.span(system).end);
        require_order(batch, ("retained_premium can be", &most), ("premium, which is", &premium))?;
        batch.require(
            &(&least - &deposit),
            |left| left >= 0.0,
            |row| {
                format!(
                    "retained_premium can be {} but must be at least deposit, which is {}",
                    least.at(row),
                    deposit.at(row)
                )
            },
        )?;
        let fund = batch.value(&self.fund, Domain::Finite)?;
        batch.require(
            &(&fund + &limit),
            |room| room >= 0.0,
            |row| {
                format!("fund is {}, a larger debt than credit_limit, which is {}", shown(fund.at(row)), limit.at(row))
            },
        )?;
        let (lending, borrowing) = (
            batch.value(&self.lending_rate, Domain::NonNegative)?,
            batch.value(&self.borrowing_rate, Domain::NonNegative)?,
        );
        let rules = |system| Rules {
            fund: fund.at(system),
            premium: premium.at(system),
            minimum: minimum.at(system),
            investing: investing.at(system),
            paying: paying.at(system),
            deposit: deposit.at(system),
            retained: retained.span(system),
            limit: limit.at(system),
            lending: lending.at(system),
            borrowing: borrowing.at(system),
        };
        Ok((0..batch.systems()).map(rules).collect())
    }
}

impl Model for ExternalFund {
    fn columns(&self) -> Vec<String> {
        measure::names(&self.measures)
    }

    fn solve(&self, batch: &Batch<'_>) -> Outcome<Vec<Estimate>> {
        let level = batch.value(&self.surplus, Domain::Whole(0))?;
        let retained = Sizes::new(batch, self.retained.on(batch)?)?;
        let rules = self.rules(batch, &retained)?;
        let (arrivals, claims) = (self.arrivals.on(batch)?, self.claims.on(batch)?);
        // A claim rounded to 0 is no claim, and so is no time to round the fund.
        let waits = Waits::new(&arrivals, claims.zero(), batch.systems());
        let measures = measure::options(batch, &self.measures)?;
        let measures: Vec<_> = measures.iter().collect();
        let penalties = Penalties::new(batch, &measures)?;
        let lattices = Lattices { rules, waits, ruin: Ruin::new(batch, claims.positive(), &penalties)?, retained };
        let starts = Starts { level, excess: Column::ZERO, barrier: None, shift: 0.0, ultimate: None };
        horizon::estimates(batch, &lattices, &starts, &measures, &penalties)
    }
}
