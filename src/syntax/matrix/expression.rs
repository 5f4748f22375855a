//! Expressions in matrices and numbers.
//!
//! The grammar is that of any expression. A matrix is a name to it, and so is the value of a function
//! of matrices, which is worked out as soon as it is parsed.

use std::cell::RefCell;
use std::rc::Rc;

use super::by;
use crate::program::expr::matrix::{Algebra, MAX_ENTRIES, Symbolic, TooLarge};
use crate::program::expr::{Binary, Expr, Unary};
use crate::syntax::{Fault, Item, Read};

/// Each function as it is written, and the fewest and the most arguments that it takes.
const FUNCTIONS: [(&str, &str, usize, usize); 9] = [
    ("kron", "kron(A, B)", 2, usize::MAX),
    ("kronsum", "kronsum(A, B)", 2, usize::MAX),
    ("eye", "eye(3)", 1, 1),
    ("ones", "ones(3, 1)", 2, 2),
    ("zeros", "zeros(2, 3)", 2, 2),
    ("transpose", "transpose(A)", 1, 1),
    ("diag", "diag(v)", 1, 1),
    ("rows", "rows(A)", 1, 1),
    ("columns", "columns(A)", 1, 1),
];

#[derive(Clone)]
pub(super) enum Operand {
    Number(Expr),
    /// With how it was written, for messages.
    Matrix(Rc<Symbolic>, String),
}

impl Operand {
    /// A number is a 1 × 1 matrix.
    pub fn into_matrix(self, item: &Item<'_>) -> Read<Rc<Symbolic>> {
        match self {
            Self::Number(expr) => item.build(|algebra| algebra.number(expr)).map(Rc::new),
            Self::Matrix(matrix, _) => Ok(matrix),
        }
    }

    fn shape(&self) -> [usize; 2] {
        if let Self::Matrix(matrix, _) = self { matrix.shape() } else { [1, 1] }
    }

    fn described(&self) -> String {
        match self {
            Self::Number(_) => "a number".into(),
            Self::Matrix(matrix, written) => format!("`{written}` ({})", by(matrix.shape())),
        }
    }
}

/// The value of a number or a text. `named` gives the entries of `[matrices]`.
pub(super) fn evaluate(item: &Item<'_>, named: &dyn Fn(&str) -> Read<Rc<Symbolic>>) -> Read<Operand> {
    let Ok(text) = item.text() else { return Ok(Operand::Number(item.number()?.expr)) };
    let foreign = [("@", "write a matrix product with *"), ("'", "write transpose(A)"), (".T", "write transpose(A)")];
    let evaluator = Evaluator { item, names: item.matrix_names(), named, results: RefCell::default() };
    let call = |name: &str, arguments| evaluator.call(name, arguments);
    let parsed = item.expression_with(&evaluator.names, &FUNCTIONS.map(|function| function.0), &call);
    let hinted = |fault: Fault| match foreign.iter().find(|(sign, _)| text.contains(sign)) {
        Some((_, remedy)) if fault.span == item.node.span => Fault { remedy: (*remedy).into(), ..fault },
        _ => fault,
    };
    evaluator.value(&parsed.map_err(hinted)?)
}

struct Evaluator<'a> {
    item: &'a Item<'a>,
    /// The matrices, whose slots follow the parameters'.
    names: Vec<&'a str>,
    named: &'a dyn Fn(&str) -> Read<Rc<Symbolic>>,
    /// The values of the functions so far, whose slots follow in turn.
    results: RefCell<Vec<Operand>>,
}

impl Evaluator<'_> {
    fn fault(&self, cause: &str, remedy: &str) -> Fault {
        self.item.fault(format!("in `{}`, {cause}", self.item.key), remedy)
    }

    fn written(&self, operand: &Operand) -> String {
        match operand {
            Operand::Matrix(_, written) if written.chars().count() <= 60 => written.clone(),
            Operand::Number(Expr::Constant(value)) => value.to_string(),
            Operand::Number(Expr::Name(slot)) => self.item.parameter_names()[*slot].to_owned(),
            _ => "(…)".into(),
        }
    }

    fn value(&self, expr: &Expr) -> Read<Operand> {
        let (first, mut has_matrix) = (self.item.parameter_names().len(), false);
        expr.visit_names(&mut |slot| has_matrix |= slot >= first);
        match expr {
            _ if !has_matrix => Ok(Operand::Number(expr.clone())),
            Expr::Name(slot) => match self.names.get(slot - first) {
                Some(name) => Ok(Operand::Matrix((self.named)(name)?, (*name).to_owned())),
                None => Ok(self.results.borrow()[slot - first - self.names.len()].clone()),
            },
            Expr::Unary(Unary::Negate, operand) => {
                let operand = self.value(operand)?;
                let (written, matrix) = (format!("-{}", self.factor(&operand)), operand.into_matrix(self.item)?);
                Ok(Operand::Matrix(self.item.build(|_| matrix.over(-1.0))?.into(), written))
            }
            Expr::Binary(op @ (Binary::Add | Binary::Subtract), left, right) => {
                self.sum(self.value(left)?, *op == Binary::Subtract, self.value(right)?)
            }
            Expr::Binary(Binary::Multiply, left, right) => self.product(self.value(left)?, self.value(right)?),
            Expr::Binary(Binary::Divide, left, right) => self.quotient(self.value(left)?, self.value(right)?),
            _ => Err(self.fault(
                "a matrix stands in a power, a comparison or a function of numbers",
                "matrices take +, -, * and / by a number, kron, kronsum, transpose and diag",
            )),
        }
    }

    /// How an operand is written in a product.
    fn factor(&self, operand: &Operand) -> String {
        let written = self.written(operand);
        if written.contains(" + ") || written.contains(" - ") { format!("({written})") } else { written }
    }

    fn combined(
        &self,
        [a, b]: [Operand; 2],
        written: String,
        combine: impl FnOnce(&mut Algebra, &Symbolic, &Symbolic) -> Result<Symbolic, TooLarge>,
    ) -> Read<Operand> {
        let (a, b) = (a.into_matrix(self.item)?, b.into_matrix(self.item)?);
        Ok(Operand::Matrix(self.item.build(|algebra| combine(algebra, &a, &b))?.into(), written))
    }

    fn sum(&self, a: Operand, subtracts: bool, b: Operand) -> Read<Operand> {
        if a.shape() != b.shape() {
            let remedy = match [&a, &b].iter().any(|operand| matches!(operand, Operand::Number(_))) {
                true => "multiply the number by eye(n) for the diagonal, or by ones(n, m) for every entry",
                false => "give them one shape",
            };
            let verb = if subtracts { "subtracted" } else { "added" };
            return Err(self.fault(&format!("{} and {} cannot be {verb}", a.described(), b.described()), remedy));
        }
        let written = match subtracts {
            true => format!("{} - {}", self.written(&a), self.factor(&b)),
            false => format!("{} + {}", self.written(&a), self.written(&b)),
        };
        self.combined([a, b], written, |_, a, b| a.plus(&b.over(if subtracts { -1.0 } else { 1.0 })?))
    }

    fn product(&self, a: Operand, b: Operand) -> Read<Operand> {
        let written = format!("{} * {}", self.factor(&a), self.factor(&b));
        match (&a, &b) {
            (Operand::Number(_), _) | (_, Operand::Number(_)) => self.combined([a, b], written, Algebra::kronecker),
            _ if a.shape()[1] == b.shape()[0] => self.combined([a, b], written, Algebra::product),
            _ => Err(self.fault(
                &format!("{} cannot be multiplied by {}", a.described(), b.described()),
                "the first needs as many columns as the second has rows; kron(A, B) is the Kronecker product",
            )),
        }
    }

    fn quotient(&self, a: Operand, b: Operand) -> Read<Operand> {
        let written = format!("{} / {}", self.factor(&a), self.factor(&b));
        let Operand::Number(divisor) = b else {
            return Err(self.fault(&format!("nothing can be divided by {}", b.described()), "divide by a number"));
        };
        match divisor.constant() {
            Some(0.0) => Err(self.fault(&format!("{} is divided by 0", a.described()), "mend the expression")),
            Some(value) => self.combined([a, Operand::Number(divisor)], written, |_, a, _| a.over(value)),
            None => {
                let reciprocal = Expr::Binary(Binary::Divide, Expr::Constant(1.0).into(), divisor.into());
                self.combined([a, Operand::Number(reciprocal)], written, Algebra::kronecker)
            }
        }
    }

    fn call(&self, name: &str, arguments: Vec<Expr>) -> Read<Expr> {
        let misused = FUNCTIONS.iter().find(|known| known.0 == name && !(known.2..=known.3).contains(&arguments.len()));
        if let Some((_, usage, ..)) = misused {
            let plural = if arguments.len() == 1 { "" } else { "s" };
            let cause = format!("`{name}` cannot take {} argument{plural}", arguments.len());
            return Err(self.fault(&cause, &format!("write it like {usage}")));
        }
        let operands = arguments.iter().map(|argument| self.value(argument)).collect::<Read<Vec<_>>>()?;
        let each: Vec<String> = operands.iter().map(|operand| self.written(operand)).collect();
        let size = |index: usize| self.size(name, &operands[index]);
        let matrix = |index: usize| operands[index].clone().into_matrix(self.item);
        let result = match name {
            "rows" | "columns" => return Ok(Expr::Constant(operands[0].shape()[usize::from(name != "rows")] as f64)),
            "eye" => size(0).and_then(|order| self.item.build(|_| Symbolic::identity(order)))?,
            "ones" | "zeros" => {
                let (rows, cols) = (size(0)?, size(1)?);
                self.item.build(|_| Symbolic::from_fn(rows, cols, |_, _| f64::from(name == "ones")))?
            }
            "transpose" => matrix(0).and_then(|matrix| self.item.build(|_| matrix.transpose()))?,
            "diag" => matrix(0).and_then(|matrix| self.item.build(|_| matrix.diag()))?,
            _ => self.kronecker(&operands, name == "kronsum")?,
        };
        let mut results = self.results.borrow_mut();
        results.push(Operand::Matrix(result.into(), format!("{name}({})", each.join(", "))));
        Ok(Expr::Name(self.item.parameter_names().len() + self.names.len() + results.len() - 1))
    }

    /// The Kronecker product, or the sum A ⊕ B = A ⊗ I + I ⊗ B.
    fn kronecker(&self, operands: &[Operand], is_sum: bool) -> Read<Symbolic> {
        if let Some(oblong) = operands.iter().find(|operand| is_sum && operand.shape()[0] != operand.shape()[1]) {
            let cause = format!("{} is not square, so it has no Kronecker sum", oblong.described());
            return Err(self.fault(&cause, "give `kronsum` square matrices"));
        }
        let first = Symbolic::clone(&*operands[0].clone().into_matrix(self.item)?);
        operands[1..].iter().try_fold(first, |a, operand| {
            let b = operand.clone().into_matrix(self.item)?;
            self.item.build(|algebra| match is_sum {
                false => algebra.kronecker(&a, &b),
                true => {
                    let left = algebra.kronecker(&a, &Symbolic::identity(b.shape()[0])?)?;
                    left.plus(&algebra.kronecker(&Symbolic::identity(a.shape()[0])?, &b)?)
                }
            })
        })
    }

    /// A number of rows or columns, which must be known before the run starts.
    fn size(&self, function: &str, operand: &Operand) -> Read<usize> {
        let Operand::Number(expr) = operand else {
            let cause = format!("`{function}` takes sizes, and not {}", operand.described());
            return Err(self.fault(&cause, &format!("write rows({0}) or columns({0})", self.written(operand))));
        };
        let size = self.item.fixed_value(expr).map_err(|name| {
            let remedy = "sweep whole matrices as choices, and take sizes from them with rows(A)";
            self.fault(&format!("a size in `{function}` depends on `{name}`, which varies"), remedy)
        })?;
        if (1.0..=MAX_ENTRIES as f64).contains(&size.round()) && (size - size.round()).abs() <= 1e-9 {
            return Ok(size.round() as usize);
        }
        Err(self.fault(&format!("a size in `{function}` is {size}"), "give a whole number of at least 1"))
    }
}
