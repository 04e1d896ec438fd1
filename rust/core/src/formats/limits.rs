//! Sizes beyond which input is refused, so that a wrong file cannot exhaust the machine.

/// Bytes of one file, after decompression.
pub const FILE_BYTES: u64 = 4 << 30;
pub const GENES: usize = 1_000_000;
pub const SPECIES: usize = 100_000;
/// Parentheses open at once.
pub const NESTING: usize = 1_000_000;
/// Nodes of one tree, with room for one-child nodes.
pub const NODES: usize = 4 * GENES;
/// Distinct clades of one family.
pub const CLADES: usize = 20_000_000;
/// Distinct splits of one family.
pub const SPLITS: usize = 100_000_000;
/// Branch lengths, weights and counts. Their sums and products stay finite below this.
pub const NUMBER: f64 = 1e100;
