//! Where to look along one interval: the scan, its peaks, and the brackets that close in on them.

use super::merit::{Merit, first_of_ties};
use crate::sort::Sort;

/// The most peaks of one search that are followed up.
const MAX_PEAKS: usize = 12;
/// The powers of ten that the scan's geometric steps cover.
const DECADES: f64 = 6.0;

/// Even steps, and geometric ones from the start, lest a generous range hide what happens there.
pub(super) fn scan([from, to]: [f64; 2], steps: usize) -> Vec<f64> {
    let even = (0..steps).map(|step| step as f64 / steps as f64);
    let geometric = (0..steps / 2).map(|step| libm::exp10(-DECADES * (step as f64 + 0.5) / (steps / 2) as f64));
    let mut places: Vec<f64> = even.chain(geometric).map(|part| (from + part * (to - from)).min(to)).collect();
    places.push(to);
    places.sort_by(f64::total_cmp);
    places.dedup();
    places
}

/// The best place so far near one peak, between two worse ones or the interval's ends.
pub(super) struct Bracket {
    pub row: usize,
    pub places: [f64; 3],
    /// The best that the peak might reach, judging by the slopes around it.
    pub hope: Merit,
    pub open: bool,
}

impl Bracket {
    pub fn around(row: usize, places: &[f64], merits: &[Merit], peak: usize) -> Self {
        let sides = [peak.saturating_sub(1), (peak + 1).min(places.len() - 1)];
        let widest = (places[peak] - places[sides[0]]).max(places[sides[1]] - places[peak]);
        let reach = |part: fn(&Merit) -> f64| {
            let rise = |side: usize| {
                (part(&merits[peak]) - part(&merits[side])).abs() * widest / (places[peak] - places[side]).abs()
            };
            // At an end there is one slope only, which says nothing of a turn before the next place.
            if sides.iter().any(|&side| places[side] == places[peak]) {
                f64::INFINITY
            } else {
                2.0 * rise(sides[0]).max(rise(sides[1]))
            }
        };
        let hope = Merit {
            shortfall: (merits[peak].shortfall - reach(|merit| merit.shortfall)).max(0.0),
            objective: (merits[peak].objective + reach(|merit| merit.objective)).min(f64::INFINITY),
        };
        Self { row, places: [places[sides[0]], places[peak], places[sides[1]]], hope, open: true }
    }

    /// `steps` even steps on each side of the best place, the bracket's ends included.
    pub fn candidates(&self, steps: usize) -> impl Iterator<Item = f64> {
        let [low, centre, high] = self.places;
        let towards = move |end: f64, step: usize| centre + (end - centre) * (step as f64 / steps as f64);
        let inner =
            (1..steps).rev().map(move |step| towards(low, step)).chain((0..steps).map(move |step| towards(high, step)));
        [low].into_iter().chain(inner).chain([high])
    }
}

/// The indices of the best peaks, in order. A plateau counts once, at its start.
pub(super) fn peaks(merits: &[Merit]) -> Vec<usize> {
    let rises = |at: usize| merits[at].beats(if at == 0 { Merit::NONE } else { merits[at - 1] });
    let falls = |at: usize| merits.get(at + 1).is_none_or(|next| !next.beats(merits[at]));
    let mut peaks: Vec<usize> = (0..merits.len()).filter(|&at| rises(at) && falls(at)).collect();
    peaks.order_by(|&a, &b| merits[b].rank(merits[a]));
    peaks.truncate(MAX_PEAKS - 1);
    peaks.extend(Some(first_of_ties(merits)).filter(|&at| merits[at] != Merit::NONE));
    peaks.sort_unstable();
    peaks.dedup();
    peaks
}
