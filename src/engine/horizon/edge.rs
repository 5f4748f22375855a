//! What happens above the top level of a lattice.

use std::ops::Range;

use super::{LEVELS, Payoff};
use crate::kernel::lattice::{Level, Sheet, Signal, State};

/// The layers of a state's value at the end of a period, which may reach the levels `above` the lattice.
/// Paths that get there are lost, unless they are what the payoff counts. A [`Payoff::Return`] comes below `floor`.
pub(crate) fn with_edge(
    sheet: &mut Sheet,
    payoff: Payoff,
    layers: &[State],
    above: Range<Level>,
    floor: Level,
) -> Vec<Signal> {
    match payoff {
        Payoff::Escape(LEVELS) => vec![layers[0].now().plus(1.0, &Signal::ones(above).once())],
        Payoff::Return => {
            let (top, floor) = (above.start - 1, floor.min(above.start));
            let escaped = layers[0].now().within(floor..above.start).plus(1.0, &Signal::ones(0..floor).once());
            let held = sheet.times(&Signal::ones(above), &escaped, top);
            vec![escaped.plus(1.0, &held), layers[1].now().plus(1.0, &held)]
        }
        _ => layers.iter().map(State::now).collect(),
    }
}
