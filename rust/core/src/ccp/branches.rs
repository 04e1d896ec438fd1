//! The distinct branches of a sample of unrooted trees. Each divides the genes into two sides.

use std::collections::hash_map::Entry;

use rustc_hash::FxHashMap;

use super::genes::GeneSet;

/// The genes on one side of a branch. Branch `b` has the sides `2b` and `2b + 1`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Side(u32);

impl Side {
    /// The first branches are those of the leaves, in order.
    #[inline(always)]
    pub fn of_leaf(leaf: usize) -> Self {
        Self(2 * leaf as u32)
    }

    #[inline(always)]
    pub fn opposite(self) -> Self {
        Self(self.0 ^ 1)
    }

    #[inline(always)]
    pub fn index(self) -> usize {
        self.0 as usize
    }

    #[inline(always)]
    pub fn branch(self) -> usize {
        self.index() / 2
    }
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Tally {
    /// Of the trees that hold the branch.
    pub weight: f64,
    /// Of those that also give it a length.
    pub measured_weight: f64,
    pub length_sum: f64,
}

impl Tally {
    /// NaN stands for no length.
    #[inline(always)]
    pub fn add(&mut self, weight: f64, length: f64) {
        self.weight += weight;
        if !length.is_nan() {
            self.measured_weight += weight;
            self.length_sum += weight * length.max(0.0);
        }
    }

    pub fn mean_length(&self) -> Option<f64> {
        (self.measured_weight > 0.0).then(|| self.length_sum / self.measured_weight)
    }
}

#[derive(Clone, Debug)]
pub struct Branches {
    all: GeneSet,
    /// The even side of each branch.
    sets: Vec<GeneSet>,
    tallies: Vec<Tally>,
    /// Of each branch, the side with the smaller hash.
    by_hash: FxHashMap<[u64; 2], Side>,
}

impl Branches {
    pub fn new(leaves: Vec<GeneSet>) -> Self {
        let all = leaves.iter().fold(GeneSet::default(), |all, &leaf| all + leaf);
        let tallies = vec![Tally::default(); leaves.len()];
        let mut branches = Self { all, sets: leaves, tallies, by_hash: FxHashMap::default() };
        for leaf in 0..branches.sets.len() {
            let (key, flip) = branches.key(branches.sets[leaf]);
            branches.by_hash.insert(key, Side(Side::of_leaf(leaf).0 ^ flip));
        }
        branches
    }

    pub fn reserve(&mut self, branches: usize) {
        self.sets.reserve(branches);
        self.tallies.reserve(branches);
        self.by_hash.reserve(branches);
    }

    pub fn len(&self) -> usize {
        self.sets.len()
    }

    /// The same for a set and for the rest of the genes, with 1 if it is the hash of the rest.
    #[inline(always)]
    fn key(&self, set: GeneSet) -> ([u64; 2], u32) {
        let other = self.all.hash.wrapping_sub(set.hash);
        let hash = set.hash.min(other);
        ([hash as u64, (hash >> 64) as u64], u32::from(other < set.hash))
    }

    /// The side that holds just `set`. Its branch is added if it is new.
    #[inline(always)]
    pub fn side(&mut self, set: GeneSet) -> Side {
        let (key, flip) = self.key(set);
        match self.by_hash.entry(key) {
            Entry::Occupied(entry) => Side(entry.get().0 ^ flip),
            Entry::Vacant(entry) => {
                let side = Side(2 * self.sets.len() as u32);
                entry.insert(Side(side.0 ^ flip));
                self.sets.push(set);
                self.tallies.push(Tally::default());
                side
            }
        }
    }

    #[inline(always)]
    pub fn genes(&self, side: Side) -> GeneSet {
        let even = self.sets[side.branch()];
        if side.0 & 1 == 0 { even } else { self.all - even }
    }

    pub fn sides(&self) -> impl Iterator<Item = Side> + use<> {
        (0..2 * self.sets.len() as u32).map(Side)
    }

    pub fn tally(&self, side: Side) -> &Tally {
        &self.tallies[side.branch()]
    }

    #[inline(always)]
    pub fn tally_mut(&mut self, side: Side) -> &mut Tally {
        &mut self.tallies[side.branch()]
    }
}
