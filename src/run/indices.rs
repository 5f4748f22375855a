//! The solves behind the Sobol indices.
//!
//! Each draw is solved as it stands, again from a second sample, and once for each drawn parameter
//! with just that one from the second sample (Saltelli and others 2010).

use std::ops::Range;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use rayon::prelude::*;

use super::Run;
use crate::output::{Block, Indices, Sums, cells};
use crate::sweep::{Draws, Field, Points, Sampling, pick};

/// The draws are cut into this many blocks, whose spread gives the confidence intervals.
const BLOCKS: usize = 32;
/// The points of the grid that are solved together, since they may share solves.
const GROUPS: u64 = 64;
/// The points that are laid out at a time.
const POINTS: usize = 1 << 14;

struct Design<'a> {
    run: &'a Run<'a>,
    sampling: &'a Sampling,
    samples: Vec<[Draws; 2]>,
    /// The fields that tell the points of the grid apart.
    grid: Vec<&'a Field>,
    /// The parameters whose optima are treated as further measures.
    optima: Vec<usize>,
    /// The solves so far.
    done: &'a AtomicU64,
}

fn draws_of(block: usize, sampling: &Sampling) -> Range<usize> {
    let (count, blocks) = (sampling.count, BLOCKS.min(sampling.count));
    block * count / blocks..(block + 1) * count / blocks
}

impl Run<'_> {
    /// This shard's jobs: some points of the grid, and one block of the draws.
    fn jobs_for_indices(&self, sampling: &Sampling) -> Vec<(Range<u64>, usize)> {
        let (groups, shard) = (self.sweep.instances() / sampling.count as u64, self.layout.deal.shard);
        let parts = (0..groups).step_by(GROUPS as usize).map(|first| first..groups.min(first + GROUPS));
        let jobs = parts.flat_map(|groups| (0..BLOCKS.min(sampling.count)).map(move |block| (groups.clone(), block)));
        jobs.skip(shard.index as usize).step_by(shard.count as usize).collect()
    }

    /// The solves that [`indices`](Self::indices) takes, if they are wanted.
    pub(crate) fn solves_for_indices(&self) -> Option<u64> {
        let sampling = self.sweep.sampling.as_ref().filter(|_| self.sweep.sensitivity.indices)?;
        let draws =
            |(groups, block): (Range<u64>, usize)| (groups.end - groups.start) * draws_of(block, sampling).len() as u64;
        Some(self.jobs_for_indices(sampling).into_iter().map(draws).sum::<u64>() * (sampling.drawn.len() + 2) as u64)
    }

    /// This shard's share of the sums for the indices, if they are wanted. Its solves are counted in `done`.
    pub(crate) fn indices(&self, done: &AtomicU64) -> Option<Indices> {
        let (sweep, space) = (self.sweep, &self.sweep.space);
        let sampling = sweep.sampling.as_ref().filter(|_| sweep.sensitivity.indices)?;
        let on_grid = |field: &&Field| {
            space.axis_of_field(field).is_some_and(|axis| axis != sampling.axis && space.axes[axis].varies())
        };
        let optima = sweep.searched_parameters();
        let grid = space.fields.iter().filter(on_grid).collect();
        let design = Design { run: self, sampling, samples: sampling.two_samples(space), grid, optima, done };
        let jobs = self.jobs_for_indices(sampling);
        let solve = |(groups, block)| design.solve(groups, block);
        let name = |&parameter: &usize| space.parameters[parameter].name.clone();
        Some(Indices {
            grid: design.grid.iter().map(|field| space.field_name(field).to_owned()).collect(),
            measures: sweep.measures.iter().cloned().chain(design.optima.iter().map(name)).collect(),
            parameters: sampling.drawn.iter().map(name).collect(),
            blocks: self.pool.install(|| jobs.into_par_iter().with_max_len(1).flat_map_iter(solve).collect()),
        })
    }
}

impl Design<'_> {
    /// One block of the draws, at some points of the grid.
    fn solve(&self, groups: Range<u64>, block: usize) -> Vec<Block> {
        let (space, count) = (&self.run.sweep.space, self.sampling.count);
        let stride: u64 = space.axes[self.sampling.axis + 1..].iter().map(|axis| axis.extent()).product();
        let first_draws = groups.clone().map(|group| group / stride * stride * count as u64 + group % stride);
        let grid = space.points(&first_draws.map(|instance| instance..instance + 1).collect::<Vec<_>>());
        let (mixes, measures) = (self.samples.len() + 2, self.run.sweep.measures.len() + self.optima.len());
        let mut sums = vec![vec![Sums::new(self.samples.len()); measures]; grid.len];
        let (all, step) = (draws_of(block, self.sampling), (POINTS / (mixes * grid.len * measures)).max(1));
        for first in all.clone().step_by(step) {
            let draws = first..all.end.min(first + step);
            for (measure, values) in self.values(&grid, draws).iter().enumerate() {
                for draw in values.chunks(mixes * grid.len) {
                    for (group, sums) in sums.iter_mut().enumerate() {
                        sums[measure].add(|mix| draw[mix * grid.len + group]);
                    }
                }
            }
        }
        let text = |point| String::from_utf8_lossy(&cells(&self.grid, &grid, point)).into_owned();
        let finish = |(point, (group, sums))| Block { group, index: block, cells: text(point), sums };
        groups.zip(sums).enumerate().map(finish).collect()
    }

    /// Each measure for each draw, for each mix of the samples, for each point of the grid.
    fn values(&self, grid: &Points, draws: Range<usize>) -> Vec<Vec<f64>> {
        let (space, mixes) = (&self.run.sweep.space, self.samples.len() + 2);
        let mut values = vec![Vec::new(); self.run.sweep.measures.len() + self.optima.len()];
        let places: Vec<usize> = (0..draws.len() * mixes * grid.len).collect();
        for places in places.chunks(self.run.layout.window() as usize) {
            let mut points = grid.select(&places.iter().map(|place| place % grid.len).collect::<Vec<_>>());
            for (dimension, (&parameter, samples)) in self.sampling.drawn.iter().zip(&self.samples).enumerate() {
                let value = |place: &usize| {
                    let (draw, mix) = (place / grid.len / mixes, place / grid.len % mixes);
                    samples[usize::from(mix == 1 || mix == dimension + 2)].at(draws.start + draw)
                };
                space.assign(&mut points, parameter, places.iter().map(value).collect());
            }
            let found = self.run.answer(&mut points).values;
            self.done.fetch_add(points.len as u64, Relaxed);
            let optima = self
                .optima
                .iter()
                .map(|&optimum| (0..points.len).map(|at| pick(&points.values[optimum], at)).collect());
            values.iter_mut().zip(found.into_iter().chain(optima)).for_each(|(all, part)| all.extend(part));
        }
        values
    }
}
