//! One period of a [`Risk`] on the lattice of (level, phase).

use std::cell::{OnceCell, RefCell};
use std::collections::hash_map::{Entry, HashMap};
use std::ops::Range;

use super::inversion::Inverter;
use super::passing;
use crate::batch::{Batch, Halt, Outcome};
use crate::engine::discrete::risk::{Lower, Risk};
use crate::engine::discrete::ruin;
use crate::engine::horizon::{
    Case, Extent, Frame, LEVELS, Meeting, Outline, Payoff, Payout, Penalties, Process, Query, Size, Sizes, Stake,
    require_room, with_edge,
};
use crate::kernel::lattice::{Level, Sheet, Signal, State};
use crate::law::DiscreteLaw;
use crate::measure::penalty::Transition;
use crate::numerics::estimate::Reading;
use crate::program::column::Column;
use crate::program::lattice::Problem;

/// A lattice with more levels than this takes minutes to settle.
const FAR: f64 = 32768.0;
/// Up to this many phases times the premium, an infinite horizon is solved far sooner than a box is stepped:
/// for a while, and over a vast horizon.
const SMALL_ORDER: [usize; 2] = [32, 512];

pub(super) struct Lattices<'a> {
    batch: &'a Batch<'a>,
    risk: &'a Risk,
    /// By the streams' numbers for their laws.
    laws: HashMap<usize, Sizes<'a>>,
    /// For each phase, those that it may move to without a claim.
    moves: Vec<Vec<usize>>,
    penalties: &'a Penalties,
    source: &'a dyn Lower,
    until: Option<usize>,
    /// By a box's top level, a bound on ruin from above it.
    falls: RefCell<HashMap<usize, Column>>,
}

/// A value for each moment of the dividends; a single one for other payoffs.
type Layers = Vec<Signal>;

impl<'a> Lattices<'a> {
    pub fn new(
        batch: &'a Batch<'a>,
        source: &'a dyn Lower,
        risk: &'a Risk,
        until: Option<usize>,
        penalties: &'a Penalties,
    ) -> Outcome<Self> {
        let laws = risk
            .laws()
            .into_iter()
            .map(|stream| Ok((stream.law, Sizes::new(batch, stream.size)?)))
            .collect::<Outcome<_>>()?;
        let moves = |from| (0..risk.phases()).filter(|&to| risk.quiet[(from, to)].any(|p| p != 0.0)).collect();
        Ok(Self {
            batch,
            risk,
            laws,
            moves: (0..risk.phases()).map(moves).collect(),
            penalties,
            source,
            until,
            falls: RefCell::default(),
        })
    }

    fn gain(&self) -> Level {
        self.risk.premiums.iter().copied().max().unwrap_or(0) as Level
    }

    /// The queries that no smaller lattice will settle, and that inversion does not serve.
    fn without_shortcut(&self, batch: &Batch<'_>, queries: &[Query]) -> Vec<Query> {
        let beyond = OnceCell::new();
        let far_claims = |law: &DiscreteLaw| {
            law.abscissa().is(|abscissa| abscissa == 0.0) * law.stop_loss_at(&FAR.into()).is(|x| x > batch.tolerance())
        };
        let reaches_far = |system: usize| {
            let any = || self.risk.streams.iter().fold(Column::ZERO, |any, stream| any.max(&far_claims(&stream.size)));
            beyond.get_or_init(any).at(system) > 0.0
        };
        let is_slow = |query: &&Query| {
            query.horizon > FAR && (matches!(query.case.payoff, Payoff::AtLeast(_)) || reaches_far(query.case.system))
        };
        queries.iter().filter(is_slow).copied().collect()
    }

    /// The level above which the surplus pays dividends, and that at which the payoff ends. Only the lower counts.
    fn ceilings(case: &Case) -> (Option<Level>, Option<Level>) {
        match case.payoff {
            Payoff::ExitAbove(exit) | Payoff::ExitBelow(exit) if case.barrier.is_none_or(|barrier| exit <= barrier) => {
                (None, Some(exit))
            }
            _ => (case.barrier, None),
        }
    }

    /// The layers of the value after the premium, by phase, from those after the claim.
    fn period(&self, sheet: &mut Sheet, case: &Case, after: &[Layers], end: Level) -> Vec<Layers> {
        let (risk, system, layers) = (self.risk, case.system, case.payoff.layers());
        let mixed = |weights: &mut dyn Iterator<Item = (f64, &Layers)>| {
            let add = |sums: Layers, (p, value): (f64, &Layers)| {
                sums.into_iter().zip(value).map(|(sum, layer)| sum.plus(p, layer)).collect()
            };
            weights.fold(vec![Signal::default(); layers], add)
        };
        let (mut kernels, mut claims) = (HashMap::new(), Vec::new());
        for stream in &risk.streams {
            let kernel = kernels.entry(stream.law).or_insert_with(|| self.laws[&stream.law].kernel(sheet, system, end));
            let landed = mixed(&mut risk.landings.row(stream.landing).iter().map(|p| p.at(system)).zip(after));
            claims.push(landed.iter().map(|layer| sheet.convolve(kernel, layer, 0..end)).collect::<Layers>());
        }
        let phase = |(from, moves): (usize, &Vec<usize>)| {
            let quiet = moves.iter().map(|&to| (risk.quiet[(from, to)].at(system), &after[to]));
            mixed(&mut quiet.chain(risk.streams.iter().map(|stream| stream.from[from].at(system)).zip(&claims)))
        };
        self.moves.iter().enumerate().map(phase).collect()
    }

    /// Each stream's claims from each phase, by the transitions that the payoff tells apart, with their chances.
    fn claims(&self, case: &Case) -> Vec<(usize, usize, Transition, f64)> {
        let (risk, mut claims) = (self.risk, Vec::new());
        let transitions = match case.payoff {
            Payoff::Point { phases, .. } => vec![phases],
            Payoff::Penalty(place, _) => Transition::all_in(self.penalties.formula(place), risk.phases()),
            _ => vec![Transition::ANY],
        };
        for (stream, &transition) in
            risk.streams.iter().flat_map(|stream| transitions.iter().map(move |each| (stream, each)))
        {
            let landing = transition.to.map_or(1.0, |to| risk.landings[(stream.landing, to)].at(case.system));
            let phases = stream.from.iter().enumerate().filter(|&(phase, _)| transition.may_start_in(phase));
            claims.extend(phases.map(|(phase, from)| (stream.law, phase, transition, from.at(case.system) * landing)));
        }
        claims.retain(|&(.., chance)| chance > 0.0);
        claims
    }

    fn meeting(&self, ahead: Level, phases: Transition) -> Meeting<'_> {
        Meeting { ahead, shift: self.risk.shift as Level, phases, ..Meeting::plain(self.penalties) }
    }

    /// The payoff from ruin in the next period, by phase and by the level at its start.
    fn ruin(&self, sheet: &mut Sheet, case: &Case, top: Level) -> Outcome<Vec<Signal>> {
        let (risk, mut tables) = (self.risk, HashMap::new());
        // A period that starts at the barrier and pays early has nothing left of its premium.
        let idle = Self::ceilings(case).0.filter(|&barrier| risk.early && barrier <= top);
        let mut sources = vec![Signal::default(); risk.phases()];
        for (law, phase, transition, chance) in self.claims(case) {
            let earning = (risk.premiums[phase] as Level, 0..idle.unwrap_or(top + 1));
            for (ahead, levels) in [earning].into_iter().chain(idle.map(|barrier| (0, barrier..barrier + 1))) {
                if let Entry::Vacant(entry) = tables.entry((law, ahead, transition)) {
                    let payoffs = self.laws[&law].ruin(case, top as usize + 1, self.meeting(ahead, transition))?;
                    entry.insert(sheet.table(0, &payoffs).once());
                }
                sources[phase].add(chance, &tables[&(law, ahead, transition)], 0, levels);
            }
        }
        Ok(sources)
    }
}

impl Process for Lattices<'_> {
    fn outline(&self, case: &Case) -> Outline {
        let gain = self.gain() as f64;
        let paying = match case.payoff {
            Payoff::Dividends(_) => case.barrier.map_or(0.0..0.0, |barrier| barrier as f64 + 1.0..f64::INFINITY),
            Payoff::AtLeast(level) | Payoff::ExitAbove(level)
                if case.barrier.is_some_and(|barrier| level > barrier) =>
            {
                0.0..0.0
            }
            Payoff::AtLeast(level) | Payoff::ExitAbove(level) => level as f64..f64::INFINITY,
            _ => self
                .laws
                .values()
                .map(|law| law.ruinous(case, gain))
                .reduce(|a, b| a.start..a.end.max(b.end))
                .unwrap_or(0.0..0.0),
        };
        Outline { gain, paying, doomed: false, error: self.risk.error.at(case.system) }
    }

    fn reach(&self, case: &Case, start: Level, periods: f64) -> Extent {
        let (barrier, exit) = Self::ceilings(case);
        let bound = barrier.or(exit.map(|exit| exit - 1)).map_or(f64::INFINITY, |bound| bound as f64);
        [bound.min(start as f64 + if self.gain() == 0 { 0.0 } else { self.gain() as f64 * periods }), 0.0, 0.0]
    }

    fn stake(&self, case: &Case, levels: Range<usize>) -> Outcome<Stake> {
        let (risk, mut meetings) = (self.risk, Vec::new());
        for (law, phase, transition, _) in self.claims(case) {
            let aheads = [risk.premiums[phase]].into_iter().chain(risk.early.then_some(0));
            meetings.extend(aheads.map(|ahead| (law, ahead as Level, transition)));
        }
        meetings.sort_unstable();
        meetings.dedup();
        let stake = |(law, ahead, phases)| self.laws[&law].stake(case, levels.clone(), self.meeting(ahead, phases));
        let stakes = meetings.into_iter().map(stake).collect::<Outcome<Vec<_>>>()?;
        Ok(stakes.into_iter().reduce(Stake::or).unwrap_or(Stake::at_most(0.0)))
    }

    /// Without a barrier, the probability of ruin at any time is a close bound, and as a rule a quick one. With a heavy
    /// tail it is slow, and pays only over a vast horizon: a path that is held back meets that tail for ever.
    fn fall(&self, case: &Case, _: usize, size: f64, horizon: f64) -> Outcome<f64> {
        let (risk, phases) = (self.risk, self.risk.phases());
        if !case.payoff.is_at_ruin()
            || risk.barrier.is_some()
            || phases * risk.rise() > SMALL_ORDER[usize::from(horizon > FAR)]
        {
            return Ok(1.0);
        }
        let abscissa = risk.streams.iter().fold(Column::ONE, |least, stream| least.min(&stream.size.abscissa()));
        if horizon <= FAR && self.batch.branch(&abscissa, |abscissa| abscissa == 0.0)? {
            return Ok(1.0);
        }
        let mut known = self.falls.borrow_mut();
        if let Entry::Vacant(entry) = known.entry(size as usize) {
            entry.insert(match ruin::worst_probability(self.batch, risk, size + 1.0) {
                Ok(bound) => bound,
                Err(Halt::Reject(_) | Halt::TooLarge(_)) => Column::ONE,
                Err(halt) => return Err(halt),
            });
        }
        Ok(known[&(size as usize)].at(case.system))
    }

    fn size(&self, case: &Case, extent: Extent, spectral: bool) -> Size {
        let (levels, layers) = (extent[LEVELS] + self.gain() as f64 + 16.0, case.payoff.layers() as f64);
        let (phases, streams) = (self.risk.phases() as f64, &self.risk.streams);
        let claims: f64 = streams.iter().map(|stream| self.laws[&stream.law].cost(case.system, levels, spectral)).sum();
        let moves = (0..self.risk.phases()).flat_map(|from| self.moves[from].iter().map(move |&to| (from, to)));
        let terms = 3.0 * phases + moves.filter(|&at| self.risk.quiet[at].at(case.system) != 0.0).count() as f64;
        Size {
            entries: levels * layers * (3.0 * phases + 12.0 * streams.len() as f64 + 4.0),
            work: layers * (claims + 10.0 * terms * levels),
        }
    }

    fn lower(&self, case: &Case, frame: &Frame) -> Outcome<Problem> {
        let (risk, top, layers) = (self.risk, frame.top(), case.payoff.layers());
        let (mut sheet, end) = (frame.sheet(self.gain()), top + self.gain() + 1);
        let levels = match (frame.periods, case.barrier) {
            (Some(_), None) => {
                passing::levels(risk, &self.moves, frame.starts[0]..frame.highest_start() + 1, 0..top + 1)
            }
            _ => vec![0..top + 1; risk.phases()],
        };
        let states: Vec<Vec<State>> =
            levels.iter().map(|levels| (0..layers).map(|_| sheet.state(levels.clone())).collect()).collect();
        let (barrier, exit) = Self::ceilings(case);
        let payout = barrier
            .filter(|&barrier| barrier <= top)
            .map(|barrier| Payout::new(&mut sheet, case.payoff, barrier, end, None));
        let mut after: Vec<Layers> =
            states.iter().map(|layers| with_edge(&mut sheet, case.payoff, layers, top + 1..end, 0)).collect();
        for (value, states) in after.iter_mut().zip(&states) {
            match (case.payoff, exit) {
                (Payoff::AtLeast(level), _) => sheet.fill(&states[0], level..Level::MAX),
                (Payoff::ExitAbove(_), Some(exit)) => value[0].add(1.0, &Signal::ones(exit..end).once(), 0, exit..end),
                _ => {}
            }
            if let Some(payout) = payout.as_ref().filter(|_| !risk.early) {
                *value = payout.apply(&mut sheet, value, 1.0);
            }
        }
        let (values, ruin) = (self.period(&mut sheet, case, &after, end), self.ruin(&mut sheet, case, top)?);
        for (phase, value) in values.iter().enumerate() {
            let mut value: Layers =
                value.iter().enumerate().map(|(layer, value)| value.scaled(case.discount_of(layer))).collect();
            if let Some(payout) = payout.as_ref().filter(|_| risk.early) {
                value = payout.apply(&mut sheet, &value, 1.0);
            }
            for (layer, (state, value)) in states[phase].iter().zip(value).enumerate() {
                let discount = if layer == 0 { case.discount() } else { 0.0 };
                sheet.advance(state, &value.shifted(risk.premiums[phase] as Level).plus(discount, &ruin[phase]));
            }
        }
        let starting = risk.initial.row(0).iter().zip(&states);
        let probe =
            starting.fold(Signal::default(), |sum, (p, states)| sum.plus(p.at(case.system), &states[layers - 1].now()));
        Ok(sheet.finish(&probe, &frame.starts, frame.steps()))
    }

    fn has_met(&self, case: &Case) -> bool {
        self.laws.values().any(|law| law.has_met(case))
    }

    fn read(&self, batch: &Batch<'_>, queries: &[Query]) -> Outcome<Vec<Reading>> {
        let Self { source, until, penalties, .. } = *self;
        require_room(batch, self, &self.without_shortcut(batch, queries))?;
        Inverter { batch, lattices: self, source, until, method: self.risk.method, penalties }.or_step(queries)
    }
}
