//! A phase-type law, given by its chain.

use super::prelude::*;
use crate::batch::{FIT_TOLERANCE, SUM_TOLERANCE};
use crate::law::chain::{closed_classes, limit, moves, row_total};
use crate::program::column::entrywise;

pub(super) const LAW: Named = Named { name: "phase_type", keys: &["initial", "matrix"], time: None, read };

fn read(reader: &Reader<'_>) -> Read<Spec> {
    let matrix = reader.item.need("matrix")?.square(None)?;
    let initial = reader.item.need("initial")?.vector(matrix.len())?;
    reader.spec(Chain { order: matrix.len() }, [initial, matrix.concat()].concat(), Vec::new())
}

/// Its values are the initial vector and the matrix. On a batch, the exits and the mass at 0 follow.
#[derive(Debug)]
struct Chain {
    order: usize,
}

impl Family for Chain {
    fn check(&self, spec: &Spec, batch: &Batch<'_>) -> Outcome<Vec<Column>> {
        let (key, order) = (&spec.key, self.order);
        let initial = batch.vector(&spec.values[..order], Domain::Probability)?;
        let total: Column = initial.iter().sum();
        // What is missing is mass at 0, unless it is no more than printing loses.
        let zero = entrywise!(total => total.below(1.0 - FIT_TOLERANCE).select(1.0 - total, 0.0));
        batch.require_unit_sum(&zero.select(&Column::ONE, &total), &format!("{key}.initial"))?;
        let scale = zero.select(&Column::ONE, &total);
        let initial = initial.iter().map(|entry| entry / &scale);

        let rows: Vec<Vec<Number>> = spec.values[order..].chunks(order).map(<[_]>::to_vec).collect();
        let mut matrix = moves(batch, &rows, spec.time)?;
        let exit = |i: usize| {
            let (sum, (limit, scale)) = (matrix.row(i).iter().sum::<Column>(), row_total(&matrix, i, spec.time));
            let why = |row| {
                let (sum, excess) = (shown(sum.at(row)), sum.at(row) - limit);
                format!(
                    "row {} of {key}.matrix must sum to at most {limit} but the sum is {sum}: {excess:.3e} too much",
                    i + 1
                )
            };
            let exit = limit - &sum;
            if batch.allow_misfit(&exit.min(&Column::ZERO), &scale, &format!("the rows of {key}.matrix"), why)? {
                let is_off = (&exit + &scale * SUM_TOLERANCE).min(&Column::ZERO);
                for j in (0..order).filter(|&j| spec.time == Time::Discrete || j == i) {
                    let entry = &matrix[(i, j)];
                    matrix[(i, j)] =
                        is_off.select(&if spec.time == Time::Discrete { entry / &sum } else { entry - &sum }, entry);
                }
            }
            Ok(entrywise!(exit, scale => exit.above(4.0 * f64::EPSILON * scale).select(exit, 0.0)))
        };
        let exits = (0..order).map(exit).collect::<Outcome<Vec<_>>>()?;
        let mut chain = Grid::zeros(order + 1, order + 1);
        chain.add_block(0, 0, &matrix);
        chain.add_block(0, order, &Grid::column_vector(exits.clone()));
        if let Some(class) = closed_classes(&batch.pattern(&chain)?, order + 1).iter().find(|class| class[0] < order) {
            return Err(
                batch.invalid(format!("{key}.matrix has no way out of phase {}: the law never ends", class[0] + 1))
            );
        }
        Ok(initial.chain(matrix.entries().iter().cloned()).chain(exits).chain([zero]).collect())
    }

    fn distribution(&self, given: Given<'_>) -> Result<Shared, String> {
        let (n, values) = (self.order, given.values);
        let entries = values[n..n + n * n].iter().enumerate().map(|(at, &rate)| (at / n, at % n, rate));
        let moves = entries.filter(|&(from, to, rate)| from != to && rate > 0.0).collect();
        let (exit, zero) = (values[n + n * n..][..n].to_vec(), values[values.len() - 1]);
        Ok(Arc::new(PhaseType::new(given.lattice, values[..n].to_vec(), zero, moves, exit)))
    }

    fn is_heavy(&self, _: &Spec) -> bool {
        false
    }

    fn phase_form(&self) -> Option<&dyn PhaseForm> {
        Some(self)
    }

    fn closed_form(&self, law: &Law, fact: Fact) -> Option<Column> {
        let zero = &law.values[law.values.len() - 1];
        match fact {
            Fact::Zero => Some(zero.clone()),
            Fact::Top if law.time == Time::Continuous => Some((1.0 - zero).select(&INF.into(), &Column::ZERO)),
            _ => None,
        }
    }

    fn formula(&self, law: &Law, fact: Fact) -> Option<Column> {
        let (n, Phases { initial, matrix, exit, .. }) = (self.order, self.form(law));
        match fact {
            // Started afresh from an extra phase, in which it spends a unit of time for each run.
            Fact::Mean => {
                let mut moves = Grid::zeros(n + 1, n + 1);
                [(0, 1, &initial), (1, 1, &matrix), (1, 0, &exit)]
                    .iter()
                    .for_each(|&(i, j, block)| moves.add_block(i, j, block));
                let shares = limit(&moves, &Grid::zeros(1, n + 1), &[(0..=n).collect()]);
                Some(shares.row(0)[1..].iter().sum::<Column>() / &shares[(0, 0)])
            }
            // A chain that can outlast its number of phases has a cycle.
            Fact::Top => {
                let moves = Grid::from_fn(n, n, |i, j| matrix[(i, j)].is_positive());
                let (mut met, mut top) = (initial, Column::ZERO);
                for size in (1..=n).map(|size| size as f64).chain([INF]) {
                    top = met.entries().iter().sum::<Column>().select(&size.into(), &top);
                    met = Grid::from_fn(1, n, |_, j| met[(0, j)].is_positive()).times(&moves);
                }
                Some(top)
            }
            _ => None,
        }
    }
}

impl Chain {
    fn form(&self, law: &Law) -> Phases {
        let n = self.order;
        Phases {
            initial: Grid::row_vector(law.values[..n].to_vec()),
            matrix: Grid::from_fn(n, n, |i, j| law.values[n + i * n + j].clone()),
            exit: Grid::column_vector(law.values[n + n * n..][..n].to_vec()),
            zero: law.zero(),
        }
    }
}

impl PhaseForm for Chain {
    fn is_possible(&self, _: &Spec) -> bool {
        true
    }

    fn order(&self, _: &Law) -> Column {
        (self.order as f64).into()
    }

    fn phases(&self, law: &Law, _: usize, _: &Batch<'_>) -> Outcome<Phases> {
        Ok(self.form(law))
    }
}
