//! E[payoff; ruin in the next period] by level and phase: what the kernels sum over the walk's visits.

use super::payoff::Payoff;
use super::penalty::points;
use super::residues::{MeanPenalties, total_stop_loss};
use super::risk::{Risk, Stream};
use super::upload::Uploader;
use crate::batch::{Batch, Outcome};
use crate::kernel::ladder::Series;
use crate::law::DiscreteLaw;
use crate::measure::penalty::{Penalty, Transition};
use crate::numerics::series::Sums;
use crate::program::column::{Column, Grid};
use crate::program::matrix::Mat;

/// What a table must cover.
#[derive(Clone, Copy)]
pub(super) struct Extent {
    pub levels: usize,
    /// Whether the total over the higher levels is wanted too, and its first moment.
    pub beyond: bool,
    pub moment: bool,
    /// Each further attempt sums more terms of a penalty.
    pub attempt: u32,
}

/// The table for one law and one premium.
#[derive(Clone)]
struct Part {
    /// The probability of a claim with this law, by phase.
    from: Vec<Column>,
    /// None for what a phase is paid whatever its premium.
    premium: Option<usize>,
    /// By level, with the systems fastest if they differ.
    terms: Column,
    beyond: Column,
    moment: Column,
}

#[derive(Clone)]
pub(super) struct Source {
    levels: usize,
    parts: Vec<Part>,
    /// Whether it is paid at the start of a period, and not at its end.
    is_early: bool,
}

/// What a source stands for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Role {
    Value,
    /// The absolute value, where that differs.
    Size,
    /// The absolute error.
    Uncertainty,
    /// 1 where the value is ∞, where it is −∞, and where its error is not known. NaN counts as both infinities.
    Above,
    Below,
    Unsure,
}

impl Role {
    const ALL: [Self; 6] = [Self::Value, Self::Size, Self::Uncertainty, Self::Above, Self::Below, Self::Unsure];

    fn of(self, value: f64, uncertainty: f64) -> f64 {
        match self {
            Self::Above => f64::from(value == f64::INFINITY || value.is_nan()),
            Self::Below => f64::from(value == f64::NEG_INFINITY || value.is_nan()),
            _ if !value.is_finite() => 0.0,
            Self::Value => value,
            Self::Size => value.abs(),
            Self::Uncertainty if uncertainty.is_finite() => uncertainty,
            Self::Uncertainty => 0.0,
            Self::Unsure => f64::from(!uncertainty.is_finite()),
        }
    }
}

/// Each law with each premium that its claims can come with, in this transition.
fn pairs(risk: &Risk, transition: Transition) -> Vec<(Stream, usize)> {
    let with_premiums = |law: Stream| {
        let used = law.from.iter().zip(&risk.premiums).filter(|(from, _)| from.any(|from| from != 0.0));
        let mut premiums: Vec<usize> = used.map(|(_, &premium)| premium).chain(risk.early.then_some(0)).collect();
        premiums.sort_unstable();
        premiums.dedup();
        premiums.into_iter().map(move |premium| (law.clone(), premium))
    };
    risk.laws_by(transition).into_iter().flat_map(with_premiums).collect()
}

/// The sources of a payoff whose columns run over the systems: its value first, and then any that qualify it.
pub(super) fn sources(
    batch: &Batch<'_>,
    risk: &Risk,
    payoff: &Payoff<'_>,
    extent: Extent,
) -> Outcome<Vec<(Role, Source)>> {
    let Payoff::Penalty(formula) = payoff else {
        return Ok(vec![(Role::Value, Source::plain(risk, payoff, extent))]);
    };
    let mut found = Vec::new();
    for transition in Transition::all_in(formula, risk.phases()) {
        let formula = &transition.penalty(formula);
        for (law, premium) in pairs(risk, transition) {
            let values: Vec<Column> = law.size.all_values().into_iter().cloned().collect();
            let tables = batch.case_by_case(&values, formula, |batch, values| {
                by_role(Penalty { batch, formula, shift: risk.shift }, &law.size.in_case(values), premium, extent)
            })?;
            found.push((law.from, premium, tables));
        }
    }
    let source = |role: Role| {
        let part = |(from, premium, tables): &(Vec<Column>, usize, Vec<Column>)| {
            let [terms, beyond] = [0, 1].map(|which| tables[2 * role as usize + which].clone());
            Part { from: from.clone(), premium: Some(*premium), terms, beyond, moment: Column::ZERO }
        };
        (role, Source { levels: extent.levels, parts: found.iter().map(part).collect(), is_early: false })
    };
    let mut sources = vec![source(Role::Value)];
    if sources[0].1.any(|value| value < 0.0) {
        sources.push(source(Role::Size));
    }
    let others = [Role::Uncertainty, Role::Above, Role::Below, Role::Unsure].map(source);
    sources.extend(others.into_iter().filter(|(_, source)| source.any(|value| value != 0.0)));
    Ok(sources)
}

/// For each role in turn, the terms by level and their total over the higher levels.
fn by_role(penalty: Penalty<'_>, law: &DiscreteLaw, premium: usize, extent: Extent) -> Outcome<Vec<Column>> {
    let MeanPenalties { on_levels: sums, beyond, .. } =
        MeanPenalties::new(penalty, law, premium, extent.attempt, extent.levels, extent.beyond)?;
    let tables = |role: Role| {
        let pick =
            |sums: &Sums| sums.values.iter().zip(&sums.uncertainties).map(|(&v, &d)| role.of(v, d)).collect::<Column>();
        let (terms, rest) = (pick(&sums), pick(&beyond));
        let is_kept =
            beyond.values.iter().map(|total| f64::from(total.is_finite() || !matches!(role, Role::Value | Role::Size)));
        let rest = is_kept.collect::<Column>().select(&rest, &stand_in(&terms, extent.levels));
        [terms, rest]
    };
    Ok(Role::ALL.into_iter().flat_map(tables).collect())
}

/// For a total that diverges. Where visits die out it only sizes the error; elsewhere the result is infinite.
fn stand_in(terms: &Column, levels: usize) -> Column {
    terms.slice(terms.len() - terms.len().div_ceil(levels)..terms.len()) * (4.0 * levels as f64)
}

/// 1 at `level` and 0 at the others of so many `levels`, with `width` entries for each.
fn only_at(level: &Column, levels: usize, width: usize) -> Column {
    points(levels, width, |own| own).zip(level, |own, level| f64::from(own == level))
}

impl Source {
    /// For any payoff but a penalty.
    pub fn plain(risk: &Risk, payoff: &Payoff<'_>, extent: Extent) -> Self {
        let (levels, shift) = (extent.levels, risk.shift as f64);
        let transition = match payoff {
            Payoff::Visits { surplus, phase } => {
                let from = (0..risk.phases()).map(|own| f64::from(phase.is_none_or(|phase| phase == own)).into());
                let terms = only_at(&(surplus - shift), levels, surplus.len());
                let part =
                    Part { from: from.collect(), premium: None, terms, beyond: Column::ZERO, moment: Column::ZERO };
                return Self { levels, parts: vec![part], is_early: true };
            }
            Payoff::Point { phases, .. } => *phases,
            _ => Transition::ANY,
        };
        let part = |(law, premium): (Stream, usize)| Part::plain(&law, premium, shift, payoff, extent);
        Self { levels, parts: pairs(risk, transition).into_iter().map(part).collect(), is_early: false }
    }

    fn any(&self, test: impl Fn(f64) -> bool) -> bool {
        self.parts.iter().any(|part| part.terms.any(&test) || part.beyond.any(&test))
    }

    /// The parts that these premiums use, each with its probabilities as a row.
    fn used(&self, premiums: &[usize]) -> impl Iterator<Item = (&Part, Grid)> {
        self.parts.iter().map(move |part| {
            let is_used = |i: usize| part.premium.is_none_or(|premium| premium == premiums[i]);
            let from = |_, i: usize| if is_used(i) { part.from[i].clone() } else { Column::ZERO };
            (part, Grid::from_fn(1, premiums.len(), from))
        })
    }

    /// A row for each source, with so many levels side by side; discounted to the start of the period.
    pub fn terms(sources: &[Self], uploader: &Uploader<'_>, premiums: &[usize], levels: usize) -> Mat {
        let (device, m) = (&uploader.device, premiums.len());
        let terms = device.zeros(sources.len(), levels * m);
        for (row, source) in sources.iter().enumerate() {
            for (part, from) in source.used(premiums) {
                let table = device.upload_rows(&part.terms, source.levels, part.terms.len().div_ceil(source.levels));
                let out = terms.block(row..row + 1, 0..source.levels * m).reshape(source.levels, m);
                out.add_product(&table, &device.upload(&from));
            }
        }
        if sources.iter().any(|source| source.is_early) { terms } else { uploader.discounted(&terms) }
    }

    /// The same with their totals over the higher levels.
    pub fn series(sources: &[Self], uploader: &Uploader<'_>, lasting: Mat, extent: Extent) -> Series {
        let premiums = &uploader.risk.premiums;
        let totals = |total: fn(&Part) -> &Column| {
            let mut totals = Grid::zeros(sources.len(), premiums.len());
            for (row, source) in sources.iter().enumerate() {
                source.used(premiums).for_each(|(part, from)| totals.add_block(row, 0, &from.scaled(total(part))));
            }
            uploader.discounted(&uploader.device.upload(&totals))
        };
        let (terms, beyond) = (Self::terms(sources, uploader, premiums, extent.levels), totals(|part| &part.beyond));
        Series { terms, beyond, moment: extent.moment.then(|| totals(|part| &part.moment)), lasting }
    }
}

impl Part {
    fn plain(stream: &Stream, premium: usize, shift: f64, payoff: &Payoff<'_>, extent: Extent) -> Self {
        let (law, levels, ahead) = (&stream.size, extent.levels, premium as f64);
        let (own_width, end) = (law.tail_at(&Column::ONE).len(), levels as f64 + ahead);
        // A function of the law on each level, at `offset` past what the claim meets there.
        let along = |offset: &Column, value: &dyn Fn(&Column) -> Column| {
            let width = own_width.max(offset.len());
            value(&(points(levels, width, |level| level + ahead) + offset))
        };
        let (mut beyond, mut moment) = (Column::ZERO, Column::ZERO);
        let terms = match payoff {
            Payoff::Point { before: Some(before), deficit, .. } => {
                let level = before - shift;
                let mass = match deficit {
                    Some(deficit) => law.pmf_at(&(&level + ahead + deficit + shift)) * deficit.is(|d| d + shift > 0.0),
                    None => law.tail_at(&(&level + ahead)),
                };
                only_at(&level, levels, mass.len().max(level.len())) * mass
            }
            Payoff::Point { before: None, deficit: Some(deficit), .. } => {
                let (overshoot, possible) = (deficit + shift, deficit.is(|deficit| deficit + shift > 0.0));
                beyond = law.tail_at(&(&overshoot + (end - 1.0))) * &possible;
                along(&overshoot, &|sizes| law.pmf_at(sizes) * &possible)
            }
            Payoff::Beyond(deficit) => {
                if extent.beyond {
                    beyond = law.stop_loss_at(&(deficit + (end + shift)));
                }
                along(&(deficit + shift), &|sizes| law.tail_at(sizes))
            }
            _ => {
                let tables = law.tables(levels + premium + 1);
                beyond = tables.stop_loss[levels + premium].clone();
                if extent.moment {
                    moment = total_stop_loss(law, end);
                }
                Column::joined(&tables.tail[premium..premium + levels], own_width)
            }
        };
        let beyond = beyond.is_finite().select(&beyond, &stand_in(&terms, levels));
        Self { from: stream.from.clone(), premium: Some(premium), terms, beyond, moment }
    }
}
