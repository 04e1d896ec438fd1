//! Conditional clade probabilities: a distribution of gene trees as a graph of clades and their splits.

mod graph;

pub use graph::{Clade, CladeGraph, Rooting, Split};
