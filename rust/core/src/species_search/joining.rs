//! Neighbour joining (Saitou and Nei 1987) under constraints. Every kind of starting tree comes from it, so every
//! kind honours them.

use rand::RngExt;

use super::Constraints;
use crate::ids::BranchId;
use crate::parallel::{Cancel, Cancelled};
use crate::random::stream;
use crate::tree::{SpeciesTree, Topology};

struct Cluster {
    node: BranchId,
    /// Its row of the distance matrix.
    row: usize,
    /// For each required split, its species on either side.
    held: Vec<[usize; 2]>,
}

/// `distances` is a square matrix over the catalogue's leaves. The root is on the outgroup's branch, or else at
/// the last join. None if the constraints contradict each other.
pub fn join_neighbours(
    catalogue: &SpeciesTree,
    mut distances: Vec<f64>,
    constraints: &Constraints,
    cancel: &Cancel,
) -> Result<Option<Topology>, Cancelled> {
    let leaves: Vec<BranchId> = catalogue.leaves().collect();
    let (count, splits) = (leaves.len(), constraints.splits(&leaves));
    let sides =
        |leaf| splits.iter().map(|split| split.each_ref().map(|side| usize::from(side.contains(&leaf)))).collect();
    let mut clusters: Vec<Cluster> =
        leaves.iter().enumerate().map(|(row, &node)| Cluster { node, row, held: sides(node) }).collect();
    // A cluster is compatible with a split if it misses one side or holds all of one.
    let may_join = |a: &Cluster, b: &Cluster| {
        let fits = |index: usize, side: usize| {
            [0, splits[index][side].len()].contains(&(a.held[index][side] + b.held[index][side]))
        };
        (0..splits.len()).all(|index| fits(index, 0) || fits(index, 1))
    };
    let mut children = vec![None; catalogue.branch_count()];
    for node in catalogue.branches().filter(|&branch| catalogue.children(branch).is_some()) {
        cancel.check()?;
        let between = |a: &Cluster, b: &Cluster| distances[a.row * count + b.row];
        let totals: Vec<f64> = clusters.iter().map(|a| clusters.iter().map(|b| between(a, b)).sum()).collect();
        let mut best: Option<(f64, usize, usize)> = None;
        for (i, a) in clusters.iter().enumerate() {
            for (j, b) in clusters.iter().enumerate().skip(i + 1) {
                let criterion = (clusters.len() - 2) as f64 * between(a, b) - totals[i] - totals[j];
                if best.is_none_or(|best| criterion < best.0) && may_join(a, b) {
                    best = Some((criterion, i, j));
                }
            }
        }
        let Some((_, i, j)) = best else { return Ok(None) };
        let (second, row) = (clusters.remove(j), clusters[i].row);
        let inner = distances[row * count + second.row];
        for other in clusters.iter().map(|cluster| cluster.row).filter(|&other| other != row) {
            let distance = 0.5 * (distances[row * count + other] + distances[second.row * count + other] - inner);
            (distances[row * count + other], distances[other * count + row]) = (distance, distance);
        }
        children[node.index()] = Some([clusters[i].node, second.node]);
        clusters[i].node = node;
        for (own, added) in clusters[i].held.as_flattened_mut().iter_mut().zip(second.held.as_flattened()) {
            *own += added;
        }
    }
    let tree = Topology::from_children(children);
    let tree = constraints.outgroup_branch(&tree).and_then(|node| tree.rerooted(node)).unwrap_or(tree);
    Ok(constraints.allow(&tree).then_some(tree))
}

/// The branches between every two leaves. Joining them gives the tree back, as far as constraints allow.
pub fn path_distances(tree: &SpeciesTree) -> Vec<f64> {
    let depths: Vec<usize> = tree.branches().map(|branch| tree.path_to_root(branch).count()).collect();
    let pairs = tree.leaves().flat_map(|a| tree.leaves().map(move |b| (a, b)));
    let depth = |branch: BranchId| depths[branch.index()];
    pairs.map(|(a, b)| (depth(a) + depth(b) - 2 * depth(tree.common_ancestor(a, b))) as f64).collect()
}

/// Joining them gives a random tree.
pub fn random_distances(species_count: usize, seed: u64) -> Vec<f64> {
    let (mut distances, mut random) = (vec![0.0; species_count.pow(2)], stream(seed, "starting tree"));
    for a in 0..species_count {
        for b in 0..a {
            let distance = 1.0 + random.random::<f64>();
            (distances[a * species_count + b], distances[b * species_count + a]) = (distance, distance);
        }
    }
    distances
}
