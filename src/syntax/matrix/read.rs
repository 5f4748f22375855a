//! The keys that take a matrix, and the forms that it may have there.

use std::rc::Rc;

use super::expression::{Operand, evaluate};
use super::{Matrix, by};
use crate::program::expr::Expr;
use crate::program::expr::matrix::Symbolic;
use crate::syntax::{Fault, Item, Number, Read, Value};

impl Item<'_> {
    /// A matrix of any shape.
    pub fn matrix(&self) -> Read<Matrix> {
        let whole = self.symbolic()?;
        Ok(Matrix::new(self.key.clone(), whole.shape(), self.expressions(&whole)?))
    }

    /// A matrix of this shape. `why` follows it in the message for another.
    pub fn matrix_shaped(&self, shape: [usize; 2], why: &str) -> Read<Matrix> {
        let matrix = self.matrix()?;
        if [matrix.rows, matrix.cols] != shape {
            return Err(self.misshapen([matrix.rows, matrix.cols], &format!("{}, {why}", by(shape)), shape));
        }
        Ok(matrix)
    }

    /// A square matrix; of the given order, if there is one.
    pub fn square_matrix(&self, order: Option<usize>) -> Read<Matrix> {
        if let Some(order) = order {
            return self.matrix_shaped([order; 2], "with a row and a column per phase");
        }
        let matrix = self.matrix()?;
        let shape = [matrix.rows, matrix.cols];
        if shape[0] == shape[1] {
            return Ok(matrix);
        }
        Err(self.misshapen(shape, &format!("square: {} or {}", by([shape[0]; 2]), by([shape[1]; 2])), [shape[0]; 2]))
    }

    /// The same, as its rows.
    pub fn square(&self, order: Option<usize>) -> Read<Vec<Vec<Number>>> {
        Ok(self.square_matrix(order)?.numbers())
    }

    /// One number per phase: a list, or a matrix with one row or one column.
    pub fn vector(&self, len: usize) -> Read<Vec<Number>> {
        if self.is_list() && !self.list()?[0].is_list() {
            return self.list_of(len, "phase", Self::number);
        }
        let matrix = self.matrix()?;
        if ![[1, len], [len, 1]].contains(&[matrix.rows, matrix.cols]) {
            let wanted = format!("{}, with one entry per phase", by([1, len]));
            return Err(self.misshapen([matrix.rows, matrix.cols], &wanted, [1, len]));
        }
        let entry = |(index, number)| Number { key: format!("{}[{}]", self.key, index + 1), ..number };
        Ok(matrix.numbers().concat().into_iter().enumerate().map(entry).collect())
    }

    /// Square matrices of one order: a list of them, or one matrix that has them side by side.
    pub fn blocks(&self) -> Read<Vec<Matrix>> {
        if self.is_list() {
            let list = self.list()?;
            let first = list[0].square_matrix(None)?;
            let (shape, why) = ([first.rows; 2], format!("as `{}` is", first.key));
            return [Ok(first)]
                .into_iter()
                .chain(list[1..].iter().map(|item| item.matrix_shaped(shape, &why)))
                .collect();
        }
        let whole = self.symbolic()?;
        let [order, width] = whole.shape();
        if width % order != 0 {
            let cause =
                format!("`{}` is {}, which is no row of {} blocks", self.key, by([order, width]), by([order; 2]));
            return Err(self.fault(cause, "put the blocks side by side, or list them, as in [\"A0\", \"A1\", \"A2\"]"));
        }
        let mut parts = vec![Vec::new(); width / order];
        self.expressions(&whole)?.into_iter().for_each(|(i, j, expr)| parts[j / order].push((i, j % order, expr)));
        let block = |(index, part)| Matrix::new(format!("{}[{}]", self.key, index + 1), [order; 2], part);
        Ok(parts.into_iter().enumerate().map(block).collect())
    }

    /// Finds the mistakes in the entry of `[matrices]` with this name.
    pub fn check_matrix(&self, name: &str) -> Read<()> {
        self.named_matrix(name).map(drop)
    }

    fn misshapen(&self, found: [usize; 2], must_be: &str, wanted: [usize; 2]) -> Fault {
        let remedy = match found {
            [rows, cols] if [cols, rows] == wanted => "transpose it, with transpose(…)".into(),
            [1, 1] => format!("write out its rows, or use zeros({}, {}) or eye(n)", wanted[0], wanted[1]),
            _ => "give it that shape, or mend the matrix that it must match".into(),
        };
        self.fault(format!("`{}` is {}, but must be {must_be}", self.key, by(found)), remedy)
    }

    /// The entries that are not 0. Their parameters change the solve.
    fn expressions(&self, matrix: &Symbolic) -> Read<Vec<(usize, usize, Expr)>> {
        let entries = self.build(|algebra| algebra.expressions(matrix))?;
        entries.iter().for_each(|entry| self.note_use(&entry.2));
        Ok(entries)
    }

    fn named_matrix(&self, name: &str) -> Read<Rc<Symbolic>> {
        self.read_matrix(name, Self::symbolic)
    }

    fn symbolic(&self) -> Read<Rc<Symbolic>> {
        match &self.node.value {
            Value::List(_) => self.rows().map(Rc::new),
            Value::Table(_) => self.matrix_file().map(Rc::new),
            Value::Number(_) | Value::Text(_) => self.operand()?.into_matrix(self),
            Value::Flag(_) => Err(self.expected("a matrix (a list of rows)", "[[0.1, 0.2], [0.3, 0.4]]")),
        }
    }

    fn operand(&self) -> Read<Operand> {
        evaluate(self, &|name| self.named_matrix(name))
    }

    /// A list of rows, or one row. The entries may be matrices themselves, and a 0 then takes the shape of its place.
    fn rows(&self) -> Read<Symbolic> {
        let mut rows = self.list()?;
        if !rows[0].is_list() {
            rows = vec![self.clone()];
        }
        let (width, mut parts) = (rows[0].list()?.len(), Vec::new());
        let (mut heights, mut widths) = (vec![None; rows.len()], vec![None; width]);
        let what = format!("column: `{}` has {width}", rows[0].key);
        for (i, row) in rows.iter().enumerate() {
            for (j, item) in row.list_of(width, &what, |item| Ok(item.clone()))?.into_iter().enumerate() {
                let part = match item.operand()? {
                    Operand::Number(Expr::Constant(0.0)) => continue,
                    operand => operand.into_matrix(&item)?,
                };
                let shape = part.shape();
                let place = [*heights[i].get_or_insert(shape[0]), *widths[j].get_or_insert(shape[1])];
                if shape != place {
                    return Err(item.misshapen(shape, &format!("{}, to fit its row and its column", by(place)), place));
                }
                parts.push((i, j, part));
            }
        }
        let has_blocks = parts.iter().any(|part| part.2.shape() != [1, 1]);
        if has_blocks && heights.iter().chain(&widths).any(Option::is_none) {
            let cause = format!("`{}` is made of blocks, but a whole row or column of them is 0", self.key);
            return Err(self.fault(cause, "give one of these its shape, with zeros(n, m)"));
        }
        let starts = |sizes: &[Option<usize>]| -> Vec<usize> {
            let ends = sizes.iter().scan(0, |end, size| Some(*end + size.unwrap_or(1)).inspect(|next| *end = *next));
            [0].into_iter().chain(ends).collect()
        };
        let (tops, lefts) = (starts(&heights), starts(&widths));
        let placed: Vec<_> = parts.iter().map(|(i, j, part)| (tops[*i], lefts[*j], &**part)).collect();
        self.build(|_| Symbolic::assembled(tops[rows.len()], lefts[width], &placed))
    }
}
