//! A family's tables of gene pairs and orthogroups.

use super::tsv::{push_number, push_text};
use crate::dtl::{EventKind, History, PairCounts, orthogroups};
use crate::family::Family;
use crate::ids::{BranchId, GeneId};
use crate::tree::SpeciesTree;

/// Appends the rows that pair gene `first` with each later one, after the header if it is the first gene of all.
pub fn push_pairs_of(text: &mut Vec<u8>, family: &Family, pairs: &PairCounts, first: usize) {
    if first == 0 {
        text.extend_from_slice(b"gene_a\tgene_b\tortholog\tparalog\txenolog\n");
    }
    for (second, name) in family.genes.iter().enumerate().skip(first + 1) {
        push_text(text, &family.genes[first]);
        text.push(b'\t');
        push_text(text, name);
        for share in pairs.shares(GeneId::new(first), GeneId::new(second)) {
            text.push(b'\t');
            push_number(text, share);
        }
        text.push(b'\n');
    }
}

/// `history` is on `tree`.
pub fn orthogroup_table(tree: &SpeciesTree, family: &Family, history: &History) -> Vec<u8> {
    let mut species = vec![BranchId::default(); family.genes.len()];
    for leaf in history.events.iter().filter(|event| event.kind == EventKind::Leaf) {
        species[leaf.clade.index()] = leaf.branch;
    }
    let mut text = b"orthogroup\tgene\tspecies\n".to_vec();
    for (group, number) in orthogroups(history).into_iter().zip(1..) {
        for gene in group {
            push_number(&mut text, f64::from(number));
            for name in [&family.genes[gene.index()], tree.name(species[gene.index()])] {
                text.push(b'\t');
                push_text(&mut text, name);
            }
            text.push(b'\n');
        }
    }
    text
}
