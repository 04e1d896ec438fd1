//! The events that leave a trace in a family's history, counted as a reconciliation counts them.

use std::collections::BTreeMap;

use super::copies::{Copies, Fate};
use crate::ids::BranchId;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct BranchEvents {
    /// Lineages that reach the end of the branch and leave a gene. On a leaf, its genes.
    pub copies: u32,
    pub duplications: u32,
    pub transfers_out: u32,
    pub transfers_in: u32,
    pub losses: u32,
    pub originations: u32,
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Record {
    pub genes: usize,
    pub species: usize,
    /// Only the branches with an event.
    pub events: BTreeMap<BranchId, BranchEvents>,
    /// Counts by donor and recipient.
    pub transfers: BTreeMap<(BranchId, BranchId), u32>,
}

impl Record {
    pub(super) fn of(copies: &Copies) -> Self {
        let mut record = Self { species: copies.species_count(), ..Self::default() };
        let copies = copies.all();
        record.on(copies[0].branch).originations += 1;
        for copy in copies.iter().filter(|copy| copy.survives) {
            match copy.fate {
                Fate::Observed => {
                    record.genes += 1;
                    record.on(copy.branch).copies += 1;
                }
                Fate::Speciation(pair) => {
                    record.on(copy.branch).copies += 1;
                    for lost in pair.into_iter().filter(|&side| !copies[side].survives) {
                        record.on(copies[lost].branch).losses += 1;
                    }
                }
                Fate::Duplication(pair) if pair.iter().all(|&side| copies[side].survives) => {
                    record.on(copy.branch).duplications += 1;
                }
                Fate::Transfer([kept, sent]) if copies[sent].survives => {
                    let recipient = copies[sent].branch;
                    *record.transfers.entry((copy.branch, recipient)).or_default() += 1;
                    record.on(recipient).transfers_in += 1;
                    record.on(copy.branch).transfers_out += 1;
                    record.on(copy.branch).losses += u32::from(!copies[kept].survives);
                }
                // A new copy that dies out leaves no trace.
                Fate::Duplication(_) | Fate::Transfer(_) | Fate::Lost => {}
            }
        }
        record
    }

    fn on(&mut self, branch: BranchId) -> &mut BranchEvents {
        self.events.entry(branch).or_default()
    }
}
