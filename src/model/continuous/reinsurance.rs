//! Excess-of-loss cover, and a quota share of what is left.

use crate::batch::{Batch, Domain, Outcome, shown};
use crate::engine::portfolio::Portfolio;
use crate::engine::portfolio::drift::long_run_cost;
use crate::program::column::Column;
use crate::syntax::{Item, Number, Read};

pub(super) struct Reinsurance {
    retention: Number,
    limit: Number,
    share: Number,
    /// The reinsurer's.
    loading: Number,
    /// Whether it has a retention, which may cut a heavy tail off.
    pub has_layer: bool,
}

impl Reinsurance {
    pub fn read(item: &Item<'_>) -> Read<Self> {
        if !item.is_table() {
            return Err(item.expected("a table", "{ retention = 100000, loading = 0.3 }"));
        }
        item.only(&["retention", "limit", "share", "loading"])?;
        if let (Some(limit), None) = (item.get("limit"), item.get("retention")) {
            let cause = "`reinsurance` has a `limit` but no `retention`, so its layer would never be reached";
            return Err(limit.fault(cause, "add `retention`, the amount of each claim above which the reinsurer pays"));
        }
        Ok(Self {
            retention: item.number_or("retention", f64::INFINITY)?,
            limit: item.number_or("limit", f64::INFINITY)?,
            share: item.number_or("share", 1.0)?,
            loading: item.number_or("loading", 0.0)?,
            has_layer: item.get("retention").is_some(),
        })
    }

    /// Makes the claims and the premiums net.
    pub fn apply(&self, batch: &Batch<'_>, portfolio: &mut Portfolio) -> Outcome<()> {
        let retention = batch.value(&self.retention, Domain::NonNegativeOrInf)?;
        let limit = batch.value(&self.limit, Domain::NonNegativeOrInf)?;
        let (share, loading) =
            (batch.value(&self.share, Domain::Probability)?, batch.value(&self.loading, Domain::Finite)?);
        let why = |row| format!("{} is {} but must be at least -1", self.loading.key, shown(loading.at(row)));
        batch.require_within(&loading, -1.0, f64::MAX, why)?;

        let ceded =
            long_run_cost(batch, portfolio, &portfolio.claims.map(|law| law.ceded_mean(&retention, &limit, &share)))?;
        let why = |_| "the ceded claims have an infinite mean; give `reinsurance` a `limit`, and a `share` of 1".into();
        batch.require_within(&ceded, f64::MIN, f64::MAX, why)?;
        let cost = (loading + 1.0) * ceded;
        for premium in &mut portfolio.premiums {
            let why = |row| {
                let (cost, premium) = (shown(cost.at(row)), shown(premium.at(row)));
                format!(
                    "the reinsurance costs {cost}, which is more than the premium, {premium}; keep more of the claims"
                )
            };
            // Ceding everything at one's own loading leaves nothing, to rounding.
            batch.require_within(&(&*premium * (1.0 + 1e-12) - &cost), 0.0, f64::INFINITY, why)?;
            *premium = (&*premium - &cost).max(&Column::ZERO);
        }
        portfolio.claims = portfolio.claims.map(|law| law.retained(&retention, &limit, &share));
        Ok(())
    }
}
