//! Fits of each family's own rates.

use cladeweave_core::dtl::{FamilyFitOptions, RATE_BOUNDS, Rates};
use cladeweave_core::parallel::Cancel;
use numpy::PyReadonlyArray2;
use pyo3::prelude::*;

use crate::analysis::{Analysis, outcome};
use crate::jobs::for_each;
use crate::model::PyModel;

#[pyfunction]
fn fit_families(
    analysis: &Analysis,
    indices: Vec<usize>,
    model: PyModel,
    earlier_rates: Option<PyReadonlyArray2<f64>>,
    free: [bool; 3],
    prior: (Rates, [f64; 3]),
    done: Bound<'_, PyAny>,
) -> PyResult<()> {
    let (families, costs) = analysis.chosen(&indices)?;
    let models = model.build(analysis, earlier_rates)?;
    let job = |place: usize, cancel: &Cancel| {
        let earlier = models.own_rates(place);
        let options = FamilyFitOptions {
            start: earlier.unwrap_or(models.shared.parameters.rates[0]),
            free,
            is_warm: earlier.is_some(),
            prior_centres: prior.0,
            prior_precisions: prior.1,
        };
        analysis.engine.fit_family(&models.shared, families[place], options, cancel)
    };
    let (py, done) = (done.py(), done.clone().unbind());
    for_each(py, &costs, analysis.threads, job, |py, place, result| {
        match outcome(result) {
            Ok(fit) => done.call1(py, (indices[place], (fit.rates, fit.standard_errors, fit.converged))),
            Err(reason) => done.call1(py, (indices[place], reason)),
        }
        .map(drop)
    })
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("RATE_BOUNDS", <(f64, f64)>::from(RATE_BOUNDS))?;
    module.add_function(wrap_pyfunction!(fit_families, module)?)
}
