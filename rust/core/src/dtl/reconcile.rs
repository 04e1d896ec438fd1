//! Everything that is reported about one family at given rates.

use rustc_hash::FxHashMap;

use super::engine::{Depth, Engine};
use super::error::DtlError;
use super::history::{EventKind, History};
use super::model::Model;
use super::most_likely::{Candidates, most_likely_history};
use super::posteriors::Posteriors;
use super::schedule::ScheduledFamily;
use super::summary_tree::least_distance_tree;
use super::usage::BranchEvents;
use crate::ids::BranchId;
use crate::parallel::Cancel;
use crate::random::stream;

/// Which gene tree stands for the posterior.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Summary {
    /// The tree of least expected Robinson-Foulds distance.
    LeastDistance,
    /// The tree of the most likely history.
    MostLikely,
}

#[derive(Clone, Copy, Debug)]
pub struct ReconcileOptions {
    pub summary: Summary,
    pub samples: usize,
    pub seed: u64,
}

#[derive(Clone, Debug)]
pub struct Reconciliation {
    pub log_likelihood: f64,
    /// By branch.
    pub events: Vec<BranchEvents>,
    /// By branch, the share of the samples in which a copy reaches its lower end. NaN without samples.
    pub presence: Vec<f64>,
    /// Expected transfers, with a row for each donor and a column for each recipient.
    pub transfers: Vec<f64>,
    /// The share of the samples with a transfer from one branch to another, where there is any.
    pub transfer_shares: FxHashMap<[BranchId; 2], f64>,
    /// The most likely history of the summary tree.
    pub best: History,
    pub posteriors: Posteriors,
    /// By clade.
    pub supports: Vec<f64>,
}

/// Counts the samples in which something happens at least once.
#[derive(Clone, Copy, Default)]
struct Tally {
    samples: usize,
    last: usize,
}

impl Tally {
    /// Samples are numbered from 1.
    fn seen_in(&mut self, sample: usize) {
        self.samples += usize::from(self.last != sample);
        self.last = sample;
    }
}

impl Engine {
    /// Samples go to `keep_sample` as they are drawn, so their number costs no memory.
    pub fn reconcile<E: From<DtlError>>(
        &self,
        model: &Model,
        scheduled: &ScheduledFamily,
        options: ReconcileOptions,
        cancel: &Cancel,
        mut keep_sample: impl FnMut(&History) -> Result<(), E>,
    ) -> Result<Reconciliation, E> {
        let (family, graph) = (&*scheduled.family, &scheduled.family.graph);
        let mut solution = self.solve(model, scheduled, Depth::Transfers, cancel)?;
        let (log_likelihood, events) = (solution.log_likelihood(), solution.usage().events(model.tree()));
        let transfers = solution.take_transfers();
        let posteriors = solution.posteriors(cancel).map_err(DtlError::from)?;

        let mut present = vec![Tally::default(); events.len()];
        let mut transferred: FxHashMap<[BranchId; 2], Tally> = FxHashMap::default();
        let draw = solution.sampler();
        let (mut stream, mut history) = (stream(options.seed, &family.name), History::default());
        for sample in 1..=options.samples {
            cancel.check().map_err(DtlError::from)?;
            draw(&mut stream, &mut history);
            for event in &history.events {
                match event.kind {
                    EventKind::Duplication => {}
                    EventKind::Transfer(recipient) | EventKind::TransferLoss(recipient) => {
                        transferred.entry([event.branch, recipient]).or_default().seen_in(sample);
                    }
                    _ => present[event.branch.index()].seen_in(sample),
                }
            }
            keep_sample(&history)?;
        }
        let share = |tally: Tally| tally.samples as f64 / options.samples as f64;
        let presence = present.into_iter().map(share).collect();
        let transfer_shares = transferred.into_iter().map(|(pair, tally)| (pair, share(tally))).collect();
        // The search below leases memory of its own.
        drop(draw);
        drop(solution);

        let supports = posteriors.supports(graph);
        let search =
            |candidates: Candidates| most_likely_history(model, family, &candidates, &self.pool, cancel);
        let search_all = || search(graph.clades().map(|clade| (clade, graph.splits(clade))).collect());
        let best = match options.summary {
            Summary::MostLikely => search_all()?,
            Summary::LeastDistance => match search(least_distance_tree(graph, &posteriors, &supports)) {
                // With a rate of zero, splits that are possible apart can be impossible together.
                Err(DtlError::Impossible) => search_all()?,
                other => other?,
            },
        };
        Ok(Reconciliation {
            log_likelihood,
            events,
            presence,
            transfers,
            transfer_shares,
            best,
            posteriors,
            supports,
        })
    }
}
