//! Reading one family: its trees, the species of its genes, and its clade graph.

use std::collections::BTreeSet;
use std::sync::Arc;

use xxhash_rust::xxh3::{xxh3_64, xxh3_64_with_seed};

use super::loose_map::species_before;
use super::{Chain, GeneMap, Likelihoods, LooseMap, Note, Sample, SampleOptions, SpeciesNames};
use crate::ccp::{Placement, Resolved};
use crate::family::Family;
use crate::formats::{Problem, ReadError, Source, counted, likelihoods, line_of};
use crate::ids::BranchId;
use crate::parallel::{Cancel, Cancelled};

/// Where the species of a family's genes come from.
#[derive(Clone, Debug)]
pub enum MapSource {
    GeneNames,
    Own(Source),
    Shared(Arc<GeneMap>),
    /// Only for `Naming::Free`.
    SharedLoose(Arc<LooseMap>),
    /// Nowhere, because the mapping is at fault. The trees are still checked.
    Unavailable,
}

/// Which names are species.
#[derive(Clone, Copy, Debug)]
pub enum Naming<'a> {
    /// The leaves of a tree, which also guides the resolution of large polytomies.
    Tree(&'a SpeciesNames),
    /// The leaves of a tree that is in question, and so must not shape the families.
    Leaves(&'a SpeciesNames),
    /// Any name. With no mapping, a gene's species is the text before the separator.
    Free { separator: &'a str },
}

#[derive(Clone, Debug)]
pub struct FamilySources {
    pub name: String,
    /// At least one.
    pub chains: Vec<Chain>,
    /// Lists of the trees' log-likelihoods: none, one for all chains in turn, or one for each.
    pub likelihoods: Vec<Source>,
    pub map: MapSource,
}

/// As much as was learnt about a family. It has neither `family` nor `problems` if it has too few species, or
/// if only its trees could be checked.
#[derive(Clone, Debug, Default)]
pub struct FamilyReport {
    pub family: Option<Family>,
    pub problems: Vec<Problem>,
    pub genes: Option<usize>,
    pub species: Option<usize>,
    /// With `Naming::Free`, what the family's species ids stand for.
    pub species_names: Vec<String>,
    pub trees: Option<usize>,
    pub notes: BTreeSet<Note>,
    /// Covers the trees, their likelihoods and the mapping.
    pub checksum: u64,
}

/// With no `naming`, only the trees are checked.
pub fn read_family(
    sources: &FamilySources,
    naming: Option<Naming>,
    options: SampleOptions,
    min_species: usize,
    cancel: &Cancel,
) -> Result<FamilyReport, Cancelled> {
    let mut reading = Reading { sources, cancel, report: FamilyReport::default(), checksums: Vec::new() };
    let outcome = reading.run(naming, options, min_species);
    reading.note(outcome)?;
    let bytes: Vec<u8> = reading.checksums.iter().flat_map(|checksum| checksum.to_le_bytes()).collect();
    Ok(FamilyReport { checksum: xxh3_64(&bytes), ..reading.report })
}

struct Reading<'a> {
    sources: &'a FamilySources,
    cancel: &'a Cancel,
    report: FamilyReport,
    checksums: Vec<u64>,
}

impl Reading<'_> {
    /// Records the problems of a step, so that the next can go on and find more.
    fn note<T>(&mut self, outcome: Result<T, ReadError>) -> Result<Option<T>, Cancelled> {
        match outcome {
            Ok(value) => return Ok(Some(value)),
            Err(ReadError::Invalid(problems)) => self.report.problems.extend(problems),
            Err(ReadError::Cancelled(cancelled)) => return Err(cancelled),
        }
        Ok(None)
    }

    fn run(&mut self, naming: Option<Naming>, options: SampleOptions, min_species: usize) -> Result<(), ReadError> {
        let (sample, first_line) = self.read_chains(options)?;
        let trees = sample.trees();
        let Some((counts, mut notes)) = sample.finish() else { return Ok(()) };
        self.report.genes = Some(counts.genes().len());
        self.report.trees = self.report.problems.is_empty().then_some(trees);
        let Some(naming) = naming else { return Ok(()) };

        let first_file = &self.sources.chains[0].source.label;
        let at_first_tree = |problem: Problem| match problem.file {
            None => Problem { line: first_line, ..problem.in_file(first_file) },
            Some(_) => problem,
        };
        let species = match naming {
            Naming::Tree(names) | Naming::Leaves(names) => self.assign(counts.genes(), names),
            Naming::Free { separator } => self.assign_freely(counts.genes(), separator),
        };
        let Some(species) = species.map_err(|error| error.map_problems(at_first_tree))? else { return Ok(()) };
        let species_count = species.iter().collect::<BTreeSet<_>>().len();
        self.report.species = Some(species_count);
        if species_count < min_species || !self.report.problems.is_empty() {
            return Ok(());
        }

        let genes = counts.genes().to_vec();
        let shuffled;
        let placement = match naming {
            Naming::Tree(names) => Placement { tree: Some(names.tree()), species: &species },
            Naming::Leaves(names) => {
                shuffled = self.shuffled(species.iter().map(|&leaf| names.tree().name(leaf)));
                Placement { tree: None, species: &shuffled }
            }
            Naming::Free { .. } => {
                shuffled = self.shuffled(species.iter().map(|id| self.report.species_names[id.index()].as_str()));
                Placement { tree: None, species: &shuffled }
            }
        };
        let (graph, resolved) =
            counts.into_graph(Some(placement), self.cancel).map_err(|error| error.in_file(first_file))?;
        notes.extend(match resolved {
            Resolved::NoPolytomy => None,
            Resolved::Exactly => Some(Note::Polytomies),
            Resolved::BySubset => Some(Note::PolytomySubset),
        });
        self.report.notes.extend(notes);
        self.report.family = Some(Family { name: self.sources.name.clone(), genes, species, graph });
        Ok(())
    }

    /// Also returns the line of the first tree that was used, if that is in the first chain.
    fn read_chains(&mut self, options: SampleOptions) -> Result<(Sample, Option<usize>), Cancelled> {
        let mut sample = Sample::new(options);
        let mut first_line = None;
        let mut lists = self.read_likelihoods()?;
        for (index, Chain { source, burnin }) in self.sources.chains.iter().enumerate() {
            let text = source.read_noting(&mut self.checksums, self.cancel);
            let Some(text) = self.note(text)? else { continue };
            let list = if lists.len() == 1 { lists.first_mut() } else { lists.get_mut(index) };
            let added = sample.add_chain(&text.text, *burnin, list, self.cancel);
            self.note(added.map_err(|error| error.in_file(&source.label)))?;
            if index == 0 {
                first_line = sample.first_offset().map(|offset| line_of(&text.text, offset));
            }
        }
        // The trees of a faulty chain were not all counted.
        if self.report.problems.is_empty() {
            self.report.problems.extend(lists.iter().filter_map(|list| list.check().err()));
        }
        Ok((sample, first_line))
    }

    /// None at all if any is at fault, so that the trees can still be checked.
    fn read_likelihoods(&mut self) -> Result<Vec<Likelihoods>, Cancelled> {
        let FamilySources { chains, likelihoods: sources, .. } = self.sources;
        let mut lists = Vec::new();
        for source in sources {
            let values = source
                .read_noting(&mut self.checksums, self.cancel)
                .and_then(|text| Ok(likelihoods::parse(&text.text)?))
                .map_err(|error| error.in_file(&source.label));
            lists.extend(self.note(values)?.map(|values| Likelihoods::new(&source.label, values)));
        }
        if sources.len() > 1 && sources.len() != chains.len() {
            let cause =
                format!("there are {} files of likelihoods for {}", sources.len(), counted(chains.len(), "chain"));
            let problem = Problem::new(cause).fix("Give one file for all chains, or one for each.");
            self.report.problems.push(problem.in_file(&sources[0].label));
        }
        Ok(if self.report.problems.is_empty() { lists } else { Vec::new() })
    }

    fn assign(&mut self, genes: &[String], names: &SpeciesNames) -> Result<Option<Vec<BranchId>>, ReadError> {
        let own;
        let map = match &self.sources.map {
            MapSource::Unavailable | MapSource::SharedLoose(_) => return Ok(None),
            MapSource::GeneNames => {
                let (species, note) = names.assign(genes)?;
                self.report.notes.extend(note);
                return Ok(Some(species));
            }
            MapSource::Shared(map) => map.as_ref(),
            MapSource::Own(source) => {
                own = GeneMap::read(source, names, self.cancel)?;
                &own
            }
        };
        self.checksums.push(map.checksum());
        map.assign(genes, names, self.cancel).map(Some)
    }

    fn assign_freely(&mut self, genes: &[String], separator: &str) -> Result<Option<Vec<BranchId>>, ReadError> {
        let own;
        let names = match &self.sources.map {
            MapSource::Unavailable => return Ok(None),
            MapSource::GeneNames => species_before(separator, genes)?,
            MapSource::Shared(map) => {
                self.checksums.push(map.checksum());
                map.species_names(genes, self.cancel)?
            }
            MapSource::SharedLoose(map) => self.look_up(map, genes)?,
            MapSource::Own(source) => {
                own = LooseMap::read(source, self.cancel)?;
                self.look_up(&own, genes)?
            }
        };
        let (species, distinct) = ranked(&names);
        self.report.species_names = distinct.into_iter().map(str::to_owned).collect();
        Ok(Some(species))
    }

    fn look_up<'m>(&mut self, map: &'m LooseMap, genes: &[String]) -> Result<Vec<&'m str>, ReadError> {
        self.checksums.push(map.checksum());
        map.reading_for(genes, self.cancel)?.species_names(genes, self.cancel)
    }

    /// Ids in an order of this family's own. Large polytomies group neighbours, and an order that all families
    /// shared would add up to support for those groups.
    fn shuffled<'n>(&self, species: impl Iterator<Item = &'n str>) -> Vec<BranchId> {
        let seed = xxh3_64(self.sources.name.as_bytes());
        ranked(&species.map(|name| xxh3_64_with_seed(name.as_bytes(), seed)).collect::<Vec<_>>()).0
    }
}

/// The place of each key among the distinct ones, and those in order.
fn ranked<T: Copy + Ord>(keys: &[T]) -> (Vec<BranchId>, Vec<T>) {
    let mut distinct = keys.to_vec();
    distinct.sort_unstable();
    distinct.dedup();
    (keys.iter().map(|key| BranchId::new(distinct.partition_point(|other| other < key))).collect(), distinct)
}
