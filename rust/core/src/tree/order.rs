//! The order of the speciations in time, and which transfers it allows.

use std::cmp::Ordering;
use std::collections::BinaryHeap;

use super::SpeciesTree;
use crate::ids::BranchId;

/// The branches, other than the donor, that a transfer can reach.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TransferRule {
    Any,
    /// All but the donor's ancestors.
    Undated,
    /// Those that end after the donor starts.
    Dated,
}

impl TransferRule {
    pub fn from_name(name: &str) -> Option<Self> {
        [("any", Self::Any), ("undated", Self::Undated), ("dated", Self::Dated)]
            .into_iter()
            .find_map(|(known, rule)| (known == name).then_some(rule))
    }
}

struct Speciation<'a> {
    depth: f64,
    name: &'a str,
    branch: BranchId,
}

impl Ord for Speciation<'_> {
    /// The earliest is the greatest, so that a heap yields it first.
    fn cmp(&self, other: &Self) -> Ordering {
        other.depth.total_cmp(&self.depth).then_with(|| other.name.cmp(self.name))
    }
}

impl PartialOrd for Speciation<'_> {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Speciation<'_> {
    fn eq(&self, other: &Self) -> bool {
        self.branch == other.branch
    }
}

impl Eq for Speciation<'_> {}

impl SpeciesTree {
    /// Whether the branch lengths say when the speciations happened.
    pub fn has_speciation_order(&self) -> bool {
        let mut inner = self.branches().filter(|&e| self.children(e).is_some() && e != self.root());
        inner.all(|branch| self.length(branch).is_some_and(|length| length > 0.0))
    }

    /// By branch: inner nodes in order of their distance from the root, ties by name, and never before their
    /// parent. The leaves share the rank after all of them. A missing length counts as 1.
    pub fn speciation_ranks(&self) -> Vec<usize> {
        let mut ranks = vec![self.species_count() - 1; self.branch_count()];
        let at = |depth, branch| Speciation { depth, name: self.name(branch), branch };
        let mut due = BinaryHeap::from([at(0.0, self.root())]);
        let mut rank = 0;
        while let Some(Speciation { depth, branch, .. }) = due.pop() {
            if let Some(children) = self.children(branch) {
                ranks[branch.index()] = rank;
                rank += 1;
                due.extend(children.map(|child| at(depth + self.length(child).unwrap_or(1.0).max(0.0), child)));
            }
        }
        ranks
    }

    /// The same tree with the lengths that give it these ranks, one unit of time to a rank.
    pub fn with_ranks(&self, ranks: &[usize]) -> Self {
        let nodes = self.branches().map(|branch| super::SpeciesNode {
            name: self.name(branch).to_owned(),
            length: self.parent(branch).map(|parent| ranks[branch.index()] as f64 - ranks[parent.index()] as f64),
            children: self.children(branch),
        });
        Self::from_postorder(nodes.collect())
    }
}
