//! Matrices whose entries are expressions, and their sums and products.
//!
//! An entry is a sum of terms, each a number times a *factor* that holds the parameters. All the
//! arithmetic on the numbers is done here, once, so that an instance pays only for what its parameters touch.

use std::collections::HashMap;

use super::{Binary, Expr, Unary};

/// The most entries of a matrix: those of the largest block.
pub(crate) const MAX_ENTRIES: usize = 1 << 22;
/// The most terms of a matrix, and the most operators in all the expressions that are built.
const MAX_TERMS: usize = 1 << 24;
/// The most multiplications in one product: a few seconds.
const MAX_MULTIPLICATIONS: usize = 1 << 31;
/// Expressions are evaluated by recursion. This is a little more than the parser allows.
const MAX_DEPTH: usize = 1200;
/// The factor of the terms that no parameter touches.
const ONE: u32 = 0;

/// A result is past one of the limits above.
#[derive(Debug)]
pub(crate) struct TooLarge;

type Built<T> = Result<T, TooLarge>;

#[derive(Clone, Copy, Debug)]
struct Term {
    row: u32,
    col: u32,
    factor: u32,
    weight: f64,
}

/// It has a meaning only with the [`Algebra`] that made it.
#[derive(Clone, Debug)]
pub(crate) struct Symbolic {
    rows: usize,
    cols: usize,
    /// Row after row, with no zeros and no two alike.
    terms: Vec<Term>,
}

/// Like terms, as they are added up.
#[derive(Clone, Copy)]
struct Sum {
    term: Term,
    size: f64,
    count: f64,
}

/// The part of the sizes of so many terms that rounding, theirs and their sum's, leaves where they cancel.
fn rounding(count: f64) -> f64 {
    f64::EPSILON * (1.0 + count.sqrt())
}

impl Sum {
    fn of(term: Term) -> Self {
        Self { term, size: term.weight.abs(), count: 1.0 }
    }

    fn place(&self) -> (u32, u32, u32) {
        (self.term.row, self.term.col, self.term.factor)
    }

    fn absorb(&mut self, other: &Self) {
        self.term.weight += other.term.weight;
        self.size += other.size;
        self.count += other.count;
    }

    /// Terms that cancel but for rounding were meant to, as a generator's row does; −3e-17 is no rate.
    fn merged(mut sums: Vec<Self>) -> impl Iterator<Item = Term> {
        sums.sort_by_key(Self::place);
        sums.dedup_by(|next, kept| (next.place() == kept.place()).then(|| kept.absorb(next)).is_some());
        let cancels = |sum: &Self| sum.size.is_finite() && sum.term.weight.abs() <= rounding(sum.count) * sum.size;
        sums.into_iter().filter(move |sum| !cancels(sum)).map(|sum| sum.term)
    }
}

impl Symbolic {
    fn new(rows: usize, cols: usize, terms: impl Iterator<Item = Term>) -> Built<Self> {
        if rows.saturating_mul(cols) > MAX_ENTRIES {
            return Err(TooLarge);
        }
        let sums: Vec<Sum> = terms.map(Sum::of).take(MAX_TERMS + 1).collect();
        if sums.len() > MAX_TERMS { Err(TooLarge) } else { Ok(Self { rows, cols, terms: Sum::merged(sums).collect() }) }
    }

    pub fn from_fn(rows: usize, cols: usize, entry: impl Fn(usize, usize) -> f64) -> Built<Self> {
        let term = |i: usize, j: usize| Term { row: i as u32, col: j as u32, factor: ONE, weight: entry(i, j) };
        let terms = (0..rows).flat_map(|i| (0..cols).map(move |j| term(i, j)));
        Self::new(rows, cols, terms.filter(|term| term.weight != 0.0))
    }

    pub fn identity(order: usize) -> Built<Self> {
        Self::from_fn(order, order, |i, j| f64::from(i == j))
    }

    /// The sum of some parts, each with the row and the column of its corner.
    pub fn assembled(rows: usize, cols: usize, parts: &[(usize, usize, &Self)]) -> Built<Self> {
        let terms = parts.iter().flat_map(|&(top, left, part)| {
            part.terms.iter().map(move |term| Term { row: term.row + top as u32, col: term.col + left as u32, ..*term })
        });
        Self::new(rows, cols, terms)
    }

    pub fn shape(&self) -> [usize; 2] {
        [self.rows, self.cols]
    }

    pub fn plus(&self, other: &Self) -> Built<Self> {
        Self::assembled(self.rows, self.cols, &[(0, 0, self), (0, 0, other)])
    }

    pub fn over(&self, divisor: f64) -> Built<Self> {
        Self::new(self.rows, self.cols, self.terms.iter().map(|term| Term { weight: term.weight / divisor, ..*term }))
    }

    pub fn transpose(&self) -> Built<Self> {
        Self::new(self.cols, self.rows, self.terms.iter().map(|term| Term { row: term.col, col: term.row, ..*term }))
    }

    /// The diagonal matrix of a row or a column; of any other matrix, its diagonal as a column.
    pub fn diag(&self) -> Built<Self> {
        let terms = self.terms.iter();
        if self.rows.min(self.cols) == 1 {
            let order = self.rows.max(self.cols);
            let spread = |term: &Term| Term { row: term.row + term.col, col: term.row + term.col, ..*term };
            return Self::new(order, order, terms.map(spread));
        }
        let diagonal = terms.filter(|term| term.row == term.col).map(|term| Term { col: 0, ..*term });
        Self::new(self.rows.min(self.cols), 1, diagonal)
    }

    fn varies(&self) -> bool {
        self.terms.iter().any(|term| term.factor != ONE)
    }

    fn entries(&self) -> impl Iterator<Item = &[Term]> {
        self.terms.chunk_by(|a, b| (a.row, a.col) == (b.row, b.col))
    }
}

/// The factors that a file's matrices share.
pub(crate) struct Algebra {
    factors: Vec<Expr>,
    products: HashMap<[u32; 2], u32>,
    operators: usize,
}

impl Default for Algebra {
    fn default() -> Self {
        Self { factors: vec![Expr::Constant(1.0)], products: HashMap::new(), operators: 0 }
    }
}

impl Algebra {
    /// As a 1 × 1 matrix.
    pub fn number(&mut self, expr: Expr) -> Built<Symbolic> {
        let (factor, weight) = match expr.constant() {
            Some(value) => (ONE, value),
            None => (self.factor(expr)?, 1.0),
        };
        Symbolic::new(1, 1, [Term { row: 0, col: 0, factor, weight }].into_iter())
    }

    pub fn kronecker(&mut self, a: &Symbolic, b: &Symbolic) -> Built<Symbolic> {
        let ([a, b], mut terms) = (self.ready_to_multiply(a, b)?, Vec::new());
        let (rows, cols) = (a.rows.saturating_mul(b.rows), a.cols.saturating_mul(b.cols));
        if rows.saturating_mul(cols) > MAX_ENTRIES || a.terms.len().saturating_mul(b.terms.len()) > MAX_TERMS {
            return Err(TooLarge);
        }
        for x in &a.terms {
            for y in &b.terms {
                let (row, col) = (x.row * b.rows as u32 + y.row, x.col * b.cols as u32 + y.col);
                terms.push(Term {
                    row,
                    col,
                    factor: self.product_of(x.factor, y.factor)?,
                    weight: x.weight * y.weight,
                });
            }
        }
        Symbolic::new(rows, cols, terms.into_iter())
    }

    /// `a` must have as many columns as `b` has rows.
    pub fn product(&mut self, a: &Symbolic, b: &Symbolic) -> Built<Symbolic> {
        let [a, b] = self.ready_to_multiply(a, b)?;
        let starts: Vec<usize> = (0..=b.rows).map(|k| b.terms.partition_point(|y| (y.row as usize) < k)).collect();
        let partners = |x: &Term| &b.terms[starts[x.col as usize]..starts[x.col as usize + 1]];
        let multiplications: usize = a.terms.iter().map(|x| partners(x).len()).sum();
        if a.rows.saturating_mul(b.cols) > MAX_ENTRIES || multiplications > MAX_MULTIPLICATIONS {
            return Err(TooLarge);
        }
        let mut terms = Vec::new();
        for row in a.terms.chunk_by(|x, y| x.row == y.row) {
            // As a rule the terms of an entry have one factor, and gather in its open sum.
            let (mut open, mut closed) = (vec![None::<Sum>; b.cols], Vec::new());
            let mut row = row.to_vec();
            row.sort_by_key(|x| x.factor);
            for x in &row {
                for y in partners(x) {
                    let factor = self.product_of(x.factor, y.factor)?;
                    let next = Sum::of(Term { row: x.row, col: y.col, factor, weight: x.weight * y.weight });
                    match &mut open[y.col as usize] {
                        Some(sum) if sum.term.factor == factor => sum.absorb(&next),
                        slot => closed.extend(slot.replace(next)),
                    }
                }
                if terms.len() + closed.len() > MAX_TERMS {
                    return Err(TooLarge);
                }
            }
            closed.extend(open.into_iter().flatten());
            terms.extend(Sum::merged(closed));
        }
        self.collapsed(&Symbolic { rows: a.rows, cols: b.cols, terms }, Self::cancelling_sum)
    }

    /// The entries that are not 0, each with its row and its column.
    pub fn expressions(&mut self, matrix: &Symbolic) -> Built<Vec<(usize, usize, Expr)>> {
        let entry = |terms: &[Term]| {
            let expr = self.sum(terms);
            self.charge(&expr).map(|()| (terms[0].row as usize, terms[0].col as usize, expr))
        };
        matrix.entries().map(entry).collect()
    }

    /// Multiplying out (1 − p)(1 − p) would lose the digits that 1 − p has left, so such sums stay whole.
    fn ready_to_multiply(&mut self, a: &Symbolic, b: &Symbolic) -> Built<[Symbolic; 2]> {
        if a.varies() && b.varies() {
            return Ok([self.collapsed(a, Self::sum)?, self.collapsed(b, Self::sum)?]);
        }
        Ok([a.clone(), b.clone()])
    }

    /// The matrix with one term in each entry.
    fn collapsed(&mut self, matrix: &Symbolic, sum: fn(&Self, &[Term]) -> Expr) -> Built<Symbolic> {
        let single = |terms: &[Term]| match *terms {
            [term] => Ok(term),
            _ => Ok(Term { factor: self.factor(sum(self, terms))?, weight: 1.0, ..terms[0] }),
        };
        Ok(Symbolic { terms: matrix.entries().map(single).collect::<Built<_>>()?, ..*matrix })
    }

    fn sum(&self, terms: &[Term]) -> Expr {
        balanced_sum(terms, &|term| self.term(term))
    }

    /// The sum, or 0 for the instances in which it cancels but for rounding; as [`Sum::merged`] has it for numbers.
    fn cancelling_sum(&self, terms: &[Term]) -> Expr {
        let (sum, size) = (self.sum(terms), |expr| Expr::Unary(Unary::Abs, Box::new(expr)));
        let sizes = balanced_sum(terms, &|term| size(self.term(term)));
        let noise = join(Binary::Multiply, Expr::Constant(rounding(terms.len() as f64)), sizes);
        join(Binary::Multiply, join(Binary::Greater, size(sum.clone()), noise), sum)
    }

    fn term(&self, term: &Term) -> Expr {
        match (term.factor as usize, term.weight) {
            (0, weight) => Expr::Constant(weight),
            (factor, 1.0) => self.factors[factor].clone(),
            (factor, weight) => join(Binary::Multiply, Expr::Constant(weight), self.factors[factor].clone()),
        }
    }

    fn product_of(&mut self, a: u32, b: u32) -> Built<u32> {
        let pair = [a.min(b), a.max(b)];
        if pair[0] == ONE {
            return Ok(pair[1]);
        }
        if let Some(&known) = self.products.get(&pair) {
            return Ok(known);
        }
        let [a, b] = pair.map(|factor| self.factors[factor as usize].clone());
        let product = self.factor(join(Binary::Multiply, a, b))?;
        self.products.insert(pair, product);
        Ok(product)
    }

    fn factor(&mut self, expr: Expr) -> Built<u32> {
        self.charge(&expr)?;
        self.factors.push(expr);
        Ok(self.factors.len() as u32 - 1)
    }

    fn charge(&mut self, expr: &Expr) -> Built<()> {
        fn depth(expr: &Expr, operators: &mut usize) -> usize {
            let below = match expr {
                Expr::Constant(_) | Expr::Name(_) => return 0,
                Expr::Unary(_, operand) => depth(operand, operators),
                Expr::Binary(_, left, right) => depth(left, operators).max(depth(right, operators)),
                Expr::Call(_, arguments) => arguments.iter().map(|each| depth(each, operators)).max().unwrap_or(0),
            };
            *operators += 1;
            below + 1
        }
        if depth(expr, &mut self.operators) > MAX_DEPTH || self.operators > MAX_TERMS { Err(TooLarge) } else { Ok(()) }
    }
}

fn join(op: Binary, left: Expr, right: Expr) -> Expr {
    Expr::Binary(op, Box::new(left), Box::new(right))
}

fn balanced_sum(terms: &[Term], each: &dyn Fn(&Term) -> Expr) -> Expr {
    match terms.split_at(terms.len() / 2) {
        ([], rest) => each(&rest[0]),
        (first, rest) => join(Binary::Add, balanced_sum(first, each), balanced_sum(rest, each)),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn operators(algebra: &mut Algebra, matrix: &Symbolic) -> usize {
        let before = algebra.operators;
        algebra.expressions(matrix).unwrap();
        algebra.operators - before
    }

    #[test]
    fn an_instance_pays_only_for_what_its_parameters_touch() {
        let (mut algebra, dense) = (Algebra::default(), Symbolic::from_fn(20, 20, |i, j| (1 + i + j) as f64).unwrap());
        let square = algebra.product(&dense, &dense).unwrap();
        assert_eq!(operators(&mut algebra, &square), 0);

        let parameter = algebra.number(Expr::Name(0)).unwrap();
        let scaled = algebra.kronecker(&parameter, &dense).unwrap();
        let product = algebra.product(&scaled, &square).unwrap();
        assert_eq!(operators(&mut algebra, &product), 20 * 20);
    }
}
