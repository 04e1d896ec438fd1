//! Gamma categories: families differ in how often they speciate for each other event.

use statrs::distribution::{ContinuousCDF, Gamma};

/// The step in log shape over which the categories are differenced.
const DIFFERENCE_STEP: f64 = 1e-4;

#[derive(Clone, Copy, Debug)]
pub(super) struct Category {
    /// Takes the place of the speciation rate of 1.
    pub speed: f64,
    /// The derivative of its log by the log of the shape.
    pub by_shape: f64,
}

/// `count` equally likely categories of a gamma distribution with mean 1.
pub(super) fn categories(shape: f64, count: usize) -> Vec<Category> {
    if count == 1 {
        return vec![Category { speed: 1.0, by_shape: 0.0 }];
    }
    let [lower, middle, upper] = [-DIFFERENCE_STEP, 0.0, DIFFERENCE_STEP].map(|step| means(shape * step.exp(), count));
    let by_shape = |k: usize| (upper[k] / lower[k]).ln() / (2.0 * DIFFERENCE_STEP);
    (0..count).map(|k| Category { speed: middle[k], by_shape: by_shape(k) }).collect()
}

fn means(shape: f64, count: usize) -> Vec<f64> {
    // x times the density of this shape is the density of the next.
    let [own, next] = [shape, shape + 1.0].map(|own| Gamma::new(own, shape).expect("the shape is above zero"));
    let below = |k: usize| match k {
        0 => 0.0,
        _ if k == count => 1.0,
        _ => next.cdf(own.inverse_cdf(k as f64 / count as f64)),
    };
    (0..count).map(|k| count as f64 * (below(k + 1) - below(k))).collect()
}
