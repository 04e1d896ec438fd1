//! Trees as data structures. Their text forms are in `formats`.

mod parsed;
mod species;

pub use parsed::{Label, ParsedNode, ParsedTree, joined_length};
pub use species::{SpeciesNode, SpeciesTree};
