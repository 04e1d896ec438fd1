"""The bias that leaving out families gives the rates, with and without the correction for --min-species."""

import numpy as np

from recovery import KINDS, TRUE_RATES, fit, header, row, simulate

DATA_SETS = 8
FILTER = {"min_species": 4}
SHRUNK = {"rates": "family", "rate_prior": "auto"}
# Species, families before the filter, and the options of the fit.
CASES = {
    "no filter": (16, 1000, {}),
    "`--min-species 4`": (16, 1000, FILTER),
    "`--min-species 4 --conditioning survival`": (16, 1000, FILTER | {"conditioning": "survival"}),
    "`--min-species 4`, 60 species": (60, 1000, FILTER),
    "family rates with the prior, no filter": (16, 300, SHRUNK),
    "family rates with the prior, `--min-species 4`": (16, 300, FILTER | SHRUNK),
    "`--prune-species-tree`, no filter": (16, 1000, {"prune_species_tree": True}),
    "`--prune-species-tree --min-species 4`": (16, 1000, FILTER | {"prune_species_tree": True}),
    "`--trim-largest 0.05`": (16, 1000, {"trim_largest": 0.05}),
}


def typical_rates(estimate):
    return [estimate.prior[kind]["median"] for kind in KINDS] if estimate.by_family else estimate.model.rates[0]


def main():
    header("fitted / true rate, ± its standard error", "corrected", *KINDS)
    for label, (species, families, options) in CASES.items():
        estimates = [fit(simulate(species, families, seed), **options) for seed in range(DATA_SETS)]
        ratios = np.array([typical_rates(estimate) for estimate in estimates]) / TRUE_RATES
        means, errors = ratios.mean(axis=0), ratios.std(axis=0, ddof=1) / np.sqrt(DATA_SETS)
        cells = (f"{mean:.2f} ± {error:.2f}" for mean, error in zip(means, errors, strict=True))
        row(label, "yes" if estimates[0].model.min_species > 1 else "no", *cells)


if __name__ == "__main__":
    main()
