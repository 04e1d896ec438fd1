//! What the user knows about the species tree beforehand.

use rustc_hash::FxHashSet;

use crate::ids::BranchId;
use crate::tree::{Topology, leaf_key};

/// Species are leaf ids of the catalogue.
#[derive(Clone, Debug, Default)]
pub struct Constraints {
    /// One side of the root; empty if the root is free.
    pub outgroup: Vec<BranchId>,
    /// The species of the constraint tree. The others may go anywhere.
    pub covered: Vec<BranchId>,
    /// One side of each of its branches. It counts as unrooted.
    pub sides: Vec<Vec<BranchId>>,
}

fn key_of(leaves: &[BranchId]) -> u64 {
    leaves.iter().fold(0, |key, &leaf| key.wrapping_add(leaf_key(leaf)))
}

impl Constraints {
    pub fn allow(&self, tree: &Topology) -> bool {
        let root = tree.root();
        if !self.outgroup.is_empty() && self.outgroup_branch(tree).is_none_or(|node| tree.parent(node) != Some(root)) {
            return false;
        }
        if self.sides.is_empty() {
            return true;
        }
        let covered: FxHashSet<BranchId> = self.covered.iter().copied().collect();
        let sums = tree.sums(|leaf| if covered.contains(&leaf) { leaf_key(leaf) } else { 0 });
        let present: FxHashSet<u64> =
            sums.iter().flat_map(|&sum| [sum, sums[root.index()].wrapping_sub(sum)]).collect();
        self.sides.iter().all(|side| present.contains(&key_of(side)))
    }

    /// The node whose branch parts the outgroup from the rest, if there is one.
    pub fn outgroup_branch(&self, tree: &Topology) -> Option<BranchId> {
        let (sums, key) = (tree.sums(leaf_key), key_of(&self.outgroup));
        let rest = sums[tree.root().index()].wrapping_sub(key);
        tree.nodes().find(|&node| tree.parent(node).is_some() && [key, rest].contains(&sums[node.index()]))
    }

    /// Each required split as its two sides, given all `leaves`.
    pub(super) fn splits(&self, leaves: &[BranchId]) -> Vec<[FxHashSet<BranchId>; 2]> {
        let split = |side: &[BranchId], among: &[BranchId]| {
            let side: FxHashSet<BranchId> = side.iter().copied().collect();
            [among.iter().copied().filter(|leaf| !side.contains(leaf)).collect(), side]
        };
        self.sides.iter().map(|side| split(side, &self.covered)).chain([split(&self.outgroup, leaves)]).collect()
    }
}
