//! The text forms of results. Every writer appends to a byte buffer and none recurses.

pub mod newick;
pub mod tsv;
