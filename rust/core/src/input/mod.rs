//! From files to checked inputs: the species tree, and families with their clade graphs.

mod family;
mod gene_map;
mod likelihoods;
mod loose_map;
mod sample;
mod species_names;
mod species_tree;

pub use family::{FamilyReport, FamilySources, MapSource, Naming, read_family};
pub use gene_map::GeneMap;
pub use likelihoods::Likelihoods;
pub use loose_map::LooseMap;
pub use sample::{Burnin, Chain, Note, Sample, SampleOptions};
pub use species_names::SpeciesNames;
pub use species_tree::{balanced_tree, parse_loose_tree, parse_species_tree, parse_species_trees};
