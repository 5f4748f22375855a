//! Level 0, which has moves of its own and may have other phases.

use crate::batch::{Batch, Outcome, shown};
use crate::engine::fitting::RowSums;
use crate::engine::qbd::block;
use crate::program::column::{Column, Grid, entrywise};
use crate::syntax::{Item, Matrix, Read};

/// The key `boundary`. Where level 0 has the order of the rest, `up` and `down` may be left to be theirs.
pub(super) struct Boundary {
    local: Matrix,
    up: Option<Matrix>,
    down: Option<Matrix>,
}

/// The boundary on a batch, for m phases on level 0 and n above it.
pub(super) struct Moves {
    /// m × m. Its diagonal is not read.
    pub local: Grid,
    /// m × n: to level 1.
    pub up: Grid,
    /// n × m: from level 1.
    pub down: Grid,
}

/// A move down from level 0 stays there.
pub(super) fn reflecting([down, local, up]: &[Grid; 3]) -> Moves {
    Moves { local: local.plus(down), up: up.clone(), down: down.clone() }
}

impl Boundary {
    /// `order` is that of the levels above.
    pub fn read(item: &Item<'_>, order: usize) -> Read<Self> {
        item.only(&["local", "up", "down"])?;
        let local = item.need("local")?.square_matrix(None)?;
        let own = local.rows();
        let link = |key: &str, shape: [usize; 2], direction: &str| match item.get(key) {
            None if own == order => Ok(None),
            _ => {
                let why = format!("since it leads {direction}, and these have orders {} and {}", shape[0], shape[1]);
                item.need(key)?.matrix_shaped(shape, &why).map(Some)
            }
        };
        let up = link("up", [own, order], "from level 0 to level 1")?;
        Ok(Self { up, down: link("down", [order, own], "from level 1 to level 0")?, local })
    }

    pub fn order(&self) -> usize {
        self.local.rows()
    }

    /// A stationary law leaves no room for killing, so rows that lack a little are scaled to fit as well.
    pub fn on(&self, batch: &Batch<'_>, [down, _, up]: &[Grid; 3], continuous: bool) -> Outcome<Moves> {
        let link = |own: &Option<Matrix>, usual: &Grid| match own {
            Some(matrix) => block(batch, matrix, continuous, false),
            None => Ok(usual.clone()),
        };
        let mut level = [block(batch, &self.local, continuous, true)?, link(&self.up, up)?];
        let what = if self.up.is_some() { "boundary.local + boundary.up" } else { "boundary.local + up" };
        let sums = RowSums { what, diagonal: continuous.then_some(0), conservative: true };
        (0..self.local.rows()).try_for_each(|row| sums.fit_row(batch, &mut level, row))?;
        let [local, up] = level;
        Ok(Moves { local, up, down: matched(batch, &link(&self.down, down)?, down)? })
    }
}

/// Level 1 has the `local` and the `up` of the rest, so its moves down must weigh what theirs do.
fn matched(batch: &Batch<'_>, own: &Grid, usual: &Grid) -> Outcome<Grid> {
    let scale = |(i, (own, usual)): (usize, (Column, Column))| {
        let why = |row| {
            let (own, usual) = (shown(own.at(row)), shown(usual.at(row)));
            format!("row {} of boundary.down sums to {own} but must sum to {usual}, as that of down does", i + 1)
        };
        batch.allow_misfit(&(&own - &usual), &own.min(&usual), "the rows of boundary.down", why)?;
        Ok(entrywise!(own, usual => own.above(0.0).select(usual / own, 1.0)))
    };
    let scales =
        own.row_sums().into_iter().zip(usual.row_sums()).enumerate().map(scale).collect::<Outcome<Vec<_>>>()?;
    Ok(Grid::from_fn(own.rows(), own.cols(), |i, j| match &own[(i, j)] {
        Column::Same(0.0) => Column::ZERO,
        entry => entry * &scales[i],
    }))
}
