"""The UndatedDTL process run forwards, one copy at a time. It uses none of the likelihood's equations."""

from collections import Counter
from dataclasses import replace
from functools import cache

from reference.gamma import gamma_category_means
from reference.histories import History, Step
from reference.model import on_branch

_speciation_rates = cache(gamma_category_means)


@cache
def _recipients(species, transfers):
    return species.recipients(transfers)


def simulate_family(model, rng):
    """The recorded history of a family that reaches `min_species`. `rng` is a random.Random; genes are SPECIES_k."""
    assert not model.prune, "pruning depends on the outcome, so it is no process"
    assert model.origination != "lca", "this origination depends on the outcome, so it is no process"
    species = model.species
    recipients = _recipients(species, model.transfers)
    speciation_rate = rng.choice(_speciation_rates(model.gamma_shape, model.gamma_categories))
    gene_counts = Counter()

    def evolve(branch):
        """The history of one copy, or None if it leaves no gene."""
        highways = {("T", to): rate for donor, to, rate in model.highways if donor == branch}
        rates = {
            ("S", None): speciation_rate,
            ("D", branch): on_branch(model.d, branch),
            ("L", None): on_branch(model.l, branch),
            ("T", None): on_branch(model.t, branch) if recipients[branch] else 0.0,
        } | highways
        ((event, target),) = rng.choices(list(rates), rates.values())
        if event == "L":
            return None
        if event != "S":
            return join(event, branch, evolve(branch), evolve(target or rng.choice(recipients[branch])))
        if species.children[branch]:
            return join(event, branch, *map(evolve, species.children[branch]))
        if rng.random() < model.fraction_missing(branch):
            return None
        gene_counts[branch] += 1
        return History("leaf", branch, gene=f"{branch}_{gene_counts[branch]}")

    def join(event, branch, first, second):
        if first and second:
            return History(event, branch, (first, second))
        survivor = first or second
        if survivor is None or event == "D" or (event == "T" and first):
            return survivor
        return replace(survivor, steps=(Step(event + "L", branch), *survivor.steps))

    weights = model.origination_weights(species, None).tolist()
    while True:
        gene_counts.clear()
        history = evolve(rng.choices(species.branches, weights)[0])
        if len(gene_counts) >= model.min_species:
            return history
