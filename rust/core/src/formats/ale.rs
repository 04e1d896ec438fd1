//! The .ale files of ALEobserve: counts of clades and of their splits in a sample of unrooted trees.

use std::ops::Range;

use rustc_hash::FxHashMap;

use super::{Problem, ReadError, limits, quoted};
use crate::parallel::Cancel;

const REMAKE: &str = "Run ALEobserve again, or give the trees themselves.";

#[derive(Clone, Debug, Default, PartialEq)]
pub struct AleClade {
    /// Where its genes are in `Ale::members`.
    pub members: Range<usize>,
    /// The trees that hold it. Not given for single genes.
    pub count: f64,
    /// Over those trees.
    pub length_sum: f64,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct AleSplit {
    /// The clade and its two sides, as indices into `Ale::clades`.
    pub clades: [usize; 3],
    pub count: f64,
    pub line: usize,
}

/// Every index in it is valid. Whether the clades fit together is not checked here.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Ale<'a> {
    pub genes: Vec<&'a str>,
    pub trees: f64,
    /// The genes of one clade after another, as indices into `genes`. No clade has one twice.
    pub members: Vec<u32>,
    pub clades: Vec<AleClade>,
    pub splits: Vec<AleSplit>,
}

pub fn damaged(detail: impl AsRef<str>) -> Problem {
    Problem::new(format!("the .ale file is damaged: {}", detail.as_ref())).fix(REMAKE)
}

/// The lines under one header, with their numbers.
type Section<'a> = Vec<(usize, &'a str)>;

pub fn parse<'a>(text: &'a str, cancel: &Cancel) -> Result<Ale<'a>, ReadError> {
    let [observations, counts, lengths, splits, leaves, sets] = sections(text)?;
    let mut ale = Ale::default();
    let &(line, trees) = observations.first().ok_or_else(|| damaged("it does not say how many trees it holds"))?;
    ale.trees = Fields::of(line, trees).amount()?;
    if ale.trees == 0.0 {
        let problem = Problem::new("the .ale file was made from no trees").on_line(line);
        return Err(problem.fix("Run ALEobserve with a smaller burn-in.").into());
    }
    let mut gene_ids = Ids::new("gene", leaves.len());
    for (line, entry) in leaves {
        let (name, id) = entry.rsplit_once(['\t', ' ']).unwrap_or((entry, ""));
        gene_ids.define(&mut Fields::of(line, id))?;
        ale.genes.push(name.trim_end());
    }
    match ale.genes.len() {
        0 => return Err(damaged("it lists no genes").into()),
        // ALEobserve fills the other sections with placeholders.
        1 => return Ok(ale),
        _ => {}
    }
    let mut clade_ids = Ids::new("clade", sets.len());
    let mut last_seen_on = vec![0; ale.genes.len()];
    for (line, entry) in sets {
        cancel.check()?;
        let mut fields = Fields::of(line, entry);
        clade_ids.define(&mut fields)?;
        fields.next("':'", |word| (word == ":").then_some(()))?;
        let start = ale.members.len();
        while ale.members.len() == start || !fields.is_done() {
            let gene = gene_ids.find(&mut fields)?;
            if std::mem::replace(&mut last_seen_on[gene], line) == line {
                return Err(damaged("a clade has a gene twice").on_line(line).into());
            }
            ale.members.push(gene as u32);
        }
        ale.clades.push(AleClade { members: start..ale.members.len(), ..AleClade::default() });
    }
    for (line, entry) in counts {
        let mut fields = Fields::of(line, entry);
        let clade = clade_ids.find(&mut fields)?;
        ale.clades[clade].count = fields.amount()?;
    }
    for (line, entry) in lengths {
        let mut fields = Fields::of(line, entry);
        let clade = clade_ids.find(&mut fields)?;
        ale.clades[clade].length_sum = fields.number()?.max(0.0);
    }
    for (line, entry) in splits {
        cancel.check()?;
        let mut fields = Fields::of(line, entry);
        let mut clade = || clade_ids.find(&mut fields);
        let clades = [clade()?, clade()?, clade()?];
        ale.splits.push(AleSplit { clades, count: fields.amount()?, line });
    }
    Ok(ale)
}

fn sections(text: &str) -> Result<[Section<'_>; 6], Problem> {
    const HEADERS: [&str; 6] = ["#observations", "#Bip_counts", "#Bip_bls", "#Dip_counts", "#leaf-id", "#set-id"];
    let mut sections = [const { Vec::new() }; 6];
    let mut current = None;
    let mut start = 0;
    let ends = memchr::memchr_iter(b'\n', text.as_bytes()).chain([text.len()]);
    let lines = ends.map(|end| text[std::mem::replace(&mut start, end + 1)..end].trim_ascii());
    let mut lines = (1..).zip(lines).filter(|(_, line)| !line.is_empty());
    while let Some((number, line)) = lines.next() {
        if line == "#END" {
            return match lines.next() {
                None => Ok(sections),
                Some((number, _)) => Err(Problem::new("the .ale file goes on after #END")
                    .fix("Keep one family in each file.")
                    .on_line(number)),
            };
        } else if line.starts_with('#') {
            current = HEADERS.iter().position(|&header| header == line);
        } else if let Some(section) = current {
            sections[section].push((number, line));
        }
    }
    Err(Problem::new("the .ale file is cut off: it has no #END").fix(REMAKE))
}

struct Fields<'a> {
    line: usize,
    rest: &'a str,
}

impl<'a> Fields<'a> {
    fn of(line: usize, text: &'a str) -> Self {
        Self { line, rest: text.trim_ascii_start() }
    }

    fn is_done(&self) -> bool {
        self.rest.is_empty()
    }

    fn next<T>(&mut self, kind: &str, read: impl Fn(&str) -> Option<T>) -> Result<T, Problem> {
        let end = self.rest.bytes().position(|byte| byte.is_ascii_whitespace()).unwrap_or(self.rest.len());
        let (word, rest) = self.rest.split_at(end);
        self.rest = rest.trim_ascii_start();
        read(word).ok_or_else(|| damaged(format!("{} is not {kind}", quoted(word))).on_line(self.line))
    }

    /// Takes a field of a few digits, as nearly all are.
    #[inline(always)]
    fn small_integer(&mut self) -> Option<u32> {
        let (mut value, mut size) = (0, 0);
        let bytes = self.rest.as_bytes();
        while let Some(digit @ b'0'..=b'9') = bytes.get(size).filter(|_| size < 9) {
            (value, size) = (10 * value + u32::from(digit - b'0'), size + 1);
        }
        if size == 0 || !bytes.get(size).is_none_or(u8::is_ascii_whitespace) {
            return None;
        }
        self.rest = self.rest[size..].trim_ascii_start();
        Some(value)
    }

    #[inline(always)]
    fn id(&mut self) -> Result<i64, Problem> {
        match self.small_integer() {
            Some(id) => Ok(id.into()),
            None => self.next("an id", |word| word.parse().ok()),
        }
    }

    fn number(&mut self) -> Result<f64, Problem> {
        self.next("a number", |word| fast_float2::parse(word).ok().filter(|x: &f64| x.abs() <= limits::NUMBER))
    }

    fn amount(&mut self) -> Result<f64, Problem> {
        if let Some(count) = self.small_integer() {
            return Ok(count.into());
        }
        let is_valid = |&count: &f64| count == 0.0 || (limits::NUMBER.recip()..=limits::NUMBER).contains(&count);
        self.next("a count", |word| fast_float2::parse(word).ok().filter(is_valid))
    }
}

/// The file's own ids, and the order in which they were defined.
struct Ids {
    kind: &'static str,
    count: usize,
    /// By id. ALEobserve numbers from 1 without gaps.
    usual: Vec<Option<usize>>,
    others: FxHashMap<i64, usize>,
}

impl Ids {
    fn new(kind: &'static str, expected: usize) -> Self {
        Self { kind, count: 0, usual: vec![None; expected + 1], others: FxHashMap::default() }
    }

    fn define(&mut self, fields: &mut Fields) -> Result<(), Problem> {
        let id = fields.id()?;
        let earlier = match self.usual.get_mut(id as usize) {
            Some(slot) => slot.replace(self.count),
            None => self.others.insert(id, self.count),
        };
        self.count += 1;
        earlier.map_or(Ok(()), |_| Err(self.fault(id, "is defined twice", fields.line)))
    }

    #[inline(always)]
    fn find(&self, fields: &mut Fields) -> Result<usize, Problem> {
        let id = fields.id()?;
        let index = self.usual.get(id as usize).map_or_else(|| self.others.get(&id).copied(), |&index| index);
        index.ok_or_else(|| self.fault(id, "is not defined", fields.line))
    }

    #[cold]
    fn fault(&self, id: i64, what: &str, line: usize) -> Problem {
        damaged(format!("{} {id} {what}", self.kind)).on_line(line)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const PAIR: &str = "#constructor_string\n(a,b);\n#observations\n1e+06\n#Bip_counts\n1\t1e+06\n#Bip_bls\n1 0.5\n\
        #Dip_counts\n#last_leafset_id\n2\n#leaf-id\na\t2\nb\t1\n#set-id\n1\t:\t1\n2\t:\t2\n#END\n";

    #[test]
    fn ids_become_indices() {
        let ale = parse(PAIR, &Cancel::default()).unwrap();
        assert_eq!((ale.genes, ale.trees), (vec!["a", "b"], 1e6));
        assert_eq!(ale.clades[0], AleClade { members: 0..1, count: 1e6, length_sum: 0.5 });
        assert_eq!(ale.members, [1, 0]);
    }

    #[test]
    fn damage_is_named_with_its_line() {
        for (old, new, cause, line) in [
            ("#END", "", "cut off", None),
            ("1 0.5", "7 0.5", "clade 7 is not defined", Some(8)),
            ("1 0.5", "1 x", "'x' is not a number", Some(8)),
            ("b\t1", "b\t2", "gene 2 is defined twice", Some(14)),
            (":\t2", ":\t2\t2", "a gene twice", Some(17)),
            ("\n1e+06", "\n0", "no trees", Some(4)),
        ] {
            let Err(ReadError::Invalid(problems)) = parse(&PAIR.replace(old, new), &Cancel::default()) else {
                panic!("{cause} was not noticed");
            };
            assert!(problems[0].cause.contains(cause), "{problems:?}");
            assert_eq!(problems[0].line, line);
        }
    }
}
