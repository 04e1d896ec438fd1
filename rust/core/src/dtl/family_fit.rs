//! Rates for one family by itself.

use std::sync::Arc;

use super::engine::{Depth, Engine};
use super::error::DtlError;
use super::fit::{Evaluation, Fit, fit_rates};
use super::model::Model;
use super::process::{Process, Rates};
use super::schedule::ScheduledFamily;
use crate::parallel::Cancel;

impl Engine {
    /// The rates that are not `free` stay as they are in `start`.
    pub fn fit_family(
        &self,
        process: &Arc<Process>,
        family: &ScheduledFamily,
        start: Rates,
        free: [bool; 3],
        cancel: &Cancel,
    ) -> Result<Fit, DtlError> {
        fit_rates(&[start], free, |rates| {
            let model = Model::uniform(process, rates);
            let solution = self.solve(&model, family, Depth::Usage, cancel)?;
            let slope = solution.usage().slopes(&model).into_iter().sum();
            Ok(Evaluation { log_likelihood: solution.log_likelihood(), slope })
        })
    }
}
