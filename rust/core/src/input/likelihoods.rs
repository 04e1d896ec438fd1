//! Pairing the trees of a family's chains with their log-likelihoods.

use crate::formats::{Problem, counted};

/// One list of log-likelihoods, which covers every tree of one chain or of several in turn.
#[derive(Clone, Debug)]
pub struct Likelihoods {
    label: String,
    values: Vec<f64>,
    /// In the chains that have been read, burn-in included.
    trees: usize,
    was_cut_off: bool,
}

impl Likelihoods {
    pub fn new(label: &str, values: Vec<f64>) -> Self {
        Self { label: label.to_owned(), values, trees: 0, was_cut_off: false }
    }

    /// That of a tree of the chain being read. Past the end any value will do, since `check` then fails.
    pub fn of_tree(&self, index: usize) -> f64 {
        self.values.get(self.trees + index).copied().unwrap_or_default()
    }

    pub fn end_chain(&mut self, trees: usize, was_cut_off: bool) {
        self.trees += trees;
        self.was_cut_off = was_cut_off;
    }

    pub fn are_all_positive(&self) -> bool {
        self.values.iter().all(|&value| value > 0.0)
    }

    /// A last tree that is cut off may or may not have its value.
    pub fn check(&self) -> Result<(), Problem> {
        if (self.trees..=self.trees + usize::from(self.was_cut_off)).contains(&self.values.len()) {
            return Ok(());
        }
        let (values, trees) = (counted(self.values.len(), "log-likelihood"), counted(self.trees, "tree"));
        Err(Problem::new(format!("it lists {values} for {trees}"))
            .fix("Give one for every tree, including those that --burnin and --thin drop.")
            .in_file(&self.label))
    }
}
