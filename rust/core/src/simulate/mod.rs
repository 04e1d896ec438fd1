//! Drawing species trees, and gene families under the UndatedDTL process.

mod copies;
mod gene_tree;
mod process;
mod record;
mod yule;

pub use process::{BranchRates, Process};
pub use record::{BranchEvents, Record};
pub use yule::yule_tree;

use crate::parallel::{Cancel, Cancelled};
use crate::random::stream;
use copies::Copies;
use gene_tree::GeneTree;

/// Gene copies followed, over all attempts at one family, before its condition counts as out of reach.
const PATIENCE: usize = 50_000_000;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Settings {
    pub seed: u64,
    /// At least 1: a family is drawn again until it leaves genes in this many species.
    pub min_species: usize,
    pub max_genes: usize,
    /// Standard deviation of the logarithm of a family's factor on each rate.
    pub rate_spread: f64,
    pub samples: usize,
    /// The length below which a sampled tree is unsure of a branch, in mean species branch lengths.
    pub noise: f64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum SimulationError {
    #[error("the family grew too large")]
    TooLarge,
    #[error("the family almost never reaches enough species")]
    TooRare,
    #[error(transparent)]
    Cancelled(#[from] Cancelled),
}

#[derive(Clone, Debug, PartialEq)]
pub struct SimulatedFamily {
    /// Rooted Newick text.
    pub tree: String,
    /// Unrooted Newick texts.
    pub samples: Vec<String>,
    /// What this family multiplies every branch's rates by.
    pub factors: BranchRates,
    pub record: Record,
}

/// Draws one family. The result depends on `name` and the seed, and on no other family.
pub fn simulate_family(
    process: &Process,
    settings: &Settings,
    name: &str,
    cancel: &Cancel,
) -> Result<SimulatedFamily, SimulationError> {
    let mut random = stream(settings.seed, name);
    // Drawn once, so that conditioning does not favour the factors that help a family survive.
    let factors = BranchRates::log_normal(settings.rate_spread, &mut random);
    let mut copies = Copies::default();
    let mut followed = 0;
    loop {
        copies.evolve(process, factors, settings.max_genes, &mut random, cancel)?;
        if copies.species_count() >= settings.min_species {
            break;
        }
        followed += copies.all().len();
        if followed > PATIENCE {
            return Err(SimulationError::TooRare);
        }
    }

    let tree = GeneTree::of_survivors(&copies, process.species);
    let unrooted = tree.unrooted();
    let blur = settings.noise * process.mean_length();
    let samples = (0..settings.samples)
        .map(|_| cancel.check().map(|()| unrooted.shaken(blur, &mut random).newick(4)))
        .collect::<Result<_, _>>()?;
    Ok(SimulatedFamily { tree: tree.newick(6), samples, factors, record: Record::of(&copies) })
}
