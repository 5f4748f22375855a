//! The measures, their options, and which laws each of them can take.

use super::{Method, Portfolio, Spec};
use crate::batch::{Batch, Domain, Outcome};
use crate::engine::transform::BEFORE;
use crate::measure::{Measure, Offer, Request, given, requests};
use crate::program::column::Column;
use crate::program::expr::Expr;
use crate::syntax::{Formula, Item, Number, Read};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    RuinProbability,
    GerberShiu,
    RuinDensity,
    DeficitQuantile,
    RuinTimeQuantile,
    RuinTimeMean,
    SurplusTail,
    Dividends,
    ExitAbove,
    ExitBelow,
    Drawdown,
    RuinBeforeDrawdown,
    Loading,
    AdjustmentCoefficient,
}

const OFFERS: &[Offer<Kind>] = &[
    ("ruin_probability", Kind::RuinProbability, &["horizon"]),
    ("gerber_shiu", Kind::GerberShiu, &["horizon", "discount_rate", "penalty", "given_ruin"]),
    ("ruin_density", Kind::RuinDensity, &["time", "before", "deficit", "discount_rate"]),
    ("deficit_quantile", Kind::DeficitQuantile, &["level!", "given_ruin"]),
    ("ruin_time_quantile", Kind::RuinTimeQuantile, &["level!"]),
    ("ruin_time_mean", Kind::RuinTimeMean, &[]),
    ("surplus_tail", Kind::SurplusTail, &["time!", "at_least"]),
    ("dividends", Kind::Dividends, &["horizon", "discount_rate", "moment"]),
    ("exit_above", Kind::ExitAbove, &["level!", "discount_rate", "claim_weight", "wait_rate"]),
    ("exit_below", Kind::ExitBelow, &["level!", "discount_rate", "claim_weight", "overshoot"]),
    (
        "drawdown",
        Kind::Drawdown,
        &["size!", "discount_rate", "peak_time_rate", "peak_rate", "claim_weight", "excursion_weight", "overshoot"],
    ),
    ("ruin_before_drawdown", Kind::RuinBeforeDrawdown, &["size!"]),
    ("loading", Kind::Loading, &[]),
    ("adjustment_coefficient", Kind::AdjustmentCoefficient, &[]),
];

const MAX_MOMENT: usize = 64;
const PHASE_TYPE: &str = "exponential, erlang, gamma of whole shape, phase_type, or a mixture or sum of these";

impl Kind {
    pub fn needs_no_solve(self) -> bool {
        matches!(self, Self::Loading | Self::AdjustmentCoefficient)
    }

    fn name(self) -> &'static str {
        OFFERS.iter().find(|offer| offer.1 == self).map_or("", |offer| offer.0)
    }
}

/// One entry of `[measures]`.
pub(crate) struct Wanted {
    pub common: Measure<Kind>,
    size: Option<Number>,
    overshoot: Option<Number>,
    peak_time_rate: Number,
    peak_rate: Number,
    wait_rate: Number,
    claim_weight: Number,
    excursion_weight: Number,
}

/// A measure's options on a batch. Those that its kind does not take are neutral.
pub(crate) struct Options<'a> {
    pub kind: Kind,
    pub penalty: Option<&'a Formula>,
    pub given_ruin: bool,
    pub moment: usize,
    /// This and the next five run over the systems.
    pub discount: Column,
    pub peak_time_rate: Column,
    pub peak_rate: Column,
    pub wait_rate: Column,
    pub claim_weight: Column,
    pub excursion_weight: Column,
    /// This and the rest run over the rows.
    pub horizon: Column,
    /// `level`, `size` or `at_least`.
    pub level: Column,
    pub time: Option<Column>,
    pub before: Option<Column>,
    pub deficit: Option<Column>,
    pub overshoot: Option<Column>,
}

impl Options<'_> {
    /// 1 where no option of a drawdown changes its weight from 1.
    pub fn is_neutral(&self) -> Column {
        let rates = &self.discount + &self.peak_time_rate + &self.peak_rate;
        let weights = &self.claim_weight * &self.excursion_weight;
        rates.zip(&weights, |rates, weights| f64::from(rates == 0.0 && weights == 1.0 && self.overshoot.is_none()))
    }
}

/// What a row asks for that not every method can give. Before a run, only what every row asks for.
struct Demands {
    horizon: bool,
    higher_moment: bool,
    counts_excursions: bool,
    volatile: bool,
    barrier: bool,
}

impl Wanted {
    pub fn read_all(measures: &Item<'_>, spec: &Spec) -> Read<Vec<Self>> {
        requests(measures, "the `continuous` model", OFFERS)?.iter().map(|request| Self::read(request, spec)).collect()
    }

    fn read(request: &Request<'_, Kind>, spec: &Spec) -> Read<Self> {
        let item = &request.item;
        let wanted = Self {
            common: Measure::read(request)?,
            size: item.optional("size", Item::row_number)?,
            overshoot: item.optional("overshoot", Item::row_number)?,
            peak_time_rate: item.number_or("peak_time_rate", 0.0)?,
            peak_rate: item.number_or("peak_rate", 0.0)?,
            wait_rate: item.number_or("wait_rate", 0.0)?,
            claim_weight: item.number_or("claim_weight", 1.0)?,
            excursion_weight: item.number_or("excursion_weight", 1.0)?,
        };
        let surely_not =
            |number: &Number, neutral: f64| matches!(number.expr, Expr::Constant(value) if value != neutral);
        let demands = Demands {
            horizon: wanted.common.horizon.expr != Expr::Constant(f64::INFINITY),
            higher_moment: surely_not(&wanted.common.moment, 1.0),
            counts_excursions: surely_not(&wanted.excursion_weight, 1.0),
            volatile: spec.volatilities.iter().flatten().any(|volatility| surely_not(volatility, 0.0)),
            barrier: spec.barrier.iter().any(|barrier| surely_not(barrier, f64::INFINITY)),
        };
        if request.kind == Kind::AdjustmentCoefficient && spec.claims.laws().iter().any(|law| law.is_heavy()) {
            let cause = "there is no `adjustment_coefficient`, since `claims` has a heavy tail";
            return Err(item.fault(cause, "leave the measure out, or give the law a `cap`"));
        }
        wanted.obstacle(spec.method, &demands).map_or(Ok(wanted), |(cause, remedy)| Err(item.fault(cause, remedy)))
    }

    /// Why `method` cannot give this measure, and the remedy.
    fn obstacle(&self, method: Method, demands: &Demands) -> Option<(String, String)> {
        let Measure { kind, time, before, penalty, .. } = &self.common;
        let with = |option: &str| format!("`{}` with {option}", kind.name());
        let plain = format!("`{}`", kind.name());
        let timeless = match kind {
            Kind::RuinTimeQuantile | Kind::RuinTimeMean | Kind::SurplusTail => Some(plain.clone()),
            _ if demands.horizon => Some(with("a finite `horizon`")),
            _ if demands.higher_moment => Some(with("a `moment` above 1")),
            _ if time.is_some() => Some(with("`time`")),
            _ if before.is_some() || penalty.iter().any(|penalty| penalty.uses_variable(BEFORE)) => {
                Some(with("`before`"))
            }
            _ => None,
        };
        let needs = |what: String, key: &str, unless: &str| {
            Some((format!("{what} needs a phase-type law in `{key}`{unless}"), format!("use {PHASE_TYPE}")))
        };
        match method {
            _ if kind.needs_no_solve() => None,
            _ if demands.barrier && matches!(kind, Kind::Drawdown | Kind::RuinBeforeDrawdown) => {
                Some((format!("{plain} is for a model without a `barrier`"), "remove the barrier".into()))
            }
            _ if demands.volatile && demands.counts_excursions => Some((
                "with `volatility` there are infinitely many excursions, so `excursion_weight` must be 1".into(),
                "leave it out".into(),
            )),
            Method::Markov => None,
            Method::AnyWaits if demands.volatile => needs(with("`volatility`"), "arrivals", ""),
            Method::AnyWaits => needs(timeless?, "arrivals", ""),
            Method::AnyClaims if *kind == Kind::RuinProbability => needs(timeless?, "claims", ""),
            Method::AnyClaims => needs(plain, "claims", ""),
            Method::Neither if *kind == Kind::RuinProbability => {
                needs(plain, "claims", ", unless the arrivals are Poisson")
            }
            Method::Neither => needs(plain, "claims", ""),
        }
    }

    pub fn on<'a>(&'a self, batch: &Batch<'_>, portfolio: &Portfolio) -> Outcome<Options<'a>> {
        let (common, rate) = (&self.common, |number| batch.value(number, Domain::NonNegative));
        let level = match common.kind {
            Kind::DeficitQuantile | Kind::RuinTimeQuantile => given(batch, &common.level, Domain::Probability),
            Kind::SurplusTail => given(batch, &common.at_least, Domain::Finite),
            Kind::Drawdown | Kind::RuinBeforeDrawdown => given(batch, &self.size, Domain::Positive),
            _ => given(batch, &common.level, Domain::NonNegative),
        };
        let options = Options {
            kind: common.kind,
            penalty: common.penalty.as_ref(),
            given_ruin: common.given_ruin,
            moment: batch.size(&common.moment, 1)?,
            discount: rate(&common.discount_rate)?,
            peak_time_rate: rate(&self.peak_time_rate)?,
            peak_rate: rate(&self.peak_rate)?,
            wait_rate: rate(&self.wait_rate)?,
            claim_weight: batch.value(&self.claim_weight, Domain::Probability)?,
            excursion_weight: batch.value(&self.excursion_weight, Domain::Probability)?,
            horizon: batch.value(&common.horizon, Domain::NonNegativeOrInf)?,
            level: level?.unwrap_or(Column::ZERO),
            time: given(batch, &common.time, Domain::NonNegative)?,
            before: given(batch, &common.before, Domain::NonNegative)?,
            deficit: given(batch, &common.deficit, Domain::NonNegative)?,
            overshoot: given(batch, &self.overshoot, Domain::NonNegative)?,
        };
        if options.moment > MAX_MOMENT {
            return Err(
                batch.invalid(format!("{} is {} but must be at most {MAX_MOMENT}", common.moment.key, options.moment))
            );
        }
        let demands = Demands {
            horizon: batch.branch(&options.horizon, f64::is_finite)?,
            higher_moment: options.moment > 1,
            counts_excursions: portfolio.is_volatile()
                && batch.branch(&options.excursion_weight, |weight| weight < 1.0)?,
            volatile: portfolio.is_volatile(),
            barrier: portfolio.barrier.is_some(),
        };
        self.obstacle(portfolio.method, &demands)
            .map_or(Ok(options), |(cause, remedy)| Err(batch.invalid(format!("{cause}: {remedy}"))))
    }
}
