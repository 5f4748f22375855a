//! From Python's values to those of a sweep. `ruinsweep._inputs` first makes plain whatever is not built in.

use std::fmt::Display;

use pyo3::buffer::PyBuffer;
use pyo3::prelude::*;
use pyo3::types::{PyBool, PyDict, PyFloat, PyInt, PyList, PyMemoryView, PyString, PyTuple};
use ruinsweep::Input;

use crate::buffers::numbers_of;

/// Past any depth that a sweep allows. It ends the walk through a list that holds itself.
const MAX_DEPTH: usize = 40;

/// A `SweepError` with this message.
pub fn sweep_error(message: impl Display) -> PyErr {
    Python::attach(|py| {
        let made =
            py.import("ruinsweep._messages").and_then(|module| module.call_method1("error", (message.to_string(),)));
        made.map_or_else(|failure| failure, PyErr::from_value)
    })
}

/// The entries of a dict, which messages call `name`.
pub fn entries(dict: &Bound<'_, PyAny>, name: &str) -> PyResult<Vec<(String, Input)>> {
    table(dict.cast()?, name, 0)
}

/// A key whose value is None is left out.
fn table(dict: &Bound<'_, PyDict>, path: &str, depth: usize) -> PyResult<Vec<(String, Input)>> {
    let entry = |(key, value): (Bound<'_, PyAny>, Bound<'_, PyAny>)| {
        let key = key.str()?.to_string_lossy().into_owned();
        let path = if path.is_empty() { key.clone() } else { format!("{path}.{key}") };
        Ok((key, input(&value, &path, depth + 1)?))
    };
    // A copy, since making a value plain runs Python code, which might change the dict.
    dict.copy()?.iter().filter(|(_, value)| !value.is_none()).map(entry).collect()
}

fn input(value: &Bound<'_, PyAny>, path: &str, depth: usize) -> PyResult<Input> {
    let refusal = |cause: &str, remedy: &str| sweep_error(format!("{path}: {cause}\n  help: {remedy}"));
    if depth > MAX_DEPTH {
        return Err(refusal("dicts and lists are nested too deep, or hold themselves", "flatten them"));
    }
    Ok(if let Ok(flag) = value.cast::<PyBool>() {
        Input::Flag(flag.is_true())
    } else if value.is_instance_of::<PyFloat>() || value.is_instance_of::<PyInt>() {
        Input::Number(value.extract().map_err(|_| refusal("this number is out of range", "give one below 1e308"))?)
    } else if let Ok(text) = value.cast::<PyString>() {
        Input::Text(text.to_string_lossy().into_owned())
    } else if value.is_none() {
        Input::Number(f64::NAN)
    } else if let Ok(dict) = value.cast_exact::<PyDict>() {
        Input::Table(table(dict, path, depth)?)
    } else if value.is_instance_of::<PyList>() || value.is_instance_of::<PyTuple>() {
        Input::List(value.try_iter()?.map(|item| input(&item?, path, depth + 1)).collect::<PyResult<_>>()?)
    } else {
        let plain = value.py().import("ruinsweep._inputs")?.call_method1("plain", (value, path))?;
        match plain.is_instance_of::<PyMemoryView>() {
            true => Input::List(numbers_of(&PyBuffer::get(&plain)?)?.iter().copied().map(Input::Number).collect()),
            false => input(&plain, path, depth + 1)?,
        }
    })
}
