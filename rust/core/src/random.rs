//! Random streams that do not depend on the order in which families are worked on.

use rand_chacha::ChaCha8Rng;
use rand_chacha::rand_core::SeedableRng;
use xxhash_rust::xxh3::xxh3_128;

pub type Stream = ChaCha8Rng;

/// The stream of one family, keyed by the run's seed and the family's name.
pub fn stream(seed: u64, name: &str) -> Stream {
    let mut key = [0; 32];
    key[..8].copy_from_slice(&seed.to_le_bytes());
    key[8..24].copy_from_slice(&xxh3_128(name.as_bytes()).to_le_bytes());
    Stream::from_seed(key)
}
