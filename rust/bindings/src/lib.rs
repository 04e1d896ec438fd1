//! `cladeweave._core`: converts arguments, releases the GIL and polls for Ctrl-C. The work is in the core crate.

use pyo3::prelude::*;

mod data;
mod jobs;
mod reading;
mod tables;

#[pymodule]
fn _core(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("__version__", env!("CARGO_PKG_VERSION"))?;
    tables::register(module)?;
    data::register(module)?;
    reading::register(module)?;
    Ok(())
}
