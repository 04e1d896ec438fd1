//! Why a family yields no result.

use crate::parallel::Cancelled;

/// To about three digits.
fn megabytes(bytes: &usize) -> String {
    let megabytes = *bytes as f64 / f64::from(1 << 20);
    format!("{megabytes:.*} MB", (2.0 - megabytes.log10().floor()).clamp(0.0, 6.0) as usize)
}

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum DtlError {
    #[error(transparent)]
    Cancelled(#[from] Cancelled),
    #[error(
        "no history can give its trees when a rate is zero. Allow the missing kind of event, or leave the family out"
    )]
    Impossible,
    #[error(
        "its tables need {}, and only {} may be used. Raise --max-memory, or thin its trees with --thin",
        megabytes(needed),
        megabytes(budget)
    )]
    OverBudget { needed: usize, budget: usize },
    #[error(
        "the system refused the {} that its tables need. Use a larger machine, or thin its trees with --thin",
        megabytes(needed)
    )]
    OutOfMemory { needed: usize },
}

/// Why a pass over the tables stopped early.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum Stop {
    /// Doubles may have underflowed; the family has to be done again in wide numbers.
    OutOfRange,
    Error(DtlError),
}

impl<E: Into<DtlError>> From<E> for Stop {
    fn from(error: E) -> Self {
        Self::Error(error.into())
    }
}
