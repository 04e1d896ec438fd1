//! Drawing histories from their posterior by stochastic backtracking.
//!
//! A draw cannot fail. Each step takes a term above zero, and such a term leads only to entries above zero. If
//! rounding leaves the random threshold unreached, the last such term is taken.

use std::ops::ControlFlow;

use rand::RngExt;

use super::history::History;
use super::inside::Scales;
use super::layout::{INSIDE_PARTS, TO_RECIPIENTS};
use super::model::Model;
use super::terms::{Table, for_each_term, with_recipient};
use crate::ccp::Split;
use crate::family::Family;
use crate::ids::{BranchId, CladeId};
use crate::random::Stream;
use crate::simd::Number;

pub(super) struct Sampler<'a, N> {
    model: &'a Model,
    family: &'a Family,
    scales: &'a Scales<N>,
    inside: &'a [N],
    row_size: usize,
    /// Each branch's P within a row, and the distance from there to its Y.
    places: Vec<usize>,
    to_recipients: usize,
}

impl<N: Number> Table for Sampler<'_, N> {
    type Value = N;

    #[inline(always)]
    fn at(&self, clade: CladeId, branch: BranchId) -> N {
        self.inside[clade.index() * self.row_size + self.places[branch.index()]]
    }

    #[inline(always)]
    fn at_recipients(&self, clade: CladeId, donor: BranchId) -> N {
        self.inside[clade.index() * self.row_size + self.places[donor.index()] + self.to_recipients]
    }

    #[inline(always)]
    fn splits(&self, clade: CladeId) -> &[Split] {
        self.family.graph.splits(clade)
    }

    #[inline(always)]
    fn split_weight(&self, clade: CladeId, split: &Split) -> N {
        self.scales.weight(clade, split)
    }

    #[inline(always)]
    fn factor(&self, probability: f64) -> N {
        N::from_f64(probability)
    }

    #[inline(always)]
    fn observed(&self, gene: CladeId, probability: f64) -> N {
        self.scales.in_units_of(gene, probability)
    }

    #[inline(always)]
    fn product(a: N, b: N) -> N {
        a * b
    }
}

impl<'a, N: Number> Sampler<'a, N> {
    /// `inside` was filled by lanes of the given `width`.
    pub fn new(model: &'a Model, family: &'a Family, scales: &'a Scales<N>, inside: &'a [N], width: usize) -> Self {
        let layout = &model.process.layout;
        let place = |branch| {
            let slot = layout.slot(branch);
            (slot.pair / width * INSIDE_PARTS + slot.side) * width + slot.pair % width
        };
        Self {
            model,
            family,
            scales,
            inside,
            row_size: layout.row_length(width) * INSIDE_PARTS * width,
            places: model.tree().branches().map(place).collect(),
            to_recipients: TO_RECIPIENTS * width,
        }
    }

    pub fn draw(&self, stream: &mut Stream, history: &mut History) {
        let (tree, root) = (self.model.tree(), self.family.graph.root());
        let mut origin = Lottery::new(self.scales.root_total, stream);
        let _ = tree.branches().try_for_each(|branch| {
            origin.offer(N::from_f64(self.model.origination[branch.index()]) * self.at(root, branch), branch)
        });
        history.trace(tree, (root, origin.winner()), |clade, branch| {
            let mut step = Lottery::new(self.at(clade, branch), stream);
            let _ =
                for_each_term(self, self.model, self.family, (clade, branch), |term, choice| step.offer(term, choice));
            with_recipient(step.winner(), |moved| {
                let mut recipient = Lottery::new(self.at_recipients(moved, branch), stream);
                let offer = |(other, weight)| recipient.offer(N::from_f64(weight) * self.at(moved, other), other);
                let _ = self.model.recipients(branch).try_for_each(offer);
                recipient.winner()
            })
        });
    }
}

/// Picks among weighted options whose total is known, without looking past the winner.
struct Lottery<N, T> {
    threshold: N,
    sum: N,
    leader: Option<T>,
}

impl<N: Number, T> Lottery<N, T> {
    #[inline(always)]
    fn new(total: N, stream: &mut Stream) -> Self {
        Self { threshold: total * N::from_f64(stream.random()), sum: N::zeroed(), leader: None }
    }

    #[inline(always)]
    fn offer(&mut self, weight: N, option: T) -> ControlFlow<()> {
        if weight.is_positive() {
            self.sum = self.sum + weight;
            self.leader = Some(option);
        }
        if self.sum > self.threshold { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    }

    #[inline(always)]
    fn winner(self) -> T {
        self.leader.expect("an entry above zero has a term above zero")
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::stream;

    #[test]
    fn a_total_that_is_too_high_still_picks_a_possible_option() {
        let mut lottery = Lottery::new(1e6, &mut stream(1, "family"));
        for (weight, option) in [(0.5, 'a'), (0.25, 'b'), (0.0, 'c')] {
            assert!(lottery.offer(weight, option).is_continue());
        }
        assert_eq!(lottery.winner(), 'b');
    }
}
