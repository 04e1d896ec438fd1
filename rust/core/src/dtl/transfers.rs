//! Expected transfers for every donor and recipient: a product of the outside and inside tables.

use super::inside::InsideEntry;
use super::layout::{Layout, TO_RECIPIENTS, get};
use super::memory::Aligned;
use super::model::Model;
use super::outside::OutsideEntry;
use super::process::Process;
use crate::ids::{BranchId, CladeId};
use crate::simd::{Lanes, MAX_LANES, Number};

/// A donor that sends a clade away less often than this is passed over. Most do, which makes the product sparse.
const NEGLIGIBLE_COUNT: f64 = 1e-13;

pub(super) struct TransferSums<L: Lanes> {
    /// For each donor, a row with the left and right recipients of each pair.
    rows: Aligned<[L::V; 2]>,
    length: usize,
}

impl<L: Lanes> TransferSums<L> {
    pub fn new(layout: &Layout) -> Self {
        let length = layout.row_length(L::WIDTH);
        Self { rows: Aligned::zeroed(2 * layout.pair_count() * length), length }
    }

    /// Adds the transfers of `clades`, whose derivatives by Y are in `staged`.
    #[inline(always)]
    pub fn add(
        &mut self,
        lanes: L,
        model: &Model,
        clades: &[CladeId],
        staged: &[InsideEntry<L>],
        inside: &[InsideEntry<L>],
        outside: &[OutsideEntry<L>],
    ) {
        let length = self.length;
        for (donor, row) in model.tree().branches().zip(self.rows.chunks_exact_mut(length)) {
            let slot = model.process.layout.slot(donor);
            let mut senders = [(lanes.zero(), &inside[..length]); MAX_LANES];
            let mut count = 0;
            for (clade, stage) in clades.iter().zip(staged.chunks_exact(length)) {
                let start = clade.index() * length;
                let own = &inside[start..][..length];
                let weight = sending_weight::<L>(model, donor, stage, &outside[start..][..length]);
                if (weight * get::<L, _>(own, slot.pair, slot.side + TO_RECIPIENTS)).to_f64() >= NEGLIGIBLE_COUNT {
                    senders[count] = (lanes.splat(weight), own);
                    count += 1;
                }
            }
            let (fours, rest) = senders[..count].as_chunks::<4>();
            for &senders in fours {
                add_rows(lanes, senders, row);
            }
            match *rest {
                [a] => add_rows(lanes, [a], row),
                [a, b] => add_rows(lanes, [a, b], row),
                [a, b, c] => add_rows(lanes, [a, b, c], row),
                _ => {}
            }
        }
    }

    /// The matrix with a row for each donor and a column for each recipient.
    pub fn by_branch(&self, process: &Process) -> Vec<f64> {
        let mut matrix = Vec::with_capacity(process.tree.branch_count().pow(2));
        for row in self.rows.chunks_exact(self.length).take(process.tree.branch_count()) {
            matrix.extend(process.tree.branches().map(|recipient| {
                let slot = process.layout.slot(recipient);
                get::<L, _>(row, slot.pair, slot.side).to_f64()
            }));
        }
        matrix
    }
}

/// The derivative by a clade's Y on `donor`: from the splits that it leaves, which `stage` holds, and from its own
/// transfer with loss.
#[inline(always)]
pub(super) fn sending_weight<L: Lanes>(
    model: &Model,
    donor: BranchId,
    stage: &[InsideEntry<L>],
    outside: &[OutsideEntry<L>],
) -> L::Num {
    let slot = model.process.layout.slot(donor);
    let transfer_loss = L::Num::from_f64(model.factors[donor.index()].transfer_loss);
    get::<L, _>(stage, slot.pair, slot.side + TO_RECIPIENTS)
        + transfer_loss * get::<L, _>(outside, slot.pair, slot.side)
}

#[inline(always)]
fn add_rows<L: Lanes, const COUNT: usize>(
    lanes: L,
    senders: [(L::V, &[InsideEntry<L>]); COUNT],
    row: &mut [[L::V; 2]],
) {
    for (index, entry) in row.iter_mut().enumerate() {
        for (weight, own) in senders {
            *entry = [lanes.mul_add(weight, own[index][0], entry[0]), lanes.mul_add(weight, own[index][1], entry[1])];
        }
    }
}
