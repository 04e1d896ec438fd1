//! The order in which a family's clades are solved.
//!
//! A sweep over the species tree is serial, so it is run on several clades at once, one to a lane. Clades can
//! share a batch when none holds another.

use std::sync::Arc;

use crate::ccp::CladeGraph;
use crate::family::Family;
use crate::ids::CladeId;
use crate::simd::MAX_LANES;

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Batch {
    clades: [CladeId; MAX_LANES],
    length: u32,
}

impl Batch {
    #[inline(always)]
    pub fn clades(&self) -> &[CladeId] {
        &self.clades[..self.length as usize]
    }
}

#[derive(Debug)]
pub struct ScheduledFamily {
    pub family: Arc<Family>,
    /// Every clade comes in a later batch than the sides of its splits.
    pub(super) batches: Vec<Batch>,
}

impl ScheduledFamily {
    pub fn new(family: Arc<Family>) -> Self {
        Self { batches: schedule(&family.graph), family }
    }

    /// The work of one pass, for each species branch.
    pub fn cost(&self) -> u64 {
        (self.family.graph.clade_count() + self.family.graph.split_count()) as u64
    }
}

/// Puts each clade in the first batch that has room and follows its sides.
fn schedule(graph: &CladeGraph) -> Vec<Batch> {
    let mut packer = Packer::default();
    let mut batch_of: Vec<Option<usize>> = vec![None; graph.clade_count()];
    for clade in graph.clades().skip(graph.gene_count().min(graph.clade_count() - 1)) {
        let mut earliest = 0;
        for side in graph.splits(clade).iter().flat_map(|split| [split.left, split.right]) {
            // Genes are placed when first needed, so that they fill lanes that would otherwise idle.
            earliest = earliest.max(1 + *batch_of[side.index()].get_or_insert_with(|| packer.place(side, 0)));
        }
        batch_of[clade.index()] = Some(packer.place(clade, earliest));
    }
    packer.batches
}

#[derive(Default)]
struct Packer {
    batches: Vec<Batch>,
    /// For a full batch, a later one such that all between are full too.
    skip_to: Vec<usize>,
}

impl Packer {
    fn place(&mut self, clade: CladeId, earliest: usize) -> usize {
        let mut index = earliest;
        while self.batches.get(index).is_some_and(|batch| batch.length as usize == MAX_LANES) {
            index = self.skip_to[index];
        }
        let mut passed = earliest;
        while passed != index {
            passed = std::mem::replace(&mut self.skip_to[passed], index);
        }
        if index == self.batches.len() {
            self.batches.push(Batch::default());
            self.skip_to.push(index + 1);
        }
        let batch = &mut self.batches[index];
        batch.clades[batch.length as usize] = clade;
        batch.length += 1;
        index
    }
}

/// A clade for every lane. Spare lanes repeat the first clade, so that no loop has to test for them.
#[inline(always)]
pub(super) fn lane_rows(clades: &[CladeId]) -> [usize; MAX_LANES] {
    let mut rows = [clades[0].index(); MAX_LANES];
    for (row, clade) in rows.iter_mut().zip(clades) {
        *row = clade.index();
    }
    rows
}
