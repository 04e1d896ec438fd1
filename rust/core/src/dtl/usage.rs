//! How often a family is expected to use each term of the recursion, and what follows: events and the gradient.

use std::array::from_fn;
use std::iter::Sum;

use super::model::{Model, extinction_terms};
use super::process::Rates;
use crate::tree::SpeciesTree;

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct BranchUsage {
    pub originations: f64,
    pub genes: f64,
    /// With both copies surviving.
    pub speciations: f64,
    pub duplications: f64,
    pub transfers: f64,
    /// Transfers after which the donor's copy dies out.
    pub transfer_losses: f64,
    /// Speciations of the parent that only the copy on this branch survives.
    pub descents: f64,
    /// Steps that lineages take on this branch, unseen ones included.
    pub visits: f64,
    /// The derivative of the log of the family's probability by E_e, with all other E held.
    pub by_extinction: f64,
}

#[derive(Clone, Debug)]
pub struct Usage {
    pub(super) branches: Vec<BranchUsage>,
}

/// Expected numbers of the events that a history records on one branch.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct BranchEvents {
    /// At the branch's lower end, whether or not one of the two copies is lost.
    pub speciations: f64,
    pub duplications: f64,
    pub transfers_out: f64,
    /// Copies that came from the parent and were lost, and copies lost after a transfer from this branch.
    pub losses: f64,
    pub originations: f64,
    /// Lineages that reach the branch's lower end.
    pub copies: f64,
}

/// How the log-likelihood responds to one triple of rates.
#[derive(Clone, Copy, Debug, Default)]
pub struct Slope {
    /// By the log of each rate.
    pub gradient: Rates,
    /// The expected duplications, transfers and losses under those rates, which hint at the curvature.
    pub events: Rates,
}

impl Sum for Slope {
    fn sum<I: Iterator<Item = Self>>(slopes: I) -> Self {
        slopes.fold(Self::default(), |total, next| Self {
            gradient: from_fn(|kind| total.gradient[kind] + next.gradient[kind]),
            events: from_fn(|kind| total.events[kind] + next.events[kind]),
        })
    }
}

impl Usage {
    pub fn events(&self, tree: &SpeciesTree) -> Vec<BranchEvents> {
        let mut events: Vec<BranchEvents> = Vec::with_capacity(self.branches.len());
        for (branch, usage) in tree.branches().zip(&self.branches) {
            let mut speciations = usage.speciations;
            if let Some([left, right]) = tree.children(branch) {
                for (kept, lost) in [(left, right), (right, left)] {
                    speciations += self.branches[kept.index()].descents;
                    events[lost.index()].losses += self.branches[kept.index()].descents;
                }
            }
            events.push(BranchEvents {
                speciations,
                duplications: usage.duplications,
                transfers_out: usage.transfers + usage.transfer_losses,
                losses: usage.transfer_losses,
                originations: usage.originations,
                copies: speciations + usage.genes,
            });
        }
        events
    }

    /// For each branch's rates.
    ///
    /// The derivative by the log of an event's probability is its expected count: recorded, unseen, and within
    /// lineages that died out. The last part comes from differentiating the extinction equations implicitly.
    pub fn slopes(&self, model: &Model) -> Vec<Slope> {
        let by_extinction = self.branches.iter().enumerate().map(|(index, usage)| {
            let conditioning = model.origination[index] / model.survival;
            (usage.by_extinction + conditioning, model.states[index].transfer_to_one * usage.visits)
        });
        let by_terms = model.operator.solve_one_transposed(&model.process.layout, by_extinction);
        let events = self.events(model.tree());
        let slopes = model.tree().branches().map(|branch| {
            let index = branch.index();
            let (state, visits, events) = (&model.states[index], self.branches[index].visits, &events[index]);
            // Where nothing can die out, the derivative by E has no bound and no effect.
            let [duplications, transfers, losses, speciations] =
                extinction_terms(&model.process, &model.states, branch)
                    .map(|term| if term > 0.0 { term * state.unseen * by_terms[index] } else { 0.0 });
            let counts = [
                duplications + events.duplications + 2.0 * state.events[0] * state.extinction * visits,
                transfers
                    + events.transfers_out
                    + state.transfer_to_one * state.recipient_extinction * visits,
                losses,
            ];
            let all_steps = counts.iter().sum::<f64>() + speciations + events.copies;
            Slope {
                gradient: from_fn(|kind| counts[kind] - state.events[kind] * all_steps),
                events: [events.duplications, events.transfers_out, events.losses],
            }
        });
        slopes.collect()
    }
}
