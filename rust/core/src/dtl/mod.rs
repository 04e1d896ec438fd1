//! The UndatedDTL model over clade graphs. `docs/method.md` derives the recursions and names the symbols.

mod engine;
mod error;
mod family_fit;
mod fit;
mod history;
mod inside;
mod layout;
mod memory;
mod model;
mod most_likely;
mod operator;
mod outside;
mod posteriors;
mod process;
mod reconcile;
mod sampling;
mod schedule;
mod summary_tree;
mod terms;
mod transfers;
mod usage;

pub use engine::{Depth, Engine, Solution};
pub use error::DtlError;
pub use fit::{Evaluation, Fit, RATE_BOUNDS, fit_rates};
pub use history::{Event, EventKind, History};
pub use model::Model;
pub use posteriors::Posteriors;
pub use process::{Process, Rates};
pub use reconcile::{ReconcileOptions, Reconciliation, Summary};
pub use schedule::ScheduledFamily;
pub use usage::{BranchEvents, Slope, Usage};
