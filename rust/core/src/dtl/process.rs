//! The parts of the model that do not change while rates are fitted.

use std::sync::Arc;

use super::layout::Layout;
use crate::ids::BranchId;
use crate::tree::SpeciesTree;

/// The intensities δ, τ and λ of duplication, transfer and loss, relative to a speciation intensity of 1.
pub type Rates = [f64; 3];

#[derive(Debug)]
pub struct Process {
    pub tree: Arc<SpeciesTree>,
    /// w: how often a duplication counts each unordered split.
    pub(super) duplication_weight: f64,
    /// 1 − p_obs, by branch.
    pub(super) fraction_missing: Vec<f64>,
    /// n_e, by branch.
    pub(super) recipient_counts: Vec<usize>,
    pub(super) layout: Layout,
}

impl Process {
    pub fn new(tree: Arc<SpeciesTree>, duplication_weight: f64, fraction_missing: Vec<f64>) -> Self {
        assert_eq!(fraction_missing.len(), tree.branch_count());
        let mut recipient_counts = vec![tree.branch_count(); tree.branch_count()];
        for branch in tree.branches().rev() {
            recipient_counts[branch.index()] =
                recipient_counts[tree.parent(branch).unwrap_or(branch).index()] - 1;
        }
        Self { layout: Layout::new(&tree), tree, duplication_weight, fraction_missing, recipient_counts }
    }

    /// A gene can move to any branch but its own and those above it.
    #[inline(always)]
    pub fn allows_transfer(&self, donor: BranchId, recipient: BranchId) -> bool {
        !self.tree.is_within(donor, recipient)
    }

    /// For every donor, the largest of `values` over its recipients.
    pub(super) fn best_over_recipients(&self, values: &[f64], best: &mut [f64], beside: &mut [f64]) {
        // `best` first covers the branches below each donor, and `beside` those neither above nor below.
        for branch in self.tree.branches() {
            best[branch.index()] = match self.tree.children(branch).map(|pair| pair.map(BranchId::index)) {
                Some([f, g]) => larger(larger(values[f], best[f]), larger(values[g], best[g])),
                None => f64::NEG_INFINITY,
            };
        }
        beside[self.tree.root().index()] = f64::NEG_INFINITY;
        for branch in self.tree.branches().rev() {
            let e = branch.index();
            if let Some([f, g]) = self.tree.children(branch).map(|pair| pair.map(BranchId::index)) {
                beside[f] = larger(beside[e], larger(values[g], best[g]));
                beside[g] = larger(beside[e], larger(values[f], best[f]));
            }
            best[e] = larger(best[e], beside[e]);
        }
    }
}

/// `f64::max` without its handling of NaN, which costs more than the comparison.
#[inline(always)]
pub(super) fn larger(a: f64, b: f64) -> f64 {
    if a > b { a } else { b }
}
