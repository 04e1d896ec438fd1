//! Everything that follows from one vector of rates: extinction probabilities and the factor of each event.

use std::sync::Arc;

use super::layout::{SplitFactors, set};
use super::memory::Aligned;
use super::operator::Operator;
use super::process::{Process, Rates};
use crate::ids::BranchId;
use crate::simd::Lanes;
use crate::tree::SpeciesTree;

/// Newton's method gains a bit a step even at criticality, and doubles its digits elsewhere.
const MOST_NEWTON_STEPS: usize = 100;
/// A relative step this small leaves an error of about its square.
const LAST_NEWTON_STEP: f64 = 1e-10;

/// The state of one branch.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct BranchState {
    /// pS, then pD, pT and pL.
    pub speciation: f64,
    pub events: [f64; 3],
    /// pT / n_e.
    pub transfer_to_one: f64,
    /// E_e, and its sum over e's recipients.
    pub extinction: f64,
    pub recipient_extinction: f64,
    /// k_e: the sum over any number of duplications and transfers whose new copy dies out.
    pub unseen: f64,
}

/// The probability of each recorded event on a branch, with the unseen events before it.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Factors {
    /// A gene is observed. Zero on inner branches.
    pub leaf: f64,
    pub speciation: f64,
    pub duplication: f64,
    /// To one given recipient.
    pub transfer: f64,
    pub transfer_loss: f64,
    /// The parent speciates, and only the copy on this branch survives.
    pub descend: f64,
}

#[derive(Debug)]
pub struct Model {
    pub process: Arc<Process>,
    pub(super) states: Vec<BranchState>,
    pub(super) factors: Vec<Factors>,
    pub(super) operator: Operator,
    /// p^O, by branch.
    pub(super) origination: Vec<f64>,
    /// The probability that a family leaves a gene.
    pub(super) survival: f64,
}

impl Model {
    /// One triple of rates for the whole tree.
    pub fn uniform(process: &Arc<Process>, rates: Rates) -> Self {
        Self::new(process, &vec![rates; process.tree.branch_count()])
    }

    /// `rates` are by branch.
    pub fn new(process: &Arc<Process>, rates: &[Rates]) -> Self {
        assert_eq!(rates.len(), process.tree.branch_count());
        let mut states: Vec<_> = rates
            .iter()
            .zip(&process.recipient_counts)
            .map(|(&rates, &count)| event_probabilities(rates, count))
            .collect();
        // The Jacobian of the extinction equations is the clades' own operator, and from zero Newton's method
        // rises to their smallest solution, which is the right one.
        let (mut factors, mut operator) = linearise(process, &mut states);
        for _ in 0..MOST_NEWTON_STEPS {
            let residuals = process.tree.branches().map(|branch| {
                let state = &states[branch.index()];
                state.unseen
                    * (extinction_terms(process, &states, branch).iter().sum::<f64>() - state.extinction)
            });
            let steps = operator.solve_one(&process.layout, residuals);
            let mut converged = true;
            for (state, (step, recipient_step)) in states.iter_mut().zip(steps) {
                state.extinction += step;
                state.recipient_extinction += recipient_step;
                converged &= step.abs() <= LAST_NEWTON_STEP * state.extinction;
            }
            (factors, operator) = linearise(process, &mut states);
            if converged {
                break;
            }
        }
        let origination = vec![1.0 / states.len() as f64; states.len()];
        let survival =
            states.iter().zip(&origination).map(|(state, share)| share * (1.0 - state.extinction)).sum();
        Self { process: process.clone(), states, factors, operator, origination, survival }
    }

    pub fn tree(&self) -> &SpeciesTree {
        &self.process.tree
    }

    /// A row of [`SplitFactors`].
    #[inline(always)]
    pub(super) fn split_factors<L: Lanes>(&self) -> Aligned<[L::V; 5]> {
        let layout = &self.process.layout;
        let mut row = layout.new_row::<L, 5>();
        let entries = &mut *row;
        for (branch, factors) in self.tree().branches().zip(&self.factors) {
            let slot = layout.slot(branch);
            set::<L, _>(
                entries,
                slot.pair,
                SplitFactors::<L::V>::DUPLICATION + slot.side,
                factors.duplication,
            );
            set::<L, _>(entries, slot.pair, SplitFactors::<L::V>::TRANSFER + slot.side, factors.transfer);
        }
        for (pair, fork) in layout.forks.iter().enumerate() {
            set::<L, _>(
                entries,
                pair,
                SplitFactors::<L::V>::SPECIATION,
                self.factors[fork.index()].speciation,
            );
        }
        row
    }
}

fn event_probabilities([duplication, transfer, loss]: Rates, recipient_count: usize) -> BranchState {
    let transfer = if recipient_count == 0 { 0.0 } else { transfer };
    let speciation = 1.0 / (1.0 + duplication + transfer + loss);
    BranchState {
        speciation,
        events: [duplication, transfer, loss].map(|rate| rate * speciation),
        transfer_to_one: transfer * speciation / recipient_count.max(1) as f64,
        ..BranchState::default()
    }
}

/// The terms of E_e that start with a duplication, a transfer, a loss and a speciation.
pub(super) fn extinction_terms(process: &Process, states: &[BranchState], branch: BranchId) -> [f64; 4] {
    let state = &states[branch.index()];
    let below = match process.tree.children(branch) {
        Some([left, right]) => states[left.index()].extinction * states[right.index()].extinction,
        None => process.fraction_missing[branch.index()],
    };
    [
        state.events[0] * state.extinction * state.extinction,
        state.transfer_to_one * state.extinction * state.recipient_extinction,
        state.events[2],
        state.speciation * below,
    ]
}

/// The factors and the operator at the extinction probabilities in `states`.
fn linearise(process: &Process, states: &mut [BranchState]) -> (Vec<Factors>, Operator) {
    let mut factors = vec![Factors::default(); states.len()];
    for branch in process.tree.branches() {
        let state = &mut states[branch.index()];
        let repeats =
            2.0 * state.events[0] * state.extinction + state.transfer_to_one * state.recipient_extinction;
        state.unseen = 1.0 / (1.0 - repeats);
        let speciation = state.unseen * state.speciation;
        let own = &mut factors[branch.index()];
        own.duplication = state.unseen * state.events[0] * process.duplication_weight;
        own.transfer = state.unseen * state.transfer_to_one;
        own.transfer_loss = own.transfer * state.extinction;
        match process.tree.children(branch) {
            Some([left, right]) => {
                own.speciation = speciation;
                factors[left.index()].descend = speciation * states[right.index()].extinction;
                factors[right.index()].descend = speciation * states[left.index()].extinction;
            }
            None => own.leaf = speciation * (1.0 - process.fraction_missing[branch.index()]),
        }
    }
    let operator = Operator::new(
        process,
        |child| factors[child.index()].descend,
        |branch| factors[branch.index()].transfer_loss,
    );
    (factors, operator)
}
