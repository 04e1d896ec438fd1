"""The error of log rates by family, with and without the prior, and how well their distribution is recovered."""

import numpy as np

from cladeweave import _core
from recovery import KINDS, LOW_RATES, fit, header, log_errors, root_mean_square, row, simulate

SPECIES, FAMILIES, DATA_SETS = 16, 300, 4
SPREADS = (0.0, 0.5)
MEDIANS = np.array(list(LOW_RATES.values()))
FITS = {"global": {}, "family": {"rates": "family"}, "family, prior": {"rates": "family", "rate_prior": "auto"}}


def true_rates(simulation):
    return MEDIANS * np.column_stack([simulation.families[f"{kind}_factor"] for kind in KINDS])


def fitted_rates(simulation, estimate):
    names = simulation.families["family"].tolist()
    return estimate.family_rates(names) if estimate.by_family else np.tile(estimate.model.rates, (len(names), 1))


def main():
    shrunk = {}
    header("origin", "true spread", "fit", *KINDS, "families with a rate at a bound")
    for origination in ("root", "uniform"):
        for spread in SPREADS:
            simulations = [
                simulate(SPECIES, FAMILIES, seed, LOW_RATES, rate_spread=spread, origination=origination)
                for seed in range(DATA_SETS)
            ]
            truth = np.concatenate([true_rates(simulation) for simulation in simulations])
            for label, options in FITS.items():
                estimates = [fit(simulation, origination=origination, **options) for simulation in simulations]
                fitted = np.concatenate(list(map(fitted_rates, simulations, estimates)))
                bounded = np.isin(fitted, _core.RATE_BOUNDS).any(axis=1).mean()
                row(origination, spread, label, *root_mean_square(log_errors(fitted, truth)), f"{bounded:.0%}")
                if "rate_prior" in options:
                    shrunk[origination, spread] = estimates
    header("origin", "true spread", "fitted median / true (d, t, l)", "fitted spread (d, t, l)", "converged")
    for case, estimates in shrunk.items():
        medians, spreads = (
            np.mean([[own.prior[kind][key] for kind in KINDS] for own in estimates], axis=0)
            for key in ("median", "log_standard_deviation")
        )
        triples = (", ".join(f"{value:.2f}" for value in values) for values in (medians / MEDIANS, spreads))
        row(*case, *triples, f"{sum(own.converged for own in estimates)} of {DATA_SETS}")


if __name__ == "__main__":
    main()
