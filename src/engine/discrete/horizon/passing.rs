//! The phases of a first wait, which a path passes through once, and on a few levels only.

use std::ops::Range;

use crate::engine::discrete::risk::Risk;
use crate::kernel::lattice::Level;

/// For each phase of a process without a barrier, the levels of `all` on which it can be met from `starts`.
/// `moves` has the phases that each may move to without a claim.
pub(super) fn levels(risk: &Risk, moves: &[Vec<usize>], starts: Range<Level>, all: Range<Level>) -> Vec<Range<Level>> {
    let is_landing = |phase| (0..risk.landings.rows()).any(|row| !risk.landings[(row, phase)].all_zero());
    // A phase that follows a claim, or lies on a cycle or behind one, always has a way in that is not yet counted.
    let mut ways_in: Vec<usize> = (0..moves.len()).map(|phase| is_landing(phase).into()).collect();
    moves.iter().flatten().for_each(|&to| ways_in[to] += 1);
    let mut met: Vec<Option<Range<Level>>> =
        risk.initial.row(0).iter().map(|chance| (!chance.all_zero()).then(|| starts.clone())).collect();
    let mut levels = vec![all.clone(); moves.len()];
    let mut ready: Vec<usize> = (0..moves.len()).filter(|&phase| ways_in[phase] == 0).collect();
    while let Some(from) = ready.pop() {
        let (own, premium) = (met[from].clone(), risk.premiums[from] as Level);
        levels[from] = own.as_ref().map_or(0..0, |own| own.start.min(all.end)..own.end.min(all.end));
        for &to in &moves[from] {
            let risen = own.iter().map(|own| own.start + premium..own.end + premium);
            met[to] = risen.chain(met[to].take()).reduce(|a, b| a.start.min(b.start)..a.end.max(b.end));
            ways_in[to] -= 1;
            ready.extend((ways_in[to] == 0).then_some(to));
        }
    }
    levels
}
