"""How often the search accepts a highway that is not there, and how often it finds one that is."""

import argparse

import numpy as np

from recovery import LOW_RATES, TRUE_RATES, analyse, by_branch, fit, header, random_tree, row, share, simulate

SPECIES, FAMILIES = 12, 200
# The standard deviation of log rates, where they vary.
DONOR_SPREAD, FAMILY_SPREAD = 0.7, 0.5
PLANTED_RATES = (0.2, 0.4, 0.8)
# What varies in truth, the options of the fit, and the data sets as a share of --data-sets.
WITHOUT_HIGHWAYS = [
    ("nothing", {}, 1.0),
    ("donors", {}, 0.25),
    ("donors", {"rates": "branch"}, 0.25),
    ("families", {}, 0.25),
    ("families", {"rates": "branch"}, 0.25),
]


def accepted(simulation, **options):
    tests = fit(simulation, highways=True, **options).highway_tests
    return {(test.donor, test.recipient): test.rate for test in tests if test.status == "accepted"}


def without_highways(varying, seed):
    if varying == "nothing":
        return simulate(SPECIES, FAMILIES, seed)
    if varying == "families":
        return simulate(SPECIES, FAMILIES, seed, LOW_RATES, rate_spread=FAMILY_SPREAD)
    tree = random_tree(SPECIES, seed)
    rates = np.tile(TRUE_RATES, (len(tree.names), 1))
    rates[:, 1] *= np.random.default_rng(seed).lognormal(0.0, DONOR_SPREAD, len(rates))
    return simulate(tree.newick, FAMILIES, seed, branch_rates=by_branch(tree, rates))


def with_highway(rate, seed):
    """Between a random pair of branches that ordinary transfers can join."""
    plain = simulate(SPECIES, 1, seed)
    analysis = analyse(plain.gene_trees, plain.species_tree)
    pair = tuple(np.random.default_rng(seed).choice(np.argwhere(analysis.core.allowed_transfers(analysis.start))))
    donor, recipient = (analysis.dataset.species.names[branch] for branch in pair)
    simulation = simulate(plain.species_tree, FAMILIES, seed, highways=[(donor, recipient, rate)])
    true = simulation.transfers
    return pair, simulation, true["count"][(true["donor"] == donor) & (true["recipient"] == recipient)].sum()


def false_positives(data_sets):
    header("rates differ among", "fitted rates", "data sets", "with a false highway (95% interval)")
    for varying, options, part in WITHOUT_HIGHWAYS:
        count = round(part * data_sets)
        wrong = sum(bool(accepted(without_highways(varying, seed), **options)) for seed in range(count))
        row(varying, options.get("rates", "global"), count, share(wrong, count))


def power(count):
    header("planted rate", "mean transfers", "found", "another accepted", "fitted / true if found: median (quartiles)")
    for rate in PLANTED_RATES:
        ratios, others, transfers = [], 0, 0
        for seed in range(count):
            pair, simulation, along = with_highway(rate, seed)
            transfers += along
            found = accepted(simulation)
            ratios += [found.pop(pair) / rate] if pair in found else []
            others += bool(found)
        ratio = "{:.2f} ({:.2f} to {:.2f})".format(*np.percentile(ratios, [50, 25, 75])) if ratios else ""
        row(rate, transfers / count, f"{len(ratios)} of {count}", others, ratio)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data-sets", type=int, default=200, help="under the model; the other cases get fewer")
    data_sets = parser.parse_args().data_sets
    false_positives(data_sets)
    power(max(data_sets // 8, 1))


if __name__ == "__main__":
    main()
