//! A sweep file as a tree that remembers where each value stands, and typed readers for it.

mod fault;
mod hints;
mod item;
mod matrix;
mod named;
mod node;

pub(crate) use fault::{Fault, Notice, Read, suggest};
pub(crate) use item::{Formula, Gleanings, Item, Number, Scope};
pub(crate) use matrix::Matrix;
pub(crate) use node::{Entry, MAX_NESTING, Node, Value};
