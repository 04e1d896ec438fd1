"""The error of log rates by branch: plain maximum likelihood, the cross-validated prior, and global rates."""

import numpy as np

from cladeweave import _core
from recovery import KINDS, TRUE_RATES, by_branch, fit, header, log_errors, random_tree, root_mean_square, row, simulate

SPECIES, FAMILIES, DATA_SETS = 16, 300, 8
# Standard deviations of log rates: from parent to child, and around the common median.
DRIFT, JUMP = 0.25, 0.6
FITS = {"global": {}, "branch, no prior": {"rates": "branch", "rate_prior": 0}, "branch": {"rates": "branch"}}


def true_rates(tree, pattern, seed):
    noise = np.random.default_rng(seed).normal(size=(len(tree.names), 3))
    logs = noise * (JUMP if pattern == "jumping" else 0.0)
    if pattern == "drifting":
        for branch, parent in reversed(list(enumerate(tree.parents[:-1]))):
            logs[branch] = logs[parent] + DRIFT * noise[branch]
    return TRUE_RATES * np.exp(logs)


def main():
    header("true rates", "fit", *KINDS, "at a bound", "strength: median (range)")
    for pattern in ("equal", "drifting", "jumping"):
        trees = [random_tree(SPECIES, seed) for seed in range(DATA_SETS)]
        truths = [true_rates(tree, pattern, seed) for seed, tree in enumerate(trees)]
        simulations = [
            simulate(tree.newick, FAMILIES, seed, branch_rates=by_branch(tree, truth))
            for seed, (tree, truth) in enumerate(zip(trees, truths, strict=True))
        ]
        for label, options in FITS.items():
            estimates = [fit(simulation, **options) for simulation in simulations]
            fitted = np.concatenate([np.resize(own.model.rates, truths[0].shape) for own in estimates])
            errors = root_mean_square(log_errors(fitted, np.concatenate(truths)))
            chosen = [own.prior["strength"] for own in estimates if label == "branch"]
            strength = f"{np.median(chosen):g} ({min(chosen):g} to {max(chosen):g})" if chosen else ""
            row(pattern, label, *errors, f"{np.isin(fitted, _core.RATE_BOUNDS).mean():.0%}", strength)


if __name__ == "__main__":
    main()
