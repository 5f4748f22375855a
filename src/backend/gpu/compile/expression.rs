//! Single values in WGSL.

use crate::program::record::{Operation, Type};

/// Whether doubles are the device's own, or those of shaders/wide_emulated.wgsl.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Doubles {
    Native,
    Emulated,
}

pub(super) fn type_name(of: Type) -> &'static str {
    match of {
        Type::Bool => "bool",
        Type::Index => "u32",
        Type::Single => "f32",
        Type::Double => "Wide",
    }
}

impl Doubles {
    pub fn constant(self, value: f64, of: Type) -> String {
        let (sign, bits) =
            (if value < 0.0 { "-" } else { "" }, if value.is_nan() { f64::NAN } else { value }.to_bits());
        // WGSL has no literal for infinity or NaN, so they are read from the buffer.
        let special = format!("numbers[{}]", u32::from(value.is_nan()));
        match of {
            Type::Bool => (value != 0.0).to_string(),
            Type::Index => format!("{value}u"),
            Type::Double if self == Self::Emulated => format!("Wide({:#x}u, {:#x}u)", bits as u32, bits >> 32),
            Type::Double if !value.is_finite() => format!("({sign}{special})"),
            Type::Single if !value.is_finite() => format!("({sign}narrow({special}))"),
            Type::Double => format!("({:e}lf)", if value.is_normal() { value } else { 0.0 }),
            Type::Single => format!("({:e}f)", if (value as f32).is_normal() { value as f32 } else { 0.0 }),
        }
    }

    pub fn convert(self, x: &str, from: Type, to: Type) -> String {
        match (from, to) {
            _ if from == to => x.into(),
            (Type::Bool, Type::Double) => format!("wide(u32({x}))"),
            (Type::Double, Type::Bool) => format!("!wide_equal({x}, Wide())"),
            (Type::Index, Type::Double) => format!("wide({x})"),
            (Type::Double, Type::Index) => format!("wide_whole({x})"),
            (Type::Single, Type::Double) => format!("widen({x})"),
            (Type::Double, Type::Single) => format!("narrow({x})"),
            _ => format!("{}({x})", type_name(to)),
        }
    }

    /// `of` is the type of the first operand, and `result` its own.
    pub fn apply(self, operation: Operation, [x, y, z]: [&str; 3], of: Type, result: Type) -> String {
        let is_emulated = of == Type::Double && self == Self::Emulated;
        let infix = |sign: &str, name: &str| {
            if is_emulated { format!("wide_{name}({x}, {y})") } else { format!("{x} {sign} {y}") }
        };
        let call = |name: &str, arguments: &[&str]| {
            format!("{}{name}({})", if is_emulated { "wide_" } else { "" }, arguments.join(", "))
        };
        match operation {
            Operation::Add => infix("+", "add"),
            Operation::Subtract => infix("-", "subtract"),
            Operation::Multiply => infix("*", "multiply"),
            Operation::Divide => infix("/", "divide"),
            Operation::Less => format!("({})", infix("<", "less")),
            Operation::AtMost => infix("<=", "at_most"),
            Operation::Equal => infix("==", "equal"),
            Operation::Remainder => format!("{x} % {y}"),
            Operation::ShiftRight => format!("{x} >> {y}"),
            Operation::Min => call("min", &[x, y]),
            Operation::Max => call("max", &[x, y]),
            Operation::Abs => call("abs", &[x]),
            Operation::Sqrt => call("sqrt", &[x]),
            Operation::Floor => call("floor", &[x]),
            Operation::MultiplyAdd if is_emulated => format!("wide_add(wide_multiply({x}, {y}), {z})"),
            Operation::MultiplyAdd => format!("{x} * {y} + {z}"),
            Operation::IsNan if of == Type::Double => format!("wide_is_nan({x})"),
            Operation::IsNan => format!("is_nan(f32({x}))"),
            Operation::Within if of == Type::Double => format!("wide_within({x}, {y}, {z})"),
            Operation::Within => format!("({x} >= {y}) & ({x} <= {z}) & !is_nan(f32({x}))"),
            // Not `&&`, which would be a branch.
            Operation::And => format!("{x} & {y}"),
            Operation::Or => format!("{x} | {y}"),
            Operation::Not => format!("!{x}"),
            Operation::Select => format!("select({z}, {y}, {x})"),
            Operation::Convert => self.convert(x, of, result),
        }
    }
}
