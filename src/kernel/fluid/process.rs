//! From phases in time to a flow in level.
//!
//! A phase of speed c has its rates divided by c, and phases that stand still are censored. A
//! Brownian phase becomes two: it falls to its minimum and then rises until it is left, and by the
//! Wiener–Hopf factorisation both distances are exponential. Values by level then obey the very same
//! differential equation, so a floor and a reflecting barrier are exact. Only an absorbing ceiling
//! needs mending, which [`Lowered::absorbed`] does.

use super::Flow;
use crate::program::column::{Column, Grid, entrywise};
use crate::program::matrix::{Device, Mat};

#[derive(Clone, Debug)]
pub(crate) enum Motion {
    /// At this positive speed.
    Up(Column),
    Down(Column),
    Still,
    /// With a positive volatility, and a drift of either sign.
    Brownian {
        drift: Column,
        volatility: Column,
    },
    /// Down at unit speed while time stands still: a stage of a claim.
    Jump,
    /// The same upwards.
    JumpUp,
}

/// A level driven by a Markov chain, on the host.
#[derive(Clone, Debug)]
pub(crate) struct Process {
    pub motions: Vec<Motion>,
    /// The rates between phases. The diagonal is not read.
    pub moves: Grid,
    pub killing: Vec<Column>,
}

/// A force of interest, real or complex, over the instances.
#[derive(Clone, Debug)]
pub(crate) struct Discount {
    pub re: Column,
    pub im: Option<Column>,
}

impl Discount {
    pub fn real(rate: impl Into<Column>) -> Self {
        Self { re: rate.into(), im: None }
    }

    pub fn plus(&self, rate: &Column) -> Self {
        Self { re: &self.re + rate, im: self.im.clone() }
    }
}

/// A [`Process`] on a device. Its flow lists the rising phases in their order, then the falling ones.
pub(crate) struct Lowered {
    pub flow: Flow,
    /// The rising and the falling half of each Brownian phase, and the rate at which the fall ends.
    pub(super) brownian: Vec<(usize, usize, Column)>,
    /// Where each phase of the process starts: a phase of the flow, or past those, a still one.
    places: Vec<usize>,
    /// For each such place, the phase whose time it keeps, and the time per unit of level.
    clocks: Vec<Option<(usize, Column)>>,
    still: Option<Still>,
}

/// The censored phases.
struct Still {
    /// The rates into them from the flow.
    entries: Mat,
    /// The time in each, from each.
    time: Mat,
    /// The phase of the flow that follows, or loss.
    outcomes: Mat,
}

impl Process {
    /// The process of the instances at `indices`.
    pub fn gather(&self, indices: &[usize]) -> Self {
        let pick = |column: &Column| column.gather(indices);
        let motion = |motion: &Motion| match motion {
            Motion::Up(speed) => Motion::Up(pick(speed)),
            Motion::Down(speed) => Motion::Down(pick(speed)),
            Motion::Brownian { drift, volatility } => {
                Motion::Brownian { drift: pick(drift), volatility: pick(volatility) }
            }
            other => other.clone(),
        };
        Self {
            motions: self.motions.iter().map(motion).collect(),
            moves: Grid::from_fn(self.moves.rows(), self.moves.cols(), |i, j| pick(&self.moves[(i, j)])),
            killing: self.killing.iter().map(pick).collect(),
        }
    }

    /// The phase of the process behind each phase of the flow, and how many of those rise. A
    /// direction that no phase takes gets one that is never entered.
    pub fn flow_phases(&self) -> (Vec<Option<usize>>, usize) {
        let those = |test: fn(&Motion) -> bool| {
            let found: Vec<_> = (0..self.motions.len()).filter(|&i| test(&self.motions[i])).map(Some).collect();
            if found.is_empty() { vec![None] } else { found }
        };
        let rising = those(|motion| matches!(motion, Motion::Up(_) | Motion::JumpUp | Motion::Brownian { .. }));
        let falling = those(|motion| !matches!(motion, Motion::Up(_) | Motion::JumpUp | Motion::Still));
        ([&rising[..], &falling[..]].concat(), rising.len())
    }

    pub fn lower(&self, device: &Device, discount: &Discount) -> Lowered {
        let (mut phases, ups) = self.flow_phases();
        let n = phases.len();
        phases.extend((0..self.motions.len()).filter(|&i| matches!(self.motions[i], Motion::Still)).map(Some));
        let all = phases.len();
        let mut places = vec![0; self.motions.len()];
        // A Brownian phase is listed twice, and starts with its later, falling, half.
        phases.iter().enumerate().for_each(|(place, phase)| phase.map_or((), |phase| places[phase] = place));

        let (mut re, mut im) = (Grid::zeros(all, all + 1), Vec::new());
        let (mut brownian, mut clocks) = (Vec::new(), vec![None; all]);
        for (place, &phase) in phases.iter().enumerate() {
            let Some(phase) = phase else {
                re[(place, all)] = Column::ONE;
                continue;
            };
            let dwell = match &self.motions[phase] {
                Motion::Up(speed) | Motion::Down(speed) => 1.0 / speed,
                Motion::Still | Motion::Jump | Motion::JumpUp => Column::ONE,
                Motion::Brownian { .. } if place >= ups => continue,
                Motion::Brownian { drift, volatility } => {
                    let (fall, again) = self.wiener_hopf(phase, drift, volatility, discount);
                    let dwell = 2.0 / (&fall * volatility * volatility);
                    re[(places[phase], place)] = fall.clone();
                    re[(place, places[phase])] = again * &dwell;
                    im.extend(discount.im.iter().map(|part| (place, places[phase], -(part * &dwell))));
                    brownian.push((place, places[phase], fall));
                    dwell
                }
            };
            let per_level = |rate: &Column| if let Column::Same(0.0) = rate { Column::ZERO } else { rate * &dwell };
            for (to, rate) in self.moves.row(phase).iter().enumerate().filter(|&(to, _)| to != phase) {
                re[(place, places[to])] = per_level(rate);
            }
            re[(place, all)] = per_level(&self.killing[phase]);
            if !matches!(self.motions[phase], Motion::Jump | Motion::JumpUp) {
                re.add_at(place, all, &per_level(&discount.re));
                im.extend(discount.im.iter().map(|part| (place, all, part * &dwell)));
                clocks[place] = Some((phase, dwell));
            }
        }
        let rates = device.upload(&re).copy_in(discount.im.is_some());
        for (i, j, part) in im {
            rates.entry(i, j).im().inspect(|entry| entry.set(&device.upload_scalar(&part)));
        }
        let (rates, still) = if all > n { censor(&rates, n) } else { (rates, None) };
        Lowered { flow: Flow { rates, ups }, brownian, places, clocks, still }
    }

    /// The rate that ends a Brownian phase's fall, and the real part of the rate at which the phase
    /// starts afresh. Idle restarts keep the first real where the discount is complex, and above 0.
    fn wiener_hopf(&self, phase: usize, drift: &Column, volatility: &Column, discount: &Discount) -> (Column, Column) {
        let moves = self.moves.row(phase).iter().enumerate().filter(|&(to, _)| to != phase).map(|(_, rate)| rate);
        let leaving = moves.sum::<Column>() + &self.killing[phase];
        let again = match &discount.im {
            Some(im) => discount.re.zip(im, |re, im| re.abs() + 2.0 * im.abs()),
            None => entrywise!(rate = &leaving + &discount.re, ratio = drift / volatility => {
                rate.equals(0.0).select((ratio * ratio).equals(0.0).select(1.0, ratio * ratio), 0.0)
            }),
        };
        let total = leaving + &discount.re + &again;
        let fall = entrywise!(drift, volatility, rate = total => {
            let root = drift.hypot(volatility * (2.0 * rate).sqrt());
            drift.above(0.0).select((root + drift) / (volatility * volatility), 2.0 * rate / (root - drift))
        });
        (fall, again)
    }
}

/// Watches the chain in its first `n` phases only.
fn censor(rates: &Mat, n: usize) -> (Mat, Option<Still>) {
    let (all, device) = (rates.rows(), rates.device());
    let outward = Mat::assemble(&[&[&rates.col_range(0..n), &rates.col(all)]]);
    let leaves = outward.row_range(n..all);
    // Standing still for ever is a loss.
    leaves.col(n).increase(&device.scalar(device.tiny().sqrt()));
    let time = rates.block(n..all, n..all).gth_inverse(&leaves.row_sums());
    let still = Still { entries: rates.block(0..n, n..all), outcomes: &time * leaves, time };
    let censored = outward.row_range(0..n).plus_product(&still.entries, &still.outcomes);
    censored.diagonal().fill(0.0);
    (censored, Some(still))
}

impl Lowered {
    /// Rows over the phases of the process, as rows over the flow's and the still ones.
    fn placed(&self, initial: &Grid) -> Mat {
        let mut placed = Grid::zeros(initial.rows(), self.clocks.len());
        for i in 0..initial.rows() {
            initial.row(i).iter().zip(&self.places).for_each(|(mass, &place)| placed[(i, place)] = mass.clone());
        }
        self.flow.rates.device().upload(&placed)
    }

    /// Rows of outcomes: the first phase of the flow, from rows over the first phases of the process.
    pub fn start(&self, initial: &Grid) -> Mat {
        let (n, placed) = (self.flow.order(), self.placed(initial));
        let start = Mat::assemble(&[&[&placed.col_range(0..n), &placed.device().zeros(initial.rows(), 1)]]);
        match &self.still {
            Some(still) => start.plus_product(&placed.col_range(n..placed.cols()), &still.outcomes),
            None => start,
        }
    }

    /// The discounted time by phase of the process, per unit of level, that goes with a row of
    /// crossings of that level. The row may stop after the rising phases.
    pub fn time(&self, crossings: &Mat) -> Mat {
        let crossed = 0..crossings.cols();
        let mut time = crossings * self.by_phase(crossed.clone());
        if let Some(still) = &self.still {
            time = time + self.time_still(still, &(crossings * still.entries.row_range(crossed)));
        }
        time
    }

    /// The discounted time by phase at a barrier, from a row of what it pays out. A Brownian phase takes none.
    pub fn time_at_barrier(&self, paid: &Mat) -> Mat {
        let paid = paid.copy();
        self.brownian.iter().for_each(|(rising, ..)| paid.col(*rising).fill(0.0));
        self.time(&paid)
    }

    /// The discounted time by phase that passes before the level first moves, if any can.
    pub fn time_at_start(&self, initial: &Grid) -> Option<Mat> {
        let still = self.still.as_ref()?;
        Some(self.time_still(still, &self.placed(initial).col_range(self.flow.order()..self.clocks.len())))
    }

    fn time_still(&self, still: &Still, entered: &Mat) -> Mat {
        entered * &still.time * self.by_phase(self.flow.order()..self.clocks.len())
    }

    fn by_phase(&self, places: std::ops::Range<usize>) -> Mat {
        let mut dwell = Grid::zeros(places.len(), self.places.len());
        for (row, clock) in self.clocks[places].iter().enumerate() {
            if let Some((phase, time)) = clock {
                dwell[(row, *phase)] = time.clone();
            }
        }
        self.flow.rates.device().upload(&dwell)
    }
}
