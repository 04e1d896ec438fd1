//! Adding the counts of a .ale file.

use super::Rooting;
use super::branches::Side;
use super::counts::{CladeCounts, SplitCount};
use super::genes::GeneSet;
use super::weights::Evidence;
use crate::formats::Problem;
use crate::formats::ale::{Ale, damaged};

impl CladeCounts {
    pub fn add_ale(&mut self, ale: &Ale) -> Result<(), Problem> {
        if self.rooting == Rooting::Rooted {
            return Err(Problem::new("--gene-roots given needs rooted trees, but a .ale file has no roots")
                .fix("Give the rooted trees themselves, or use --gene-roots uniform."));
        }
        if self.mad {
            return Err(Problem::new("--gene-roots mad needs whole trees, but a .ale file has only counts")
                .fix("Give the trees themselves, or use --gene-roots uniform."));
        }
        let mut names: Vec<String> = ale.genes.iter().map(|&name| name.to_owned()).collect();
        names.sort_unstable();
        if names != self.genes() {
            return Err(self.genes.mismatch(names));
        }
        let leaves: Vec<GeneSet> = ale.genes.iter().map(|name| GeneSet::of(name)).collect();
        self.branches.reserve(ale.clades.len() / 2);
        self.splits.reserve(ale.splits.len());
        let mut sides = Vec::with_capacity(ale.clades.len());
        for clade in &ale.clades {
            if clade.members.len() == leaves.len() {
                return Err(damaged("a clade holds every gene"));
            }
            let genes = ale.members[clade.members.clone()]
                .iter()
                .fold(GeneSet::default(), |all, &gene| all + leaves[gene as usize]);
            sides.push(self.branches.side(genes));
        }
        self.add_ale_branches(ale, &sides);
        match leaves.len() {
            1 | 2 => {}
            3 => self.add_node([0, 1, 2].map(Side::of_leaf), Evidence::Weight(ale.trees)),
            _ => self.add_ale_splits(ale, &sides)?,
        }
        self.check_size()
    }

    /// The file lists each branch twice, once for each side.
    fn add_ale_branches(&mut self, ale: &Ale, sides: &[Side]) {
        let gene_count = ale.genes.len();
        let mut totals = vec![(0.0_f64, 0.0_f64); self.branches.len()];
        for (clade, side) in ale.clades.iter().zip(sides) {
            let (count, length_sum) = &mut totals[side.branch()];
            (*count, *length_sum) = (count.max(clade.count), length_sum.max(clade.length_sum));
        }
        if gene_count == 2 {
            totals = vec![(0.0, totals[0].1.max(totals[1].1)); 2];
        }
        totals[..gene_count].iter_mut().for_each(|(count, _)| *count = ale.trees);
        // ALEobserve writes zeros for trees that have no lengths.
        let has_lengths = totals.iter().any(|&(_, length_sum)| length_sum > 0.0);
        for (side, (count, length_sum)) in self.branches.sides().step_by(2).zip(totals) {
            if count > 0.0 {
                self.branches.tally_mut(side).add(count, if has_lengths { length_sum / count } else { f64::NAN });
            }
        }
    }

    fn add_ale_splits(&mut self, ale: &Ale, sides: &[Side]) -> Result<(), Problem> {
        let mut divides = vec![false; 2 * self.branches.len()];
        let splits = || ale.splits.iter().filter(|split| split.count > 0.0);
        for split in splits() {
            let [clade, left, right] = split.clades.map(|index| sides[index]);
            if self.branches.genes(left) + self.branches.genes(right) != self.branches.genes(clade) {
                return Err(damaged("the two sides of a split do not make up its clade").on_line(split.line));
            }
            if [clade, left, right].iter().any(|&side| self.branches.tally(side).weight == 0.0) {
                return Err(damaged("a split has a clade that no tree holds").on_line(split.line));
            }
            divides[clade.index()] = true;
            self.splits.push(SplitCount { clade, sides: [left, right], weight: split.count });
        }
        let leaves = (0..ale.genes.len()).map(Side::of_leaf);
        let counted = ale.clades.iter().zip(sides).filter(|(clade, _)| clade.count > 0.0).map(|(_, &side)| side);
        let used = splits().flat_map(|split| split.clades).map(|index| sides[index]);
        let mut needed = leaves.chain(counted).chain(used).flat_map(|side| [side, side.opposite()]);
        if needed.any(|side| self.branches.genes(side).size > 1 && !divides[side.index()]) {
            return Err(damaged("a clade has no splits"));
        }
        Ok(())
    }
}
