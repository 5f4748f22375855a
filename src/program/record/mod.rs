//! Recording a model as a program, from which a shader is generated.
//!
//! The model runs once, on columns and matrices that hold [`Symbol`]s in place of numbers. Where it
//! checks a value or branches on one, it goes the way that some sample instances go, and a guard keeps
//! out the instances that would not. Where it applies a function that a shader cannot be told, the
//! host makes a table of it. Where it must have a number itself, the recording ends in a [`Refusal`].

mod control;
mod elementary;
mod graph;
mod host;
mod node;
mod numbering;
mod outputs;
mod recording;
mod symbol;

pub(crate) use control::{fold, leave_if, repeat, when};
pub(crate) use elementary::Dyadic;
pub(crate) use node::{
    Input, Loop, Node, Operation, Origin, Output, Program, Reason, Space, Statement, Symbol, Type, Variable,
};
pub(crate) use numbering::Numbering;
pub(crate) use outputs::{Checked, outputs};
pub(crate) use recording::{Cases, Refusal, Setting, record, with};
pub(crate) use symbol::{Choose, Compare};
