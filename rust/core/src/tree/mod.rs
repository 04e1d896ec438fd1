//! Trees as data structures. Their text forms are in `formats`.

mod species;

pub use species::{SpeciesNode, SpeciesTree};
