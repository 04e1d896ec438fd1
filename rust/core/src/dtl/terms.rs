//! The terms of one clade on one branch, spelled out one by one, for tracing a history back.

use std::ops::ControlFlow;

use super::history::{Choice, EventKind};
use super::model::Model;
use crate::ccp::Split;
use crate::family::Family;
use crate::ids::{BranchId, CladeId};

/// A table over clades and branches, whether it sums over histories or keeps the best.
pub(super) trait Table {
    type Value: Copy;

    fn at(&self, clade: CladeId, branch: BranchId) -> Self::Value;
    /// Over all recipients of `donor`.
    fn at_recipients(&self, clade: CladeId, donor: BranchId) -> Self::Value;
    fn splits(&self, clade: CladeId) -> &[Split];
    fn split_weight(&self, clade: CladeId, split: &Split) -> Self::Value;
    fn factor(&self, probability: f64) -> Self::Value;
    /// The value of a single gene that is observed with `probability`.
    fn observed(&self, gene: CladeId, probability: f64) -> Self::Value;
    fn product(a: Self::Value, b: Self::Value) -> Self::Value;
}

/// Hands `visit` each term with the choice that it stands for, until it breaks. A transfer's recipient is still
/// open: the choice names the donor in its place.
#[inline(always)]
pub(super) fn for_each_term<T: Table>(
    table: &T,
    model: &Model,
    family: &Family,
    (clade, branch): (CladeId, BranchId),
    mut visit: impl FnMut(T::Value, Choice) -> ControlFlow<()>,
) -> ControlFlow<()> {
    let factors = &model.factors[branch.index()];
    let children = model.tree().children(branch);
    if family.graph.gene(clade).is_some_and(|gene| model.process.species(family, gene) == branch) {
        visit(table.observed(clade, factors.leaf), (EventKind::Leaf, [clade; 2]))?;
    }
    let term = |factor: f64, value| T::product(table.factor(factor), value);
    for child in children.into_iter().flatten() {
        let value = term(model.factors[child.index()].descend, table.at(clade, child));
        visit(value, (EventKind::SpeciationLoss(child), [clade; 2]))?;
    }
    let value = term(factors.transfer_loss, table.at_recipients(clade, branch));
    visit(value, (EventKind::TransferLoss(branch), [clade; 2]))?;
    for split in table.splits(clade) {
        let weight = table.split_weight(clade, split);
        let term = |factor: f64, a, b| T::product(term(factor, weight), T::product(a, b));
        let orders = [[split.left, split.right], [split.right, split.left]];
        if let Some([left, right]) = children {
            for [x, y] in orders {
                let value = term(factors.speciation, table.at(x, left), table.at(y, right));
                visit(value, (EventKind::Speciation, [x, y]))?;
            }
        }
        for [x, y] in orders {
            let value = term(factors.transfer, table.at(x, branch), table.at_recipients(y, branch));
            visit(value, (EventKind::Transfer(branch), [x, y]))?;
        }
        let value = term(factors.duplication, table.at(split.left, branch), table.at(split.right, branch));
        visit(value, (EventKind::Duplication, orders[0]))?;
    }
    ControlFlow::Continue(())
}

/// Fills in a transfer's recipient, which `pick` chooses for the clade that moves.
#[inline(always)]
pub(super) fn with_recipient((kind, clades): Choice, pick: impl FnOnce(CladeId) -> BranchId) -> Choice {
    match kind {
        EventKind::Transfer(_) => (EventKind::Transfer(pick(clades[1])), clades),
        EventKind::TransferLoss(_) => (EventKind::TransferLoss(pick(clades[1])), clades),
        _ => (kind, clades),
    }
}
