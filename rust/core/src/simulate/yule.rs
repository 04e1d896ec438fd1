//! Random dated species trees.

use rand::RngExt;
use rand_distr::Exp1;

use crate::random::stream;

/// Newick text of a pure-birth tree of height 1, whose species are Sp1, Sp2, ... from left to right.
///
/// # Panics
/// If `species_count` is zero.
pub fn yule_tree(species_count: usize, seed: u64) -> String {
    let mut random = stream(seed, "species tree");
    let width = species_count.to_string().len();
    // Back from the present, k lineages last for a time of mean 1/k.
    let waits: Vec<f64> = (2..=species_count).rev().map(|k| random.sample::<f64, _>(Exp1) / k as f64).collect();
    let height: f64 = waits.iter().sum();
    // Ages are whole ticks, so that the short decimals written are ultrametric and no two nodes tie.
    let ticks = 10f64.powi(width as i32 + 4);

    let mut lineages: Vec<_> = (1..=species_count).map(|number| (format!("Sp{number:0width$}"), 0.0)).collect();
    let (mut time, mut age) = (0.0, 0.0);
    for wait in waits {
        time += wait;
        age = (time / height * ticks).round().max(age + 1.0);
        // Joining random neighbours gives every ranked shape the same chance as joining any two.
        let place = random.random_range(1..lineages.len() as u32) as usize;
        let (right, right_age) = lineages.remove(place);
        let (left, left_age) = &lineages[place - 1];
        let joined = format!("({left}:{},{right}:{})", (age - left_age) / ticks, (age - right_age) / ticks);
        lineages[place - 1] = (joined, age);
    }
    format!("{};", lineages[0].0)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn smallest_trees() {
        assert_eq!(yule_tree(1, 7), "Sp1;");
        assert_eq!(yule_tree(2, 7), "(Sp1:1,Sp2:1);");
    }

    #[test]
    fn a_third_of_four_species_trees_are_balanced() {
        let has_both_cherries = |tree: &String| tree.contains(",Sp2") && tree.contains("(Sp3");
        let balanced = (0..3000).map(|seed| yule_tree(4, seed)).filter(has_both_cherries);
        // The standard deviation is 26.
        assert!(balanced.count().abs_diff(1000) < 110);
    }
}
