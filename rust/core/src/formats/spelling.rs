//! Finding the name that was probably meant.

/// With more names than this, only differences of case and punctuation are found. A run in which every family
/// fails must still end quickly.
const MOST_TO_COMPARE: usize = 5000;
const LONGEST_TO_COMPARE: usize = 120;

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
struct Spelling {
    /// Letters and digits only, in lower case.
    plain: String,
    /// Which characters occur in `plain`, to rule out most names cheaply.
    characters: u128,
}

impl Spelling {
    fn of(name: &str) -> Self {
        let letters = name.chars().filter(|char| char.is_alphanumeric());
        let plain: String = letters.take(LONGEST_TO_COMPARE).flat_map(char::to_lowercase).collect();
        let characters = plain.chars().fold(0, |seen, char| seen | 1 << (u32::from(char) % 128));
        Self { plain, characters }
    }

    fn distance_within(&self, other: &Self, allowed: usize) -> Option<usize> {
        let only_in = |a: &Self, b: &Self| (a.characters & !b.characters).count_ones() as usize;
        let least = self.plain.len().abs_diff(other.plain.len()).max(only_in(self, other)).max(only_in(other, self));
        (least <= allowed).then(|| strsim::osa_distance(&self.plain, &other.plain)).filter(|&found| found <= allowed)
    }
}

#[derive(Clone, Debug)]
pub struct KnownNames(Vec<(Spelling, String)>);

impl KnownNames {
    pub fn new<'a>(names: impl IntoIterator<Item = &'a str>) -> Self {
        let mut names: Vec<_> = names.into_iter().map(|name| (Spelling::of(name), name.to_owned())).collect();
        names.sort_unstable();
        Self(names)
    }

    /// The name that `name` is most likely a misspelling of.
    pub fn nearest(&self, name: &str) -> Option<&str> {
        let wanted = Spelling::of(name);
        let first = self.0.partition_point(|(spelling, _)| *spelling < wanted);
        let (candidates, allowed) = match self.0.len() {
            ..=MOST_TO_COMPARE => (&self.0[..], (wanted.plain.chars().count() / 3).min(3)),
            _ => (self.0.get(first..=first)?, 0),
        };
        let near =
            candidates.iter().filter_map(|(spelling, name)| Some((spelling.distance_within(&wanted, allowed)?, name)));
        near.min().map(|(_, name)| name.as_str())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn case_punctuation_and_slips_are_forgiven() {
        let species = KnownNames::new(["Homo_sapiens", "Mus_musculus", "Pan"]);
        assert_eq!(species.nearest("homo sapiens"), Some("Homo_sapiens"));
        assert_eq!(species.nearest("Mus_muscluus"), Some("Mus_musculus"));
        assert_eq!(species.nearest("Zea"), None);
    }

    #[test]
    fn among_many_names_only_case_and_punctuation_are() {
        let names: Vec<String> = (0..2 * MOST_TO_COMPARE).map(|number| format!("WP_{number}.1")).collect();
        let genes = KnownNames::new(names.iter().map(String::as_str));
        assert_eq!((genes.nearest("wp_777_1"), genes.nearest("XP_777.1")), (Some("WP_777.1"), None));
    }
}
