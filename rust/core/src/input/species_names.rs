//! Finding species by name, and in the names of genes.

use std::sync::{Arc, OnceLock};

use rustc_hash::FxHashMap;

use crate::formats::{KnownNames, Problem, listed, quoted};
use crate::ids::BranchId;
use crate::tree::SpeciesTree;

#[derive(Clone, Debug)]
pub struct SpeciesNames {
    tree: Arc<SpeciesTree>,
    leaves: FxHashMap<String, BranchId>,
    /// Names as tree programs respell them. None where two species would then be the same.
    respelled: FxHashMap<String, Option<BranchId>>,
    longest: usize,
    spellings: OnceLock<KnownNames>,
}

impl SpeciesNames {
    pub fn new(tree: Arc<SpeciesTree>) -> Self {
        let leaves: FxHashMap<_, _> = tree.leaves().map(|leaf| (tree.name(leaf).to_owned(), leaf)).collect();
        let mut respelled = FxHashMap::default();
        for (name, &leaf) in &leaves {
            respelled.entry(respell(name)).and_modify(|only| *only = None).or_insert(Some(leaf));
        }
        let longest = leaves.keys().map(String::len).max().unwrap_or(0);
        Self { tree, leaves, respelled, longest, spellings: OnceLock::new() }
    }

    pub fn tree(&self) -> &SpeciesTree {
        &self.tree
    }

    /// The species of this name or, failing that, of this name with `_` for spaces and dots.
    pub fn find(&self, name: &str) -> Option<BranchId> {
        self.leaves.get(name).copied().or_else(|| *self.respelled.get(&respell(name))?)
    }

    /// The longest species name that starts the gene's name and ends at a word boundary; failing that, one that
    /// ends it likewise; failing that, the same with `_` for spaces and dots.
    pub fn of_gene(&self, gene: &str) -> Option<BranchId> {
        let exact = self.parts(gene).find_map(|part| self.leaves.get(part).copied());
        exact.or_else(|| self.parts(gene).find_map(|part| self.find(part)))
    }

    /// The starts of `gene` that could be a species, longest first, then its ends.
    fn parts<'a>(&self, gene: &'a str) -> impl Iterator<Item = &'a str> {
        let breaks = gene.match_indices(|char: char| !char.is_alphanumeric());
        let starts = breaks.clone().rev().map(|(index, _)| &gene[..index]);
        let ends = breaks.map(|(index, mark)| &gene[index + mark.len()..]);
        std::iter::once(gene).chain(starts).chain(ends).filter(|part| part.len() <= self.longest)
    }

    /// "Did you mean 'X'? ", or nothing.
    pub fn suggestion(&self, name: &str) -> Option<String> {
        let near =
            self.spellings.get_or_init(|| KnownNames::new(self.leaves.keys().map(String::as_str))).nearest(name)?;
        Some(format!("Did you mean species {}? ", quoted(near)))
    }

    /// The species of each gene, by its name.
    pub fn assign(&self, genes: &[String]) -> Result<Vec<BranchId>, Problem> {
        let species: Option<Vec<BranchId>> = genes.iter().map(|gene| self.of_gene(gene)).collect();
        species.ok_or_else(|| {
            let unknown: Vec<&str> =
                genes.iter().map(String::as_str).filter(|gene| self.of_gene(gene).is_none()).collect();
            let guess = self.parts(unknown[0]).take(12).find_map(|part| self.suggestion(part)).unwrap_or_default();
            let noun = if unknown.len() == 1 { "gene" } else { "genes" };
            Problem::new(format!(
                "no species of the species tree starts or ends the name of {noun} {}",
                listed(unknown)
            ))
            .fix(format!("{guess}Add the species to the tree, or give a gene-to-species mapping with -m."))
        })
    }
}

fn respell(name: &str) -> String {
    name.replace([' ', '.'], "_")
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::input::parse_species_tree;

    fn names() -> SpeciesNames {
        let tree = parse_species_tree("(((Eco,Eco_K12),(s1,s10)),('Homo sapiens',GCF_1.2));").unwrap();
        SpeciesNames::new(Arc::new(tree))
    }

    #[test]
    fn the_longest_name_at_a_boundary_wins() {
        let names = names();
        for (gene, species) in [
            ("Eco", Some("Eco")),
            ("Eco_K12_7", Some("Eco_K12")),
            ("Eco_K120", Some("Eco")),
            ("s10|x", Some("s10")),
            ("s1–é", Some("s1")),
            ("s1_Eco", Some("s1")),
            ("g7@Eco_K12", Some("Eco_K12")),
            ("Homo_sapiens_1", Some("Homo sapiens")),
            ("GCF_1_2_WP9", Some("GCF_1.2")),
            ("s100_1", None),
            ("Ecoé_1", None),
        ] {
            assert_eq!(names.of_gene(gene).map(|leaf| names.tree().name(leaf)), species, "{gene}");
        }
    }

    #[test]
    fn a_misspelt_species_is_suggested() {
        let problem = names().assign(&["Eco_1".into(), "homo_sapeins_2".into()]).unwrap_err();
        assert!(problem.cause.ends_with("gene 'homo_sapeins_2'"));
        assert!(problem.fix.unwrap().starts_with("Did you mean species 'Homo sapiens'?"));
    }
}
