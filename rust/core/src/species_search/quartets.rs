//! Counting the speciation-driven quartets of a gene tree (Zhang et al. 2020; Morel et al. 2022).
//!
//! Four genes of four species count if no three of them first meet at a duplication. Quartets that differ only in
//! which copies they take below the same node count once, so large families do not swamp the others.

use crate::dtl::{EventKind, History};
use crate::family::Family;
use crate::ids::BranchId;
use crate::parallel::{Cancel, Cancelled};
use crate::tree::Topology;

/// The species below a node, or all the others.
#[derive(Clone, Copy, Debug)]
pub struct Side {
    pub node: BranchId,
    pub is_below: bool,
}

/// A set of species, by leaf id.
type Species = Vec<bool>;

fn union(a: &Species, b: &Species) -> Species {
    a.iter().zip(b).map(|(a, b)| a | b).collect()
}

/// For each four disjoint sides A, B, C, D: the quartets with a species in each that are AB|CD, AC|BD and AD|BC.
pub fn count_quartets(
    tree: &Topology,
    foursomes: &[[Side; 4]],
    family: &Family,
    history: &History,
    cancel: &Cancel,
) -> Result<Vec<[u64; 3]>, Cancelled> {
    let (order, root) = (tree.postorder(), tree.root());
    let nodes = gene_nodes(family, history, order.len());
    let mut counts = vec![[0; 3]; foursomes.len()];
    // By species node, how many of each part's species lie below it.
    let mut below = vec![[0u64; 3]; order.len()];
    // For each gene node to come, the species that branch off at speciations above it.
    let mut waiting = vec![vec![false; order.len()]];
    for node in nodes.iter().rev() {
        cancel.check()?;
        let outside = waiting.pop().expect("every node has been announced");
        let Some(([first, second], is_speciation)) = node else { continue };
        if !is_speciation {
            waiting.extend([outside.clone(), outside]);
            continue;
        }
        for &species in &order {
            below[species.index()] = match tree.children(species) {
                Some([a, b]) => std::array::from_fn(|part| below[a.index()][part] + below[b.index()][part]),
                None => [first, second, &outside].map(|part| u64::from(part[species.index()])),
            };
        }
        let within = |side: Side| {
            let own = below[side.node.index()];
            if side.is_below { own } else { std::array::from_fn(|part| below[root.index()][part] - own[part]) }
        };
        for (foursome, counts) in foursomes.iter().zip(&mut counts) {
            let [a, b, c, d] = foursome.map(within);
            for (count, sides) in counts.iter_mut().zip([[a, b, c, d], [a, c, b, d], [a, d, b, c]]) {
                *count += anchored_here(sides);
            }
        }
        waiting.extend([union(&outside, first), union(&outside, second)]);
    }
    Ok(counts)
}

/// The quartets ab|cd in which one pair meets below this node and the other is on its other side, or divided
/// between that side and the outside. Each side comes as its species in the first child, the second, and outside.
fn anchored_here([a, b, c, d]: [[u64; 3]; 4]) -> u64 {
    let one_way = |own: usize, other: usize| {
        let divided = |x: [u64; 3], y: [u64; 3]| x[other] * y[2] + x[2] * y[other];
        a[own] * b[own] * (c[other] * d[other] + divided(c, d)) + c[own] * d[own] * divided(a, b)
    };
    one_way(0, 1) + one_way(1, 0)
}

/// In reverse pre-order. An inner node has its children's species and whether it counts as a speciation: it is no
/// duplication, and its sides share no species. So a transfer counts, and shows as a quartet that disagrees.
fn gene_nodes(family: &Family, history: &History, node_count: usize) -> Vec<Option<([Species; 2], bool)>> {
    let (mut nodes, mut finished) = (Vec::new(), Vec::<Species>::new());
    for event in history.events.iter().rev().filter(|event| event.kind.child_count() != 1) {
        if event.kind == EventKind::Leaf {
            finished.push((0..node_count).map(|leaf| leaf == family.species[event.clade.index()].index()).collect());
            nodes.push(None);
            continue;
        }
        let (first, second) = finished.pop().zip(finished.pop()).expect("children come first");
        let overlaps = first.iter().zip(&second).any(|(a, b)| a & b);
        finished.push(union(&first, &second));
        nodes.push(Some(([first, second], event.kind != EventKind::Duplication && !overlaps)));
    }
    nodes
}
