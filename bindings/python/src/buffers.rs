//! Arrays in and out without a copy, by the buffer protocol, so that no version of NumPy is built in.

use std::ffi::{c_int, c_void};

use pyo3::buffer::PyBuffer;
use pyo3::exceptions::PyBufferError;
use pyo3::ffi;
use pyo3::prelude::*;

/// A vector of plain numbers that Python now owns, and may read and write as bytes.
#[pyclass(frozen, module = "ruinsweep._native")]
pub struct Memory {
    start: usize,
    bytes: usize,
    /// Never touched again, except to be freed.
    _owner: Box<dyn Send + Sync>,
}

/// Numbers for which any bytes will do.
trait Plain: Copy + Send + Sync + 'static {}
impl Plain for f64 {}
impl Plain for i64 {}
impl Plain for u32 {}

impl<T: Plain> From<Vec<T>> for Memory {
    fn from(mut values: Vec<T>) -> Self {
        let (start, bytes) = (values.as_mut_ptr().expose_provenance(), size_of_val(values.as_slice()));
        Self { start, bytes, _owner: Box::new(values) }
    }
}

#[pymethods]
impl Memory {
    unsafe fn __getbuffer__(slf: Bound<'_, Self>, view: *mut ffi::Py_buffer, flags: c_int) -> PyResult<()> {
        let (start, bytes) = (std::ptr::with_exposed_provenance_mut::<c_void>(slf.get().start), slf.get().bytes);
        // SAFETY: Python gives a view to be filled, and the view keeps the owner of the bytes alive.
        match unsafe { ffi::PyBuffer_FillInfo(view, slf.as_ptr(), start, bytes as ffi::Py_ssize_t, 0, flags) } {
            0 => Ok(()),
            _ => Err(PyErr::fetch(slf.py())),
        }
    }
}

/// The numbers of a contiguous array.
pub fn numbers_of(buffer: &PyBuffer<f64>) -> PyResult<&[f64]> {
    if buffer.item_count() == 0 {
        return Ok(&[]);
    }
    let numbers = buffer.as_slice_ptr().ok_or_else(|| PyBufferError::new_err("the array is not contiguous"))?;
    // SAFETY: `PyBuffer` has checked the type and the alignment, and keeps the array from being resized or freed.
    // As with NumPy's own functions, it is for the caller not to write to it from another thread meanwhile.
    Ok(unsafe { numbers.as_ref() })
}
