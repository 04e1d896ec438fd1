//! The parts of a species tree search that need no likelihood: starting trees, constraints and quartets.

mod constraints;
mod distances;
mod joining;
mod quartets;

pub use constraints::Constraints;
pub use distances::{DistanceSums, family_distances};
pub use joining::{join_neighbours, path_distances, random_distances};
pub use quartets::{Side, count_quartets};
