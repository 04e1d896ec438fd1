//! What can happen to a gene copy on each species branch.

use rand::RngExt;
use rand_distr::StandardNormal;

use crate::dtl::Highway;
use crate::ids::BranchId;
use crate::random::Stream;
use crate::tree::{SpeciesTree, TransferRule};

/// Relative to a speciation rate of 1.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct BranchRates {
    pub duplication: f64,
    pub transfer: f64,
    pub loss: f64,
}

impl BranchRates {
    /// Three independent factors with median 1.
    pub(super) fn log_normal(spread: f64, random: &mut Stream) -> Self {
        let mut factor = || (spread * random.sample::<f64, _>(StandardNormal)).exp();
        Self { duplication: factor(), transfer: factor(), loss: factor() }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Event {
    Speciation,
    Duplication,
    Transfer(BranchId),
    Loss,
}

#[derive(Clone, Debug)]
pub struct Process<'a> {
    pub(super) species: &'a SpeciesTree,
    rates: Vec<BranchRates>,
    missing: Vec<f64>,
    highways_by_donor: Vec<Vec<Highway>>,
    recipients: TransferRule,
    root_origination: bool,
    mean_length: f64,
    ranks: Vec<usize>,
}

impl<'a> Process<'a> {
    /// # Panics
    /// Unless `rates` and `missing` have one entry for each branch.
    pub fn new(
        species: &'a SpeciesTree,
        rates: Vec<BranchRates>,
        missing: Vec<f64>,
        highways: &[Highway],
        recipients: TransferRule,
        root_origination: bool,
    ) -> Self {
        assert_eq!([rates.len(), missing.len()], [species.branch_count(); 2]);
        let mut highways_by_donor = vec![Vec::new(); species.branch_count()];
        for &highway in highways {
            highways_by_donor[highway.donor.index()].push(highway);
        }
        let lengths: Vec<f64> = species.branches().filter_map(|branch| species.length(branch)).collect();
        let mean_length = if lengths.is_empty() { 1.0 } else { lengths.iter().sum::<f64>() / lengths.len() as f64 };
        let ranks = species.speciation_ranks();
        Self { species, rates, missing, highways_by_donor, recipients, root_origination, mean_length, ranks }
    }

    pub(super) fn mean_length(&self) -> f64 {
        self.mean_length
    }

    pub(super) fn length(&self, branch: BranchId) -> f64 {
        self.species.length(branch).unwrap_or(self.mean_length).max(0.0)
    }

    pub(super) fn draw_origin(&self, random: &mut Stream) -> BranchId {
        if self.root_origination { self.species.root() } else { self.draw_branch(random) }
    }

    pub(super) fn draw_observed(&self, leaf: BranchId, random: &mut Stream) -> bool {
        random.random::<f64>() >= self.missing[leaf.index()]
    }

    pub(super) fn draw_event(&self, branch: BranchId, factors: BranchRates, random: &mut Stream) -> Event {
        let (rates, highways) = (self.rates[branch.index()], &self.highways_by_donor[branch.index()]);
        let duplication = rates.duplication * factors.duplication;
        let loss = rates.loss * factors.loss;
        // In a larger tree every branch can give to some leaf.
        let transfer = if self.species.branch_count() > 1 { rates.transfer * factors.transfer } else { 0.0 };
        let by_highway: f64 = highways.iter().map(|highway| highway.rate).sum();

        let mut point = random.random::<f64>() * (1.0 + duplication + loss + transfer + by_highway);
        let mut falls_on = |rate: f64| {
            point -= rate;
            point < 0.0
        };
        if falls_on(duplication) {
            Event::Duplication
        } else if falls_on(loss) {
            Event::Loss
        } else if falls_on(transfer) {
            Event::Transfer(self.draw_recipient(branch, random))
        } else {
            let taken = highways.iter().find(|highway| falls_on(highway.rate));
            taken.map_or(Event::Speciation, |highway| Event::Transfer(highway.recipient))
        }
    }

    fn draw_branch(&self, random: &mut Stream) -> BranchId {
        BranchId(random.random_range(0..self.species.branch_count() as u32))
    }

    /// By rejection. The other leaves always qualify, so it takes three draws at most on average.
    fn draw_recipient(&self, donor: BranchId, random: &mut Stream) -> BranchId {
        loop {
            let candidate = self.draw_branch(random);
            if self.can_receive(donor, candidate) {
                return candidate;
            }
        }
    }

    fn can_receive(&self, donor: BranchId, candidate: BranchId) -> bool {
        let ends_after = |start: BranchId| self.ranks[candidate.index()] > self.ranks[start.index()];
        candidate != donor
            && match self.recipients {
                TransferRule::Any => true,
                TransferRule::Undated => !self.species.is_within(donor, candidate),
                TransferRule::Dated => self.species.parent(donor).is_none_or(ends_after),
            }
    }
}
