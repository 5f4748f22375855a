//! Reducing a window's results on the device: to the winners of its searches, or to partial sums.

use std::ops::Range;

use super::super::context::Pipeline;
use super::super::submit::{Dispatch, Launch, MAX_GROUPS};
use super::expression::Doubles;
use super::launch::{Loaded, Span, Window};
use crate::program::matrix::{Fallible, Precision};
use crate::program::record::Reason;

/// The most candidates that one invocation compares, and the most rows that it sums: two loops over
/// them stay within the limit on passes.
const HEAT: usize = 8192;
const PART: usize = 2048;
/// With fewer rows than this to a part on average, the rows themselves are the less to bring back.
const LEAST_PART: usize = 16;
/// The numbers that shaders/summary.wgsl writes for a measure.
const SUMS: usize = 8;

/// The outcome among some consecutive candidates of one search.
pub(crate) struct Heat {
    pub winner: usize,
    /// Candidates that the device could not answer, or could not tell from the winner. Usually none.
    pub open: Range<usize>,
    /// The winner's; of no meaning if it is itself open.
    pub error: f64,
    pub values: Vec<f64>,
}

/// One measure over some rows of one group, at least one.
pub(crate) struct Partial {
    pub count: u64,
    pub mean: f64,
    /// The root mean square about the mean.
    pub deviation: f64,
    /// The least and the greatest value, each with its first row in the window.
    pub extremes: [(f64, usize); 2],
}

/// Consecutive rows that are all the combinations of some runs of axes: each with its extent and
/// whether it tells groups apart, the fastest first.
struct Cuboid {
    origin: usize,
    runs: Vec<(usize, bool)>,
}

impl Cuboid {
    /// The fewest that make up these instances.
    fn covering(instances: &Range<u64>, runs: &[(usize, bool)]) -> Vec<Self> {
        let (mut cuboids, mut start) = (Vec::new(), instances.start);
        while start < instances.end {
            let (mut taken, mut size) = (Vec::new(), 1);
            for &(extent, groups) in runs {
                let count = (extent as u64 - start / size % extent as u64).min((instances.end - start) / size);
                if count > 0 {
                    taken.push((count as usize, groups));
                    size *= count;
                }
                if count < extent as u64 {
                    break;
                }
            }
            cuboids.push(Self { origin: (start - instances.start) as usize, runs: taken });
            start += size;
        }
        cuboids
    }

    /// The extents and the strides of the runs of one kind, filled up to three.
    fn of_kind(&self, groups: bool) -> ([usize; 3], [usize; 3]) {
        let (mut extents, mut strides, mut stride, mut found) = ([1; 3], [0; 3], 1, 0);
        for &(extent, kind) in &self.runs {
            if kind == groups {
                (extents[found], strides[found], found) = (extent, stride, found + 1);
            }
            stride *= extent;
        }
        (extents, strides)
    }

    fn size(&self, groups: bool) -> usize {
        self.of_kind(groups).0.iter().product()
    }

    fn parts(&self) -> usize {
        self.size(true) * self.size(false).div_ceil(PART)
    }
}

/// Whether the groups are large enough, and orderly enough, for partial sums to pay.
///
/// `runs` are the extents of the sweep's axes, the fastest first, with whether they tell groups apart.
/// Neighbours of one kind are merged.
pub(crate) fn can_summarize(instances: &Range<u64>, runs: &[(usize, bool)]) -> bool {
    let parts: usize =
        if runs.len() <= 6 { Cuboid::covering(instances, runs).iter().map(Cuboid::parts).sum() } else { usize::MAX };
    parts as u64 <= (instances.end - instances.start) / LEAST_PART as u64
}

/// The reducing shaders: each one's name, which of its buffers it writes, and its text.
pub(super) fn shaders(precision: Precision) -> [(&'static str, &'static [bool], String); 3] {
    let wide = if precision == Precision::F64 { Doubles::Native } else { Doubles::Emulated }.source();
    [
        ("search", &[false, false, true], format!("{wide}{}", include_str!("../../../../shaders/search.wgsl"))),
        (
            "summary",
            &[false, true],
            format!("{wide}const PART = {PART}u;\n{}", include_str!("../../../../shaders/summary.wgsl")),
        ),
        ("unanswered", &[false, true], format!("{wide}{}", include_str!("../../../../shaders/unanswered.wgsl"))),
    ]
}

impl Loaded {
    fn reducer(&self, which: usize) -> Fallible<Pipeline> {
        let (name, written, source) = shaders(self.gpu.0.precision)[which].clone();
        self.gpu.pipeline(name, written, || source)
    }

    /// The heats of each search in turn. The results' columns are the error, the `measures`, and a
    /// candidate's shortfall and objective: as found, and perhaps also at their best and at their worst.
    pub fn search(&self, span: Span<'_>, candidates: usize, measures: usize, tie: f64) -> Fallible<Vec<Heat>> {
        let mut window = self.window(span)?;
        let (heats, width) = (window.rows / candidates * candidates.div_ceil(HEAT), 4 + measures);
        let bounds = (self.columns() - 3 - measures) / 2;
        let dispatch = |first: usize| {
            let count = (heats - first).min(64 * MAX_GROUPS);
            let parameters = [window.rows, candidates, HEAT, first + count, measures, bounds, first];
            Dispatch::in_line(&parameters, count.div_ceil(64), (8 * count * candidates.min(HEAT)) as f64, count)
        };
        let dispatches: Vec<Dispatch> = (0..heats).step_by(64 * MAX_GROUPS).map(dispatch).collect();
        let (results, tie, winners) =
            (window.results().clone(), self.gpu.upload(&[tie])?, self.gpu.scratch(8 * width * heats)?);
        let launch =
            Launch { pipeline: &self.reducer(0)?, buffers: &[&results, &tie, &winners], dispatches: &dispatches };
        let readback = window.run(Some(launch), &[(&winners, 0..8 * width * heats)])?;
        window.close();
        let heat = |found: &[f64]| Heat {
            winner: found[0] as usize,
            open: found[1] as usize..found[2] as usize,
            error: found[3],
            values: found[4..].to_vec(),
        };
        Ok(bytemuck::cast_slice(&readback).chunks(width).map(heat).collect())
    }

    /// For parts of the groups, the first row and each measure's sums; and in order, the rows without an
    /// answer. See [`can_summarize`].
    #[expect(clippy::type_complexity, reason = "two plain lists")]
    pub fn summarize(
        &self,
        instances: &Range<u64>,
        runs: &[(usize, bool)],
    ) -> Fallible<(Vec<(usize, Vec<Partial>)>, Vec<(usize, Reason)>)> {
        let (cuboids, rows) = (Cuboid::covering(instances, runs), (instances.end - instances.start) as usize);
        let (parts, measures) = (cuboids.iter().map(Cuboid::parts).sum::<usize>(), self.columns() - 1);
        let mut earlier = 0;
        let dispatch = |cuboid: &Cuboid| {
            let (([m0, m1, _], [s0, s1, s2]), ([g0, g1, _], [t0, t1, t2])) =
                (cuboid.of_kind(false), cuboid.of_kind(true));
            let (members, parts) = (cuboid.size(false), cuboid.parts());
            let parameters =
                [m0, m1, g0, g1, s0, s1, s2, members, t0, t1, t2, parts, cuboid.origin, rows, earlier, measures];
            earlier += parts;
            let work = (8 * members * cuboid.size(true) * measures) as f64;
            let groups = [parts.div_ceil(64) as u32, measures as u32, 1];
            Dispatch { groups, ..Dispatch::in_line(&parameters, 0, work, parts * measures) }
        };
        let dispatches: Vec<Dispatch> = cuboids.iter().map(dispatch).collect();
        let mut window = self.window(std::slice::from_ref(instances))?;
        let (results, bytes) = (window.results().clone(), 8 * SUMS * measures * parts);
        let sums = self.gpu.scratch(bytes)?;
        let launch = Launch { pipeline: &self.reducer(1)?, buffers: &[&results, &sums], dispatches: &dispatches };
        let readback = window.run(Some(launch), &[(&sums, 0..bytes)])?;
        let filled = bytemuck::cast_slice::<u8, f64>(&readback).chunks(SUMS * measures).filter(|part| part[0] > 0.0);
        let parts: Vec<(usize, Vec<Partial>)> =
            filled.map(|part| (part[7] as usize, part.chunks(SUMS).map(Partial::of).collect())).collect();
        let unanswered =
            self.unanswered(&mut window, rows - parts.iter().map(|part| part.1[0].count as usize).sum::<usize>())?;
        window.close();
        Ok((parts, unanswered))
    }

    fn unanswered(&self, window: &mut Window<'_>, count: usize) -> Fallible<Vec<(usize, Reason)>> {
        if count == 0 {
            return Ok(Vec::new());
        }
        let (results, list) = (window.results().clone(), self.gpu.blank(1 + count)?);
        let dispatches = [Dispatch::over_words(&[window.rows], window.rows)];
        let launch = Launch { pipeline: &self.reducer(2)?, buffers: &[&results, &list], dispatches: &dispatches };
        let mut entries: Vec<u32> =
            bytemuck::cast_slice(&window.run(Some(launch), &[(&list, 4..4 + 4 * count)])?).to_vec();
        entries.sort_unstable();
        Ok(entries.into_iter().map(|entry| (entry as usize / 8, Reason::numbered(entry as usize % 8))).collect())
    }
}

impl Partial {
    fn of(sums: &[f64]) -> Self {
        let (count, least, most) = (sums[0], sums[1], sums[3]);
        let (share, range) = (sums[5] / count, most - least);
        Self {
            count: count as u64,
            mean: least + share * range,
            deviation: (sums[6] / count - share * share).max(0.0).sqrt() * range,
            extremes: [(least, sums[2] as usize), (most, sums[4] as usize)],
        }
    }
}
