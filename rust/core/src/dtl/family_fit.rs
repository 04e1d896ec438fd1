//! Rates for one family by itself.

use std::sync::Arc;

use super::engine::{Depth, Engine};
use super::error::DtlError;
use super::fit::{Evaluation, Fit, fit_rates};
use super::model::Model;
use super::process::{Process, Rates};
use super::schedule::ScheduledFamily;
use crate::parallel::Cancel;

/// One family's likelihood can have two summits: one explains its tree by duplications and losses, the other by
/// transfers. So the search starts once near each.
const RIVAL_STARTS: [Rates; 2] = [[0.3, 0.01, 0.3], [0.01, 0.3, 0.05]];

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
        let rivals =
            RIVAL_STARTS.map(|rival| std::array::from_fn(|i| if free[i] { rival[i] } else { start[i] }));
        let starts = if free[0] && free[1] { &rivals[..] } else { &[start] };
        fit_rates(starts, free, |rates| {
            let model = Model::uniform(process, rates);
            let solution = self.solve(&model, family, Depth::Usage, cancel)?;
            let slope = solution.usage().slopes(&model).into_iter().sum();
            Ok(Evaluation { log_likelihood: solution.log_likelihood(), slope })
        })
    }
}
