//! Every measure and every option, by name. A model says which of them it gives, in an [`Offer`].

/// A value of `kind` in `[measures]`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    RuinProbability,
    GerberShiu,
    RuinPmf,
    RuinDensity,
    DeficitQuantile,
    RuinTimeQuantile,
    RuinTimeMean,
    SurplusTail,
    Dividends,
    Injections,
    ExitAbove,
    ExitBelow,
    Drawdown,
    RuinBeforeDrawdown,
    Occupation,
    /// Also called `occupation`: in discrete time it counts the visits to a level.
    Visits,
    PremiumIncome,
    RateProbability,
    MeanPremium,
    Loading,
    AdjustmentCoefficient,
    CramerConstant,
    G,
    R,
    DecayRate,
    Drift,
    MeanLevel,
    LevelProbability,
    LevelTail,
}

/// An option of a measure.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Key {
    Horizon,
    Discount,
    DiscountRate,
    DistressedDiscountRate,
    Penalty,
    GivenRuin,
    Moment,
    Time,
    Before,
    Deficit,
    Contracts,
    PhaseBefore,
    Phase,
    Rate,
    Ruined,
    Level,
    AtLeast,
    Size,
    Overshoot,
    PeakTimeRate,
    PeakRate,
    WaitRate,
    ClaimWeight,
    ExcursionWeight,
    Regime,
    Entry,
}

/// How an option is written.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Form {
    /// A number that only says where a solution is read, so rows that differ in it share a solve.
    PerRow,
    /// A number that changes the solve.
    PerSolve,
    /// An expression, a flag, a word or a list.
    Other,
}

impl Kind {
    /// Its name, the options that it needs, and those that it may have.
    fn entry(self) -> (&'static str, &'static [Key], &'static [Key]) {
        use Key::*;
        match self {
            Self::RuinProbability => ("ruin_probability", &[], &[Horizon]),
            Self::GerberShiu => ("gerber_shiu", &[], &[Horizon, Discount, DiscountRate, Penalty, GivenRuin, Rate]),
            Self::RuinPmf => ("ruin_pmf", &[], &[Time, Before, Deficit, PhaseBefore, Phase, Discount, Horizon]),
            Self::RuinDensity => ("ruin_density", &[], &[Time, Before, Deficit, Contracts, DiscountRate, Rate]),
            Self::DeficitQuantile => ("deficit_quantile", &[Level], &[GivenRuin, Horizon]),
            Self::RuinTimeQuantile => ("ruin_time_quantile", &[Level], &[Horizon]),
            Self::RuinTimeMean => ("ruin_time_mean", &[], &[Horizon]),
            Self::SurplusTail => ("surplus_tail", &[Time], &[AtLeast]),
            Self::Dividends => ("dividends", &[], &[Horizon, Discount, DiscountRate, Moment]),
            Self::Injections => ("injections", &[], &[Horizon, DiscountRate]),
            Self::ExitAbove => (
                "exit_above",
                &[Level],
                &[Horizon, Discount, DiscountRate, DistressedDiscountRate, ClaimWeight, WaitRate, Phase],
            ),
            Self::ExitBelow => (
                "exit_below",
                &[Level],
                &[Horizon, Discount, DiscountRate, DistressedDiscountRate, ClaimWeight, Overshoot, Phase],
            ),
            Self::Drawdown => {
                ("drawdown", &[Size], &[DiscountRate, PeakTimeRate, PeakRate, ClaimWeight, ExcursionWeight, Overshoot])
            }
            Self::RuinBeforeDrawdown => ("ruin_before_drawdown", &[Size], &[]),
            Self::Occupation => ("occupation", &[Regime], &[DiscountRate, Moment]),
            Self::Visits => ("occupation", &[Level], &[Phase, Discount]),
            Self::PremiumIncome => ("premium_income", &[], &[Horizon, DiscountRate, Ruined]),
            Self::RateProbability => ("rate_probability", &[Rate], &[]),
            Self::MeanPremium => ("mean_premium", &[], &[]),
            Self::Loading => ("loading", &[], &[]),
            Self::AdjustmentCoefficient => ("adjustment_coefficient", &[], &[DiscountRate]),
            Self::CramerConstant => ("cramer_constant", &[], &[DiscountRate, Penalty]),
            Self::G => ("g", &[], &[Entry]),
            Self::R => ("r", &[], &[Entry, Discount]),
            Self::DecayRate => ("decay_rate", &[], &[]),
            Self::Drift => ("drift", &[], &[]),
            Self::MeanLevel => ("mean_level", &[], &[]),
            Self::LevelProbability => ("level_probability", &[Level], &[Phase]),
            Self::LevelTail => ("level_tail", &[Level], &[]),
        }
    }

    pub fn name(self) -> &'static str {
        self.entry().0
    }

    pub(super) fn required(self) -> &'static [Key] {
        self.entry().1
    }

    /// All its options, in any model.
    pub(super) fn keys(self) -> impl Iterator<Item = Key> {
        self.required().iter().chain(self.entry().2).copied()
    }

    /// Whether it follows from the laws' means and transforms alone.
    pub fn needs_no_solve(self) -> bool {
        matches!(self, Self::Loading | Self::AdjustmentCoefficient)
    }

    pub fn is_quantile(self) -> bool {
        matches!(self, Self::DeficitQuantile | Self::RuinTimeQuantile)
    }
}

impl Key {
    /// Its name, its form, and the number that stands for it when it is left out.
    fn entry(self) -> (&'static str, Form, Option<f64>) {
        use Form::*;
        match self {
            Self::Horizon => ("horizon", PerRow, Some(f64::INFINITY)),
            Self::Discount => ("discount", PerSolve, Some(1.0)),
            Self::DiscountRate => ("discount_rate", PerSolve, Some(0.0)),
            Self::DistressedDiscountRate => ("distressed_discount_rate", PerSolve, None),
            Self::Penalty => ("penalty", Other, None),
            Self::GivenRuin => ("given_ruin", Other, None),
            Self::Moment => ("moment", PerSolve, Some(1.0)),
            Self::Time => ("time", PerRow, None),
            Self::Before => ("before", PerRow, None),
            Self::Deficit => ("deficit", PerRow, None),
            Self::Contracts => ("contracts", PerRow, None),
            Self::PhaseBefore => ("phase_before", PerRow, None),
            Self::Phase => ("phase", PerRow, None),
            Self::Rate => ("rate", PerRow, None),
            Self::Ruined => ("ruined", Other, None),
            Self::Level => ("level", PerRow, None),
            Self::AtLeast => ("at_least", PerRow, Some(0.0)),
            Self::Size => ("size", PerRow, None),
            Self::Overshoot => ("overshoot", PerRow, None),
            Self::PeakTimeRate => ("peak_time_rate", PerSolve, Some(0.0)),
            Self::PeakRate => ("peak_rate", PerSolve, Some(0.0)),
            Self::WaitRate => ("wait_rate", PerSolve, Some(0.0)),
            Self::ClaimWeight => ("claim_weight", PerSolve, Some(1.0)),
            Self::ExcursionWeight => ("excursion_weight", PerSolve, Some(1.0)),
            Self::Regime => ("regime", Other, None),
            Self::Entry => ("entry", Other, None),
        }
    }

    pub fn name(self) -> &'static str {
        self.entry().0
    }

    pub(super) fn form(self) -> Form {
        self.entry().1
    }

    pub(super) fn default(self) -> Option<f64> {
        self.entry().2
    }
}

/// The part of the catalogue that a model gives. What it does not list is refused, so an option
/// that is added to the catalogue is never accepted and then ignored.
#[derive(Debug)]
pub(crate) struct Offer {
    /// The model's `kind`.
    pub model: &'static str,
    /// Whether time and money are counted in whole units.
    pub is_discrete: bool,
    pub kinds: &'static [Kind],
    /// The options that it takes, with each of `kinds` that has them.
    pub keys: &'static [Key],
    /// Pairs of these that it does not take after all.
    pub except: &'static [(Kind, Key)],
    /// Which of `time`, `phase_before` and `phase` its penalties may name.
    pub in_penalties: &'static [Key],
    /// Each `level` of an exit takes a solve of its own, and that of `exit_below` may be `inf`.
    pub solves_each_level: bool,
    /// The surplus may stay below 0 for a time before ruin, and `before` is at most 0.
    pub delays_ruin: bool,
}

impl Offer {
    /// The base of an offer in discrete time.
    pub const DISCRETE: Self = Self {
        model: "",
        is_discrete: true,
        kinds: &[],
        keys: &[],
        except: &[],
        in_penalties: &[],
        solves_each_level: false,
        delays_ruin: false,
    };
    /// The base of an offer in continuous time.
    pub const CONTINUOUS: Self = Self { is_discrete: false, ..Self::DISCRETE };

    pub(super) fn takes(&self, kind: Kind, key: Key) -> bool {
        self.keys.contains(&key) && !self.except.contains(&(kind, key))
    }
}
