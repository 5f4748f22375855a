//! The expression grammar, by recursive descent.

use super::{Binary, Expr, Unary};

/// The deepest nesting of brackets, signs and powers.
const MAX_NESTING: usize = 64;
/// The most operators in one expression; it bounds the depth of the tree, and so of recursion.
const MAX_OPERATORS: usize = 1000;

/// The functions of one argument, then `min` and `max`.
pub(crate) const FUNCTIONS: [&str; 9] = ["exp", "ln", "sqrt", "abs", "floor", "ceil", "round", "min", "max"];
const UNARY: [Unary; 7] = [Unary::Exp, Unary::Ln, Unary::Sqrt, Unary::Abs, Unary::Floor, Unary::Ceil, Unary::Round];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum OfLaw {
    Mean,
    Variance,
    LimitedMean,
    Tail,
    Quantile,
}

/// The functions whose first argument is the name of a law.
pub(crate) const LAW_FUNCTIONS: [(&str, OfLaw); 5] = [
    ("mean", OfLaw::Mean),
    ("variance", OfLaw::Variance),
    ("limited_mean", OfLaw::LimitedMean),
    ("tail", OfLaw::Tail),
    ("quantile", OfLaw::Quantile),
];

/// Gives the expression for a function of the law with this name, at its other argument; or none.
type Laws<'a> = &'a dyn Fn(OfLaw, &str, Option<Expr>) -> Option<Expr>;

/// Functions that the caller adds: their names, and what gives the expression for a call of one, or none.
pub(crate) type Added<'a> = (&'a [&'a str], &'a dyn Fn(&str, Vec<Expr>) -> Option<Expr>);

const COMPARISONS: [(&str, Binary); 6] = [
    ("<=", Binary::AtMost),
    (">=", Binary::AtLeast),
    ("==", Binary::Equal),
    ("!=", Binary::Unequal),
    ("<", Binary::Less),
    (">", Binary::Greater),
];

#[derive(Debug, PartialEq)]
pub(crate) enum ParseError {
    UnknownName(String),
    UnknownFunction(String),
    /// [`Laws`] or an [`Added`] function gave nothing for this name.
    Refused(String),
    Syntax {
        cause: String,
        remedy: &'static str,
    },
}

type Parsed = Result<Expr, ParseError>;

impl Expr {
    /// Parses `text`. Where a name occurs twice in `names`, the later one hides the earlier.
    pub fn parse(text: &str, names: &[&str]) -> Parsed {
        Self::parse_with(text, names, &|_, _, _| None, (&[], &|_, _| None))
    }

    pub fn parse_with(text: &str, names: &[&str], laws: Laws<'_>, added: Added<'_>) -> Parsed {
        let mut parser = Parser { rest: text, names, laws, added, nesting: 0, operators: 0 };
        let expr = parser.comparison()?;
        match parser.rest.trim() {
            "" => Ok(expr),
            rest if rest.starts_with('=') => Err(parser.unexpected("write `==` to compare")),
            rest if rest.starts_with(',') => Err(parser.unexpected("write decimals with a point, as in 0.5")),
            rest if rest.starts_with('%') => Err(parser.unexpected("write 5% as 0.05 or 5/100")),
            _ => Err(parser.unexpected("put an operator between two terms, as in `2*p`, and match the brackets")),
        }
    }
}

struct Parser<'a> {
    rest: &'a str,
    names: &'a [&'a str],
    laws: Laws<'a>,
    added: Added<'a>,
    nesting: usize,
    operators: usize,
}

impl<'a> Parser<'a> {
    fn eat(&mut self, token: &str) -> bool {
        self.rest = self.rest.trim_start();
        self.rest.strip_prefix(token).map(|rest| self.rest = rest).is_some()
    }

    fn operator(&mut self, table: &[(&str, Binary)]) -> Option<Binary> {
        table.iter().find(|(token, _)| self.eat(token)).map(|&(_, op)| op)
    }

    fn take_while(&mut self, keep: impl Fn(char) -> bool) -> &'a str {
        let (taken, rest) = self.rest.split_at(self.rest.find(|c| !keep(c)).unwrap_or(self.rest.len()));
        self.rest = rest;
        taken
    }

    fn unexpected(&self, remedy: &'static str) -> ParseError {
        let cause = match self.rest.trim().chars().take(12).collect::<String>() {
            rest if rest.is_empty() => "the expression ends too soon".to_owned(),
            rest => format!("the expression cannot go on with `{rest}`"),
        };
        ParseError::Syntax { cause, remedy }
    }

    fn too_large(what: String) -> ParseError {
        ParseError::Syntax { cause: format!("the expression {what}"), remedy: "name its parts in [parameters]" }
    }

    fn join(&mut self, op: Binary, left: Expr, right: Expr) -> Parsed {
        self.operators += 1;
        if self.operators > MAX_OPERATORS {
            return Err(Self::too_large(format!("has more than {MAX_OPERATORS} operators")));
        }
        Ok(Expr::Binary(op, Box::new(left), Box::new(right)))
    }

    fn comparison(&mut self) -> Parsed {
        let left = self.sum()?;
        let Some(op) = self.operator(&COMPARISONS) else { return Ok(left) };
        let right = self.sum()?;
        if self.operator(&COMPARISONS).is_some() {
            let cause = "comparisons cannot be chained".to_owned();
            return Err(ParseError::Syntax { cause, remedy: "write `a < x < b` as `(a < x) * (x < b)`" });
        }
        self.join(op, left, right)
    }

    fn chain(&mut self, table: &[(&str, Binary)], operand: fn(&mut Self) -> Parsed) -> Parsed {
        let mut left = operand(self)?;
        while let Some(op) = self.operator(table) {
            let right = operand(self)?;
            left = self.join(op, left, right)?;
        }
        Ok(left)
    }

    fn sum(&mut self) -> Parsed {
        self.chain(&[("+", Binary::Add), ("-", Binary::Subtract)], Self::product)
    }

    fn product(&mut self) -> Parsed {
        self.chain(&[("*", Binary::Multiply), ("/", Binary::Divide)], Self::signed)
    }

    /// A sign binds more loosely than a power: `-2^2` is −4.
    fn signed(&mut self) -> Parsed {
        self.nesting += 1;
        if self.nesting > MAX_NESTING {
            return Err(Self::too_large(format!("is nested more than {MAX_NESTING} deep")));
        }
        let expr = if self.eat("-") {
            Expr::Unary(Unary::Negate, Box::new(self.signed()?))
        } else if self.eat("+") {
            self.signed()?
        } else {
            self.power()?
        };
        self.nesting -= 1;
        Ok(expr)
    }

    fn power(&mut self) -> Parsed {
        let base = self.atom()?;
        if !self.eat("^") {
            return Ok(base);
        }
        let exponent = self.signed()?;
        self.join(Binary::Power, base, exponent)
    }

    fn atom(&mut self) -> Parsed {
        if self.eat("(") {
            let inner = self.comparison()?;
            return self.close(inner);
        }
        match self.rest.chars().next() {
            Some(c) if c.is_ascii_digit() || c == '.' => self.number(),
            Some(c) if c.is_alphabetic() || c == '_' => self.name(),
            Some('*') => Err(self.unexpected("write a power with `^`")),
            _ => Err(self.unexpected("a number, a name or `(` belongs here")),
        }
    }

    fn close(&mut self, inner: Expr) -> Parsed {
        if self.eat(")") { Ok(inner) } else { Err(self.unexpected("a `)` belongs here")) }
    }

    fn number(&mut self) -> Parsed {
        let start = self.rest;
        self.take_while(|c| c.is_ascii_digit() || c == '.');
        if let Some(exponent) = self.rest.strip_prefix(['e', 'E']) {
            let digits = exponent.strip_prefix(['+', '-']).unwrap_or(exponent);
            if digits.starts_with(|c: char| c.is_ascii_digit()) {
                self.rest = digits.trim_start_matches(|c: char| c.is_ascii_digit());
            }
        }
        let text = &start[..start.len() - self.rest.len()];
        text.parse().map(Expr::Constant).map_err(|_| ParseError::Syntax {
            cause: format!("`{text}` is not a number"),
            remedy: "write numbers like 12, 0.5 or 1e-3",
        })
    }

    fn name(&mut self) -> Parsed {
        // A point goes on with a name, for the fields of a choice: `regime.p`.
        let name = self.take_while(|c| c.is_alphanumeric() || c == '_' || c == '.');
        if self.eat("(") {
            return self.call(name);
        }
        match self.names.iter().rposition(|known| *known == name) {
            Some(slot) => Ok(Expr::Name(slot)),
            None if name == "inf" => Ok(Expr::Constant(f64::INFINITY)),
            None => Err(ParseError::UnknownName(name.to_owned())),
        }
    }

    fn of_law(&mut self, function: OfLaw) -> Parsed {
        self.rest = self.rest.trim_start();
        let law = self.take_while(|c| c.is_alphanumeric() || c == '_');
        let takes_number = !matches!(function, OfLaw::Mean | OfLaw::Variance);
        if law.is_empty() || takes_number && !self.eat(",") {
            return Err(self.unexpected("write it like mean(severity) or tail(severity, 10), with a name from [laws]"));
        }
        let argument = takes_number.then(|| self.comparison()).transpose()?;
        let value = (self.laws)(function, law, argument).ok_or_else(|| ParseError::Refused(law.to_owned()))?;
        self.close(value)
    }

    fn call(&mut self, name: &str) -> Parsed {
        if let Some(&(_, function)) = LAW_FUNCTIONS.iter().find(|known| known.0 == name) {
            return self.of_law(function);
        }
        if self.added.0.contains(&name) {
            let mut arguments = vec![self.comparison()?];
            while self.eat(",") {
                arguments.push(self.comparison()?);
            }
            self.close(Expr::Constant(0.0))?;
            return (self.added.1)(name, arguments).ok_or_else(|| ParseError::Refused(name.to_owned()));
        }
        let Some(place) = FUNCTIONS.iter().position(|known| *known == name) else {
            return Err(ParseError::UnknownFunction(name.to_owned()));
        };
        let mut value = self.comparison()?;
        if let Some(&op) = UNARY.get(place) {
            return self.close(Expr::Unary(op, Box::new(value)));
        }
        if !self.rest.trim_start().starts_with(',') {
            return Err(self.unexpected("give `min` and `max` two or more arguments"));
        }
        while self.eat(",") {
            let next = self.comparison()?;
            value = self.join(if name == "min" { Binary::Min } else { Binary::Max }, value, next)?;
        }
        self.close(value)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::program::column::Column;

    fn value(text: &str) -> f64 {
        Expr::parse(text, &["p"]).unwrap().evaluate(&|_| Column::Same(0.25)).at(0)
    }

    #[test]
    fn precedence_follows_mathematics() {
        for (text, expected) in [
            ("-2^2", -4.0),
            ("2^3^2", 512.0),
            ("2^-1", 0.5),
            ("1/8", 0.125),
            ("1 - p - p", 0.5),
            ("1e-3 * 1E3", 1.0),
            ("(p <= 0.25) + (p < 0.25) + (1 + 1 == 2)", 2.0),
            ("min(3, p, 2) + max(1, floor(2.5))", 2.25),
            ("sqrt(abs(-p)) + ln(exp(0)) + ceil(p) + round(2.5)", 4.5),
            ("-inf", f64::NEG_INFINITY),
        ] {
            assert_eq!(value(text), expected, "{text}");
        }
    }

    #[test]
    fn an_undefined_value_survives_comparisons() {
        assert!(value("max(0/0, 1)").is_nan() && value("sqrt(-1) < 2").is_nan());
    }

    #[test]
    fn bad_text_is_refused() {
        let (deep, long) = ("(".repeat(100_000), "1+".repeat(100_000) + "1");
        for text in ["", "2p", "1 +", "(1", "1)", "min(1)", "1 < p < 2", "1..2", "2**3", "0,5", &deep, &long] {
            assert!(matches!(Expr::parse(text, &["p"]), Err(ParseError::Syntax { .. })), "{text}");
        }
        assert_eq!(Expr::parse("q", &["p"]), Err(ParseError::UnknownName("q".into())));
        assert_eq!(Expr::parse("log(2)", &[]), Err(ParseError::UnknownFunction("log".into())));
    }
}
