//! Orders of the speciations, drawn from the evidence of transfers.

use cladeweave_core::dating::{Evidence, draw_ranks};
use cladeweave_core::ids::BranchId;
use cladeweave_core::parallel::Cancel;
use cladeweave_core::random::stream;
use numpy::PyReadonlyArray2;
use pyo3::prelude::*;

use crate::analysis::Analysis;
use crate::jobs::{finished, for_each};

#[pyfunction]
fn draw_orders(
    py: Python<'_>,
    analysis: &Analysis,
    evidence: Vec<PyReadonlyArray2<f64>>,
    count: usize,
    resample: bool,
    seed: u64,
) -> PyResult<Vec<Vec<usize>>> {
    let rows = |family: &PyReadonlyArray2<f64>| -> Vec<Evidence> {
        let branch = |number: f64| BranchId(number as u32);
        let rows = family.as_array();
        rows.outer_iter()
            .map(|row| Evidence { start: branch(row[0]), recipient: branch(row[1]), count: row[2], cost: row[3] })
            .collect()
    };
    let families: Vec<Vec<Evidence>> = evidence.iter().map(rows).collect();
    let job = |index: usize, cancel: &Cancel| {
        draw_ranks(&analysis.tree, &families, resample, &mut stream(seed, &format!("order {index}")), cancel)
    };
    let mut orders = vec![Vec::new(); count];
    for_each(py, &vec![1; count], analysis.threads, job, |_, index, result| {
        orders[index] = finished(result)?;
        Ok(())
    })?;
    Ok(orders)
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(draw_orders, module)?)
}
