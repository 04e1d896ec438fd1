//! Fits of one triple of rates: to an objective in Python, or to each family by itself.

use cladeweave_core::dtl::{self, Evaluation, Fit, RATE_BOUNDS, Rates, Slope};
use cladeweave_core::parallel::Cancel;
use pyo3::prelude::*;

use crate::analysis::{Analysis, outcome};
use crate::jobs::for_each;

/// Rates, their standard errors, and whether the search converged.
type FitTuple = (Rates, Rates, bool);

fn as_tuple(fit: Fit) -> FitTuple {
    (fit.rates, fit.standard_errors, fit.converged)
}

#[pyfunction]
fn fit_rates(objective: &Bound<'_, PyAny>, start: Rates, free: [bool; 3]) -> PyResult<FitTuple> {
    let evaluate = |rates: Rates| -> PyResult<Evaluation> {
        let (log_likelihood, gradient, events) = objective.call1((rates,))?.extract()?;
        Ok(Evaluation { log_likelihood, slope: Slope { gradient, events } })
    };
    dtl::fit_rates(&[start], free, evaluate).map(as_tuple)
}

#[pyfunction]
fn fit_families(
    py: Python<'_>,
    analysis: &Analysis,
    indices: Vec<usize>,
    start: Rates,
    free: [bool; 3],
    done: Py<PyAny>,
) -> PyResult<()> {
    let (families, costs) = analysis.chosen(&indices)?;
    let job = |place: usize, cancel: &Cancel| {
        analysis.engine.fit_family(&analysis.process, families[place], start, free, cancel)
    };
    for_each(py, &costs, analysis.threads, job, |py, place, result| {
        match outcome(result) {
            Ok(fit) => done.call1(py, (indices[place], as_tuple(fit))),
            Err(reason) => done.call1(py, (indices[place], reason)),
        }
        .map(drop)
    })
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("RATE_BOUNDS", <(f64, f64)>::from(RATE_BOUNDS))?;
    module.add_function(wrap_pyfunction!(fit_rates, module)?)?;
    module.add_function(wrap_pyfunction!(fit_families, module)?)
}
