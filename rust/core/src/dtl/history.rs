//! A reconciled gene tree: the events that can be seen in it.

use crate::ids::{BranchId, CladeId};
use crate::tree::SpeciesTree;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum EventKind {
    /// The gene is observed.
    Leaf,
    /// The first child goes to the left species branch.
    Speciation,
    Duplication,
    /// The first child stays, and the second goes to the given branch.
    Transfer(BranchId),
    /// A speciation that only the copy on the given branch survives.
    SpeciationLoss(BranchId),
    /// A transfer to the given branch, after which the donor's copy dies out.
    TransferLoss(BranchId),
}

impl EventKind {
    pub fn child_count(self) -> usize {
        match self {
            Self::Leaf => 0,
            Self::SpeciationLoss(_) | Self::TransferLoss(_) => 1,
            Self::Speciation | Self::Duplication | Self::Transfer(_) => 2,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Event {
    /// The genes that descend from the event.
    pub clade: CladeId,
    pub branch: BranchId,
    pub kind: EventKind,
}

/// What happens next to a lineage, and the clades of its children.
pub(super) type Choice = (EventKind, [CladeId; 2]);

/// The events in pre-order. The first is on the branch where the family arose.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct History {
    pub events: Vec<Event>,
}

impl History {
    /// Replaces the history with the one that `choose` spells out from `origin`.
    pub(super) fn trace(
        &mut self,
        tree: &SpeciesTree,
        origin: (CladeId, BranchId),
        mut choose: impl FnMut(CladeId, BranchId) -> Choice,
    ) {
        self.events.clear();
        let mut waiting = vec![origin];
        while let Some((clade, branch)) = waiting.pop() {
            let (kind, [first, second]) = choose(clade, branch);
            self.events.push(Event { clade, branch, kind });
            match kind {
                EventKind::Leaf => {}
                EventKind::Speciation => {
                    let [left, right] = tree.children(branch).expect("only inner branches speciate");
                    waiting.extend([(second, right), (first, left)]);
                }
                EventKind::Duplication => waiting.extend([(second, branch), (first, branch)]),
                EventKind::Transfer(recipient) => waiting.extend([(second, recipient), (first, branch)]),
                EventKind::SpeciationLoss(next) | EventKind::TransferLoss(next) => waiting.push((clade, next)),
            }
        }
    }
}
