//! Formats table rows, which Python would take a microsecond a cell to do.

use cladeweave_core::output::tsv;
use numpy::PyReadonlyArray1;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedStr;
use pyo3::types::PyBytes;

#[derive(FromPyObject)]
enum Column<'py> {
    Numbers(PyReadonlyArray1<'py, f64>),
    Texts(Vec<PyBackedStr>),
}

#[pyfunction]
fn format_rows<'py>(py: Python<'py>, columns: Vec<Column<'py>>, rows: usize) -> PyResult<Bound<'py, PyBytes>> {
    let too_short = || PyValueError::new_err("the columns of a table differ in length");
    let mut text = Vec::new();
    for row in 0..rows {
        for (index, column) in columns.iter().enumerate() {
            match column {
                Column::Numbers(cells) => tsv::push_number(&mut text, *cells.get(row).ok_or_else(too_short)?),
                Column::Texts(cells) => tsv::push_text(&mut text, cells.get(row).ok_or_else(too_short)?),
            }
            text.push(if index + 1 == columns.len() { b'\n' } else { b'\t' });
        }
    }
    Ok(PyBytes::new(py, &text))
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(format_rows, module)?)
}
