//! Why a model cannot give a measure, and what the user can do about it.

use super::catalogue::{Key, Kind, Offer};

const PHASE_TYPE: &str = "exponential, erlang, gamma of whole shape, phase_type, or a mixture or sum of these";

#[derive(Clone, Copy, Debug)]
pub(crate) enum Refusal<'a> {
    /// The model does not take this option with this kind.
    Lacks(Key),
    /// The law under this key has no moment generating function.
    HeavyTail(&'a str),
    /// The law under `law` is not of phase type. `with` is the part of the measure that needs it to be.
    NeedsPhaseType {
        with: Option<&'a str>,
        law: &'a str,
    },
    /// Claims that are not of phase type come with arrivals that are not Poisson.
    NeedsPhaseTypeOrPoisson,
    /// Neither the claims nor the waits are of phase type.
    NeedsOnePhaseType,
    /// The model's `key` rules the measure out, or the part of it that is named by `with`.
    Strategy {
        with: Option<&'a str>,
        key: &'a str,
        remedy: &'a str,
    },
    NeedsPlainPerformance,
    HasBarrier,
    CountsBrownianExcursions,
    JointPenaltyWithHorizon,
}

impl Refusal<'_> {
    /// The cause and the remedy.
    pub(super) fn words(self, offer: &Offer, kind: Kind) -> (String, String) {
        let (model, measure) = (format!("the `{}` model", offer.model), format!("`{}`", kind.name()));
        let (cause, remedy) = match self {
            Self::Lacks(Key::Discount) if !offer.is_discrete => (
                format!("{model} runs in continuous time, and `discount` is a factor per period"),
                "give the force of interest, as `discount_rate`",
            ),
            Self::Lacks(Key::DiscountRate) if offer.is_discrete && kind != Kind::AdjustmentCoefficient => (
                format!("{model} runs in discrete time, and `discount_rate` is a force of interest"),
                "give the factor per period, as `discount`",
            ),
            Self::Lacks(key @ (Key::Horizon | Key::Time)) if !offer.keys.contains(&Key::Horizon) => (
                format!("{model} has only an infinite horizon, so it cannot take `{}`", key.name()),
                "leave it out; `discount_rate` gives the Laplace transform of the time",
            ),
            Self::Lacks(Key::Moment) => (format!("{model} gives only the mean of {measure}"), "leave out `moment`"),
            Self::Lacks(key) => (format!("{model} cannot give {measure} with `{}`", key.name()), "leave it out"),
            Self::HeavyTail(law) => (
                format!("`{law}` has a heavy tail, so there is no {measure}"),
                "leave the measure out, or give the law a `cap`",
            ),
            Self::NeedsPhaseType { with, law } => {
                let with = with.map_or(String::new(), |with| format!(" with {with}"));
                return (format!("{measure}{with} needs a phase-type law in `{law}`"), format!("use {PHASE_TYPE}"));
            }
            Self::NeedsPhaseTypeOrPoisson => {
                let cause = format!("{measure} needs a phase-type law in `claims`, unless the arrivals are Poisson");
                return (cause, format!("use {PHASE_TYPE}"));
            }
            Self::NeedsOnePhaseType => {
                let cause = format!("{measure} needs a phase-type law in `claims` or in `arrivals`");
                return (
                    cause,
                    format!("use Poisson arrivals or a `map`, or for the waits or the claims use {PHASE_TYPE}"),
                );
            }
            Self::Strategy { with, key, remedy } => {
                let with = with.map_or(String::new(), |with| format!(" with {with}"));
                let key = if key.contains(' ') { key.into() } else { format!("`{key}`") };
                (format!("{measure}{with} is for a model without {key}"), remedy)
            }
            Self::NeedsPlainPerformance => (
                "with a constant `review`, a density in `before` needs claims of phase type, and a `performance` that is a constant or of phase type".into(),
                "make `review` an Erlang law, or ask for `gerber_shiu` with a penalty in `before`",
            ),
            Self::HasBarrier => (format!("{measure} is for a model without a `barrier`"), "remove the barrier"),
            Self::CountsBrownianExcursions => (
                "with `volatility` there are infinitely many excursions, so `excursion_weight` must be 1".into(),
                "leave it out",
            ),
            Self::JointPenaltyWithHorizon => (
                format!("with a `horizon`, {model} takes a penalty in `before` or in `deficit`, but not in both"),
                "leave the horizon out, or ask for `ruin_density` with `time`",
            ),
        };
        (cause, remedy.into())
    }
}
