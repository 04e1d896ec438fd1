//! Runs core jobs without the GIL, and stops them on Ctrl-C.

use cladeweave_core::parallel::{Cancel, Finished, Panicked, run_jobs};
use pyo3::exceptions::PyOSError;
use pyo3::prelude::*;

/// Runs `job` for every index of `costs`, dearest first, and hands each result to `done` under the GIL, in the
/// order in which they finish. An exception from `done` or from a signal handler cancels the rest.
pub fn for_each<T: Send>(
    py: Python<'_>,
    costs: &[u64],
    threads: usize,
    job: impl Fn(usize, &Cancel) -> T + Send + Sync,
    mut done: impl FnMut(Python<'_>, usize, Result<T, Panicked>) -> PyResult<()> + Send,
) -> PyResult<()> {
    let receive = |finished: Option<Finished<T>>| {
        Python::attach(|py| {
            py.check_signals()?;
            finished.map_or(Ok(()), |(index, result)| done(py, index, result))
        })
    };
    py.detach(|| run_jobs(costs, threads, job, receive))
        .map_err(|error| PyOSError::new_err(format!("cannot start {threads} threads: {error}")))?
}
