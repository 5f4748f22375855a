//! Where a transform is evaluated, and the running of a kernel there in parts that fit the device.

use super::rhythm::Rhythm;
use crate::backend::Backend;
use crate::batch::{Batch, Halt, Outcome, Plan};
use crate::kernel::fluid::{Discount, Lowered, Process};
use crate::numerics::estimate::Transform;
use crate::numerics::inversion::laplace::Nodes;
use crate::program::column::{Column, Grid};
use crate::program::matrix::{Device, DeviceFault, Fallible, Mat};
use crate::program::record::{Choose, Compare, Symbol};

/// Instances, each a system with a further discount, and each read at `depth` of that system's
/// rows. Point `k * count + i` is the k-th of instance i.
#[derive(Clone)]
pub(crate) struct Points {
    /// The batch's row behind each point.
    pub rows: Vec<usize>,
    pub depth: usize,
    /// The argument of the Laplace transform, over the instances.
    pub shift: Discount,
    /// Whether these are just the batch's rows, so that its columns serve as they are.
    whole: bool,
    /// In a part made by [`Engine::run`], the points that it was made of.
    places: Option<Vec<usize>>,
}

impl Points {
    pub fn all(batch: &Batch<'_>) -> Self {
        Self { whole: true, ..Self::new((0..batch.rows()).collect(), batch.depth(), Discount::real(0.0)) }
    }

    pub fn new(rows: Vec<usize>, depth: usize, shift: Discount) -> Self {
        Self { rows, depth, shift, whole: false, places: None }
    }

    pub(super) fn of_nodes(nodes: &Nodes) -> Self {
        Self::new(nodes.rows.clone(), nodes.depth, Discount { re: nodes.re.clone(), im: Some(nodes.im.clone()) })
    }

    pub fn len(&self) -> usize {
        self.rows.len()
    }

    /// The number of instances.
    pub fn count(&self) -> usize {
        self.rows.len() / self.depth
    }

    /// Whether these are the batch's rows, with no further discount.
    pub fn is_plain(&self) -> bool {
        self.whole && self.shift.im.is_none()
    }

    /// The points at `places`, in `depth` layers.
    fn layers(&self, places: &[usize], depth: usize) -> Self {
        let instances = &places[..places.len() / depth];
        let shift =
            Discount { re: self.shift.re.gather(instances), im: self.shift.im.as_ref().map(|im| im.gather(instances)) };
        Self::new(places.iter().map(|&place| self.rows[place]).collect(), depth, shift)
    }

    /// The points at `places`, each an instance of its own.
    pub fn pick(&self, places: &[usize]) -> Self {
        self.layers(places, 1)
    }

    /// Every point as an instance of its own.
    pub fn flat(&self) -> Self {
        if self.depth == 1 { self.clone() } else { self.pick(&(0..self.len()).collect::<Vec<_>>()) }
    }

    /// A column over the batch's systems, as one over the instances.
    pub fn instances(&self, column: &Column) -> Column {
        if self.whole { column.clone() } else { column.gather(&self.rows[..self.count()]) }
    }

    /// A column over the batch's systems or rows, as one over the points.
    pub fn each(&self, column: &Column) -> Column {
        if self.whole { column.clone() } else { column.gather(&self.rows) }
    }

    /// A column over the points that were given to [`Engine::run`], as one over this part of them.
    pub fn own(&self, column: &Column) -> Column {
        self.places.as_ref().map_or_else(|| column.clone(), |places| column.gather(places))
    }

    /// The same for a column over their instances.
    pub fn own_instances(&self, column: &Column) -> Column {
        self.places.as_ref().map_or_else(|| column.clone(), |places| column.gather(&places[..self.count()]))
    }

    pub fn grid(&self, grid: &Grid) -> Grid {
        Grid::from_fn(grid.rows(), grid.cols(), |i, j| self.instances(&grid[(i, j)]))
    }

    /// A process over the batch's systems, with a force of interest to which the shift is added.
    pub fn lower(&self, device: &Device, process: &Process, discount: &Column) -> Lowered {
        let discount = self.shift.plus(&self.instances(discount));
        match self.whole {
            true => process.lower(device, &discount),
            false => process.gather(&self.rows[..self.count()]).lower(device, &discount),
        }
    }

    /// Calls `work` on the points where `mask` holds and on the rest, with their places among these.
    pub fn either(
        &self,
        mask: &Column,
        work: impl Fn(&Self, &[usize], bool) -> Outcome<Vec<Transform>>,
    ) -> Outcome<Vec<Transform>> {
        let mut parts = Vec::new();
        for side in [true, false] {
            let places: Vec<usize> = (0..self.len()).filter(|&place| (mask.at(place) != 0.0) == side).collect();
            if !places.is_empty() {
                parts.push((work(&self.pick(&places), &places, side)?, places));
            }
        }
        Ok(merge(self.len(), &parts))
    }
}

/// Joins results over parts of `len` points, given with their places.
fn merge(len: usize, parts: &[(Vec<Transform>, Vec<usize>)]) -> Vec<Transform> {
    let column = |output: usize, field: fn(&Transform) -> &Column| {
        let mut values = vec![0.0; len];
        for (results, places) in parts {
            let source = field(&results[output]).values().iter().cycle();
            places.iter().zip(source).for_each(|(&place, &value)| values[place] = value);
        }
        values.into_iter().collect()
    };
    let output = |k| Transform {
        re: column(k, |v| &v.re),
        im: column(k, |v| &v.im),
        absolute_error: column(k, |v| &v.absolute_error),
    };
    (0..parts[0].0.len()).map(output).collect()
}

/// A batch's back end.
#[derive(Clone, Copy)]
pub(crate) struct Engine<'a> {
    pub batch: &'a Batch<'a>,
    backend: &'a dyn Backend,
    /// Of the flows that it is given.
    order: usize,
    /// A model that inverts transforms in time must set this.
    pub(super) rhythm: Option<&'a Rhythm>,
}

impl<'a> Engine<'a> {
    /// Declares the work for flows of `order` phases in all. `solves` is how many a system needs, roughly.
    pub fn begin(batch: &'a Batch<'a>, method: &'static str, order: usize, solves: f64) -> Outcome<Self> {
        let (n, depth) = (order as f64, batch.depth() as f64);
        let flops = solves * (30.0 * n.powi(3) + 3000.0) + depth * (10.0 * n * n + 200.0);
        let plan = Plan { method, order: order.div_ceil(2), entries: entries(order, batch.depth()), flops };
        Ok(Self { batch, backend: batch.backend(plan)?, order, rhythm: None })
    }

    /// The same back end, for flows of another order.
    pub fn for_order(self, order: usize) -> Self {
        Self { order, ..self }
    }

    pub fn with_rhythm(self, rhythm: &'a Rhythm) -> Self {
        Self { rhythm: Some(rhythm), ..self }
    }

    pub fn epsilon(&self) -> f64 {
        self.backend.precision().epsilon()
    }

    pub fn tiny(&self) -> f64 {
        self.backend.precision().tiny()
    }

    pub(super) fn order(&self) -> usize {
        self.order
    }

    /// Calls `work` on parts of the points, each with a device for its instances, and joins the results.
    pub fn run(
        &self,
        points: &Points,
        work: impl Fn(&Device, &Points) -> Outcome<Vec<Transform>>,
    ) -> Outcome<Vec<Transform>> {
        let (count, order) = (points.count(), self.order.div_ceil(2));
        let size = if points.shift.im.is_some() { 2.0 } else { 1.0 } * entries(self.order, points.depth);
        let fitting = self.backend.capacity(order, size);
        if fitting == 0 {
            return Err(Halt::Device(DeviceFault::Unable("one instance is too large for the device".into())));
        }
        if count <= fitting {
            return work(&self.backend.device(count, order), points);
        }
        let part = |first: usize| {
            let instances = first..count.min(first + fitting);
            let places: Vec<usize> =
                (0..points.depth).flat_map(|k| instances.clone().map(move |i| k * count + i)).collect();
            let part = Points { places: Some(places.clone()), ..points.layers(&places, points.depth) };
            Ok((work(&self.backend.device(instances.len(), order), &part)?, places))
        };
        Ok(merge(points.len(), &(0..count).step_by(fitting).map(part).collect::<Outcome<Vec<_>>>()?))
    }

    /// [`run`](Self::run), for one result.
    pub fn value(&self, points: &Points, work: impl Fn(&Device, &Points) -> Outcome<Transform>) -> Outcome<Transform> {
        Ok(self.run(points, |device, part| Ok(vec![work(device, part)?]))?.swap_remove(0))
    }
}

/// The numbers that one instance holds.
fn entries(order: usize, depth: usize) -> f64 {
    (16 * order * order + 2 * depth * (order + 2)) as f64
}

/// The rounding errors, in ε, that a small `size` gathers as a product of many factors. The kernel
/// counts the events on a typical path, and a rare path may have more.
fn rarity(size: &Column) -> Column {
    let halvings = |size: f64| 1023u64.saturating_sub(size.to_bits() >> 52) as f64;
    // A shader has no bits of a double to read. It counts the halvings in fours, rounded up.
    let bound = |size: Symbol| {
        (2..10).rev().fold((size, Symbol::from(4.0)), |(size, halvings), bit| {
            let is_below = size.below(0.5f64.powi(1 << bit));
            (size * is_below.select(2f64.powi(1 << bit), 1.0), halvings + is_below.select(f64::from(1 << bit), 0.0))
        })
    };
    Column::formula([size], |[size]| 4.0 * halvings(size), |[size]| 4.0 * bound(size).1)
}

/// Each column of a `depth` × n matrix, over the points. `error` is relative, and over the points too.
pub(crate) fn read_values(matrix: &Mat, error: &Column) -> Fallible<Vec<Transform>> {
    let epsilon = matrix.device().epsilon();
    let im = matrix.im().map_or(Ok(vec![Column::ZERO; matrix.cols()]), |im| im.read_columns())?;
    let values = |(re, im): (Column, Column)| {
        let values = Transform { re, im, absolute_error: Column::ZERO };
        let size = values.size();
        Transform { absolute_error: (rarity(&size) * epsilon + error) * size, ..values }
    };
    Ok(matrix.read_columns()?.into_iter().zip(im).map(values).collect())
}
