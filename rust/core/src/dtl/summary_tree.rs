//! The gene tree of least expected Robinson-Foulds distance to the posterior.

use super::most_likely::Candidates;
use super::posteriors::Posteriors;
use crate::ccp::{CladeGraph, Rooting};

/// All rootings of an unrooted tree are equally close. This share of the rooted clades' posteriors picks among
/// them, and is too small to change the topology.
const ROOTING_SHARE: f64 = 1e-7;

/// All binary trees on the genes have as many branches, so the closest is the one whose supports sum highest.
pub(super) fn least_distance_tree<'a>(graph: &'a CladeGraph, posteriors: &Posteriors) -> Candidates<'a> {
    let supports = posteriors.supports(graph);
    let mut scores = vec![0.0; graph.clade_count()];
    let mut best_splits = vec![0; graph.clade_count()];
    for clade in graph.clades().skip(graph.gene_count()) {
        let is_unrooted_top = clade == graph.root() && graph.rooting() == Rooting::Unrooted;
        let mut best = (f64::NEG_INFINITY, graph.split_range(clade).start);
        for (index, split) in graph.split_range(clade).zip(graph.splits(clade)) {
            // The root's two branches are one branch of the unrooted tree.
            let counted_twice = if is_unrooted_top { supports[split.left.index()] } else { 0.0 };
            let score = scores[split.left.index()] + scores[split.right.index()] - counted_twice;
            if posteriors.splits[index] > 0.0 && score > best.0 {
                best = (score, index);
            }
        }
        scores[clade.index()] = best.0 + supports[clade.index()] + ROOTING_SHARE * posteriors.clade(graph, clade);
        best_splits[clade.index()] = best.1;
    }
    let mut tree = Vec::with_capacity(2 * graph.gene_count());
    let mut waiting = vec![graph.root()];
    while let Some(clade) = waiting.pop() {
        let splits = match graph.gene(clade) {
            Some(_) => &[],
            None => std::slice::from_ref(&graph.all_splits()[best_splits[clade.index()]]),
        };
        waiting.extend(splits.iter().flat_map(|split| [split.left, split.right]));
        tree.push((clade, splits));
    }
    tree.reverse();
    tree
}
