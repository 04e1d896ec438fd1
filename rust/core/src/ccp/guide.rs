//! Dividing a large polytomy into nested small ones, along the species tree.

use crate::ids::{BranchId, GeneId};
use crate::tree::SpeciesTree;

/// Where a family's genes are on the species tree.
#[derive(Clone, Copy, Debug)]
pub struct Placement<'a> {
    /// None for a star: species are then only the same or different.
    pub tree: Option<&'a SpeciesTree>,
    /// By `GeneId`.
    pub species: &'a [BranchId],
}

impl Placement<'_> {
    fn common_ancestor(self, first: BranchId, second: BranchId) -> BranchId {
        const CENTRE_OF_STAR: BranchId = BranchId(u32::MAX - 1);
        match self.tree {
            Some(tree) => tree.common_ancestor(first, second),
            None if first == second => first,
            None => CENTRE_OF_STAR,
        }
    }
}

/// Groups of two or more members, innermost first. With n arms, member i < n is arm i and member n + g is
/// group g. The last group holds everything.
pub type Guide = Vec<Vec<usize>>;

/// The last common ancestor of the species of `genes`.
pub fn locate(genes: impl Iterator<Item = GeneId> + Clone, placement: Option<Placement>) -> BranchId {
    let Some(on) = placement else { return BranchId::default() };
    let leaves = genes.map(|gene| on.species[gene.index()]);
    on.common_ancestor(leaves.clone().min().unwrap_or_default(), leaves.max().unwrap_or_default())
}

/// Guides for arms at `places`, with at most `width` members to a group. (With no root, the last may have one more.)
///
/// The first keeps arms of one place together, as after recent duplications. If there are such arms, a second
/// sets them apart in copies of the species tree, as after old ones.
pub fn divide(places: &[BranchId], width: usize, rooted: bool, placement: Option<Placement>) -> Vec<Guide> {
    let mut together: Vec<Entry> =
        places.iter().enumerate().map(|(arm, &place)| Entry { copy: 0, place, arm }).collect();
    together.sort_unstable();
    let mut apart = together.clone();
    for run in apart.chunk_by_mut(|a, b| a.place == b.place) {
        run.iter_mut().enumerate().for_each(|(copy, entry)| entry.copy = copy);
    }
    apart.sort_unstable();
    let mut guides = Vec::from([together, apart].map(|entries| nest(&entries, width, rooted, placement)));
    guides.dedup();
    guides
}

/// Sorted entries follow the species tree in post-order, one copy of it after another.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
struct Entry {
    copy: usize,
    place: BranchId,
    arm: usize,
}

/// Joins neighbours from the tips of the species tree upwards, closing a group only when it has to.
fn nest(entries: &[Entry], width: usize, rooted: bool, placement: Option<Placement>) -> Guide {
    const BETWEEN_COPIES: BranchId = BranchId(u32::MAX);
    let mut groups = Guide::new();
    // Open groups, each with the ancestor at which it meets the next. Ancestors have the higher ids.
    let mut open: Vec<(Vec<usize>, BranchId)> = Vec::new();
    for (index, entry) in entries.iter().enumerate() {
        let meets_next = match (entries.get(index + 1), placement) {
            (Some(next), Some(on)) if next.copy == entry.copy => on.common_ancestor(entry.place, next.place),
            _ => BETWEEN_COPIES,
        };
        let mut right = vec![entry.arm];
        while let Some((mut left, _)) = open.pop_if(|(_, meets)| *meets <= meets_next) {
            while left.len() + right.len() > width {
                let larger = if left.len() >= right.len() { &mut left } else { &mut right };
                groups.push(std::mem::replace(larger, vec![entries.len() + groups.len()]));
            }
            left.append(&mut right);
            right = left;
        }
        open.push((right, meets_next));
    }
    let (mut top, _) = open.pop().expect("a polytomy has arms");
    if !rooted && top.len() == 2 {
        // Two members only make a branch. The group that was closed last is one of them.
        let members = groups.pop().expect("a large polytomy needs several groups");
        top.retain(|&member| member != entries.len() + groups.len());
        top.extend(members);
    }
    groups.push(top);
    groups
}
