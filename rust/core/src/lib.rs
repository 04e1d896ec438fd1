//! The computing core of cladeweave. It knows nothing of Python and prints nothing.

pub mod ccp;
pub mod family;
pub mod ids;
pub mod output;
pub mod parallel;
pub mod random;
pub mod tree;
