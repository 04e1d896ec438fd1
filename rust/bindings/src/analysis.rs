//! A set of families on one species tree, and their likelihood.

use std::sync::Arc;

use cladeweave_core::dtl::{Depth, DtlError, Engine, Model, Process, Rates, ScheduledFamily};
use cladeweave_core::exact_sum::ExactSum;
use cladeweave_core::parallel::{Cancel, Panicked, bundles, isolated};
use cladeweave_core::simd::SimdLevel;
use numpy::{PyArray1, PyArray2, PyArrayMethods, PyReadonlyArray2};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use crate::data::{PyFamily, PySpeciesTree};
use crate::jobs::for_each;

/// About two milliseconds of work, in (clades + splits) × branches.
const LEAST_BUNDLE_COST: u64 = 1 << 19;

#[pyclass(frozen, module = "cladeweave._core")]
pub struct Analysis {
    pub process: Arc<Process>,
    pub engine: Engine,
    families: Vec<ScheduledFamily>,
    pub threads: usize,
}

/// The rates of a call: one row for all branches, or one for each.
pub fn branch_model(process: &Arc<Process>, rates: &PyReadonlyArray2<f64>) -> PyResult<Model> {
    match rate_rows(rates)?.as_slice() {
        &[rates] => Ok(Model::uniform(process, rates)),
        rows if rows.len() == process.tree.branch_count() => Ok(Model::new(process, rows)),
        _ => Err(PyValueError::new_err("rates must have one row, or one for each branch")),
    }
}

pub fn rate_rows(rates: &PyReadonlyArray2<f64>) -> PyResult<Vec<Rates>> {
    let rates = rates.as_array();
    if rates.ncols() != 3 {
        return Err(PyValueError::new_err("rates must have three columns"));
    }
    Ok(rates.outer_iter().map(|row| [row[0], row[1], row[2]]).collect())
}

pub fn matrix<'py, T: numpy::Element + Copy, const COLUMNS: usize>(
    py: Python<'py>,
    rows: &[[T; COLUMNS]],
) -> PyResult<Bound<'py, PyArray2<T>>> {
    PyArray1::from_slice(py, rows.as_flattened()).reshape([rows.len(), COLUMNS])
}

/// A family's result, or the reason why there is none.
pub fn outcome<T>(result: Result<Result<T, DtlError>, Panicked>) -> Result<T, String> {
    result.map_err(|bug| bug.to_string())?.map_err(|error| error.to_string())
}

impl Analysis {
    /// The families at `indices`, and the cost of each.
    pub fn chosen(&self, indices: &[usize]) -> PyResult<(Vec<&ScheduledFamily>, Vec<u64>)> {
        let families: Option<Vec<_>> = indices.iter().map(|&index| self.families.get(index)).collect();
        let families = families.ok_or_else(|| PyValueError::new_err("no such family"))?;
        let costs = families.iter().map(|family| self.cost(family)).collect();
        Ok((families, costs))
    }

    fn cost(&self, family: &ScheduledFamily) -> u64 {
        family.cost() * self.process.tree.branch_count() as u64
    }
}

/// For each branch: the derivatives by its three log rates, then its expected duplications, transfers and losses.
type BranchSums = Vec<[ExactSum; 6]>;

#[pyclass(frozen, get_all, module = "cladeweave._core")]
struct Evaluated {
    log_likelihoods: Py<PyArray1<f64>>,
    gradient: Py<PyArray2<f64>>,
    events: Py<PyArray2<f64>>,
    failures: Vec<(usize, String)>,
    wide_families: usize,
}

#[pymethods]
impl Analysis {
    #[new]
    fn new(
        species: &PySpeciesTree,
        families: Vec<Bound<'_, PyFamily>>,
        duplication_weight: f64,
        fraction_missing: Vec<f64>,
        threads: usize,
        memory_budget: usize,
    ) -> PyResult<Self> {
        let simd = SimdLevel::from_environment().map_err(|error| PyValueError::new_err(error.to_string()))?;
        Ok(Self {
            process: Arc::new(Process::new(species.0.clone(), duplication_weight, fraction_missing)),
            engine: Engine::new(simd, memory_budget),
            families: families.iter().map(|family| ScheduledFamily::new(family.get().0.clone())).collect(),
            threads,
        })
    }

    #[getter]
    fn simd(&self) -> &'static str {
        self.engine.simd.name()
    }

    #[getter]
    fn costs(&self) -> Vec<u64> {
        self.families.iter().map(|family| self.cost(family)).collect()
    }

    #[getter]
    fn table_bytes(&self) -> Vec<usize> {
        let species = self.process.tree.species_count();
        self.families
            .iter()
            .map(|family| Engine::table_bytes(species, family.family.graph.clade_count()))
            .collect()
    }

    fn release_memory(&self) {
        self.engine.release_memory();
    }

    fn evaluate(
        &self,
        py: Python<'_>,
        indices: Vec<usize>,
        rates: PyReadonlyArray2<f64>,
        with_gradient: bool,
        advance: Py<PyAny>,
    ) -> PyResult<Evaluated> {
        let model = branch_model(&self.process, &rates)?;
        let no_sums: BranchSums =
            vec![Default::default(); if with_gradient { rates.as_array().nrows() } else { 0 }];
        let (families, costs) = self.chosen(&indices)?;
        let bundles = bundles(&costs, LEAST_BUNDLE_COST);
        let costs: Vec<u64> =
            bundles.iter().map(|bundle| bundle.iter().map(|&place| costs[place]).sum()).collect();
        let job = |bundle: usize, cancel: &Cancel| {
            let mut sums = no_sums.clone();
            let mut one = |place: usize| self.evaluate_family(&model, families[place], &mut sums, cancel);
            let values: Vec<_> =
                bundles[bundle].iter().map(|&place| outcome(isolated(|| one(place)))).collect();
            (values, sums)
        };
        let (mut values, mut totals) = (vec![f64::NAN; indices.len()], no_sums.clone());
        let (mut failures, mut wide_families) = (Vec::new(), 0);
        for_each(py, &costs, self.threads, job, |py, bundle, result| {
            let (results, sums) = result.expect("each family of a bundle is isolated");
            for (&place, result) in bundles[bundle].iter().zip(results) {
                match result {
                    Ok((value, is_wide)) => {
                        (values[place], wide_families) = (value, wide_families + usize::from(is_wide))
                    }
                    Err(reason) => failures.push((indices[place], reason)),
                }
            }
            for (total, &sum) in totals.as_flattened_mut().iter_mut().zip(sums.as_flattened()) {
                total.merge(sum);
            }
            advance.call1(py, (costs[bundle],)).map(drop)
        })?;
        let columns = |start: usize| -> Vec<Rates> {
            totals.iter().map(|sums| std::array::from_fn(|kind| sums[start + kind].value())).collect()
        };
        Ok(Evaluated {
            log_likelihoods: PyArray1::from_vec(py, values).unbind(),
            gradient: matrix(py, &columns(0))?.unbind(),
            events: matrix(py, &columns(3))?.unbind(),
            failures,
            wide_families,
        })
    }

    /// The posterior of each clade and of each split, in the graph's order, with the two sides of each split.
    fn posteriors(
        &self,
        py: Python<'_>,
        index: usize,
        rates: PyReadonlyArray2<f64>,
    ) -> PyResult<Vec<SplitPosterior>> {
        let model = branch_model(&self.process, &rates)?;
        let (families, costs) = self.chosen(&[index])?;
        let graph = &families[0].family.graph;
        let job = |_, cancel: &Cancel| {
            Ok(self.engine.solve(&model, families[0], Depth::Usage, cancel)?.posteriors(cancel)?)
        };
        let mut splits = Vec::new();
        for_each(py, &costs, 1, job, |_, _, result| {
            let posteriors = outcome(result).map_err(PyValueError::new_err)?;
            for clade in graph.clades() {
                let own = graph.splits(clade).iter().zip(&posteriors.splits[graph.split_range(clade)]);
                splits
                    .extend(own.map(|(split, &posterior)| (clade.0, split.left.0, split.right.0, posterior)));
            }
            Ok(())
        })?;
        Ok(splits)
    }
}

/// A clade, its two sides, and the posterior of that split.
type SplitPosterior = (u32, u32, u32, f64);

impl Analysis {
    /// Adds the family to `sums`, which has no row, one row or one for each branch. Returns its log-likelihood
    /// and whether it needed wide numbers.
    fn evaluate_family(
        &self,
        model: &Model,
        family: &ScheduledFamily,
        sums: &mut BranchSums,
        cancel: &Cancel,
    ) -> Result<(f64, bool), DtlError> {
        let depth = if sums.is_empty() { Depth::Likelihood } else { Depth::Usage };
        let solution = self.engine.solve(model, family, depth, cancel)?;
        if !sums.is_empty() {
            let slopes = solution.usage().slopes(model);
            let slopes = if sums.len() == 1 { vec![slopes.into_iter().sum()] } else { slopes };
            for (sums, slope) in sums.iter_mut().zip(slopes) {
                sums.iter_mut()
                    .zip(slope.gradient.into_iter().chain(slope.events))
                    .for_each(|(sum, term)| sum.add(term));
            }
        }
        Ok((solution.log_likelihood(), solution.uses_wide_numbers()))
    }
}

#[pyfunction]
fn simd_levels() -> Vec<&'static str> {
    SimdLevel::available().into_iter().map(SimdLevel::name).collect()
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(simd_levels, module)?)?;
    module.add("IMPOSSIBLE", DtlError::Impossible.to_string())?;
    module.add_class::<Evaluated>()?;
    module.add_class::<Analysis>()
}
