"""Exact expectations given a family, by a dense outside pass; and tree posteriors by enumeration."""

import math
from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from reference.clades import rooted_trees, topology_clades

EVENTS = ("speciations", "duplications", "transfers_out", "transfers_in", "losses", "originations", "copies")


@dataclass
class Posterior:
    """Only recorded events count. Speciations are S and SL; copies are these and the observed genes."""

    log_likelihood: float
    events: dict  # name in EVENTS -> branch -> expected count
    transfers: dict  # (donor, recipient) -> expected count
    clades: dict  # clade -> probability that the rooted tree holds it
    splits: dict  # split -> the same


def posterior(model, clades, gene_species):
    branches = model.species.branches
    result = Posterior(
        model.log_likelihood(clades, gene_species),
        {event: dict.fromkeys(branches, 0.0) for event in EVENTS},
        {(donor, recipient): 0.0 for donor in branches for recipient in branches},
        defaultdict(float),
        defaultdict(float),
    )
    for process, start in model.categories({gene_species[gene] for gene in clades.genes}):
        _add_category(result, process, start, clades, gene_species)
    return result


def _add_category(result, process, start, clades, gene_species):
    inside, scale = process.inside(clades, gene_species)
    inner, left, right = process.inner, process.left, process.right
    # outside[clade][e] * inside[clade][e] is the probability that the clade's branch starts on e.
    outside = {clade: np.zeros(process.size) for clade in clades.splits}
    outside[clades.genes] += start * math.exp(scale[clades.genes] - result.log_likelihood)
    speciations, duplications, losses, genes = np.zeros((4, process.size))
    transfers = np.zeros((process.size, process.size))

    for clade, splits in reversed(clades.splits.items()):
        result.clades[clade] += outside[clade] @ inside[clade]
        # The weight of all that precedes a recorded event of this clade on each branch.
        before = (outside[clade] @ process.any_steps) * process.unseen

        speciation_losses = before[:, None] * process.speciation_loss * inside[clade]
        speciations += speciation_losses.sum(axis=1)
        losses[left] += speciation_losses[inner, right]
        losses[right] += speciation_losses[inner, left]
        transfer_losses = before[:, None] * process.transfer_loss * inside[clade]
        transfers += transfer_losses
        losses += transfer_losses.sum(axis=1)
        if not splits:
            genes += before * process.leaf_term(gene_species[min(clade)]) * math.exp(-scale[clade])

        for split, p in splits.items():
            x, y = split
            weight = before * p * math.exp(scale[x] + scale[y] - scale[clade])
            by_speciation = weight * process.speciation_term(inside[x], inside[y])
            by_duplication = weight * process.duplication_term(inside[x], inside[y])
            by_transfer = weight * process.transfer_term(inside[x], inside[y])
            result.splits[split] += (by_speciation + by_duplication + by_transfer).sum()
            speciations += by_speciation
            duplications += by_duplication
            for child, other in ((x, inside[y]), (y, inside[x])):
                transfers += (weight * other)[:, None] * process.transfer * inside[child]
                outside[child][left] += (weight * process.speciation)[inner] * other[right]
                outside[child][right] += (weight * process.speciation)[inner] * other[left]
                outside[child] += process.duplication_term(weight, other)
                outside[child] += weight * (process.transfer @ other)  # the child stays
                outside[child] += (weight * other) @ process.transfer  # the child leaves

    originations = outside[clades.genes] * inside[clades.genes]
    given, received = transfers.sum(axis=1), transfers.sum(axis=0)
    columns = (speciations, duplications, given, received, losses, originations, speciations + genes)
    for branch, e in process.index.items():
        for event, column in zip(EVENTS, columns, strict=True):
            result.events[event][branch] += column[e]
        for recipient, h in process.index.items():
            result.transfers[branch, recipient] += transfers[e, h]


def tree_posteriors(model, clades, gene_species):
    """Every rooted topology of a small clade graph, with its posterior probability."""
    joint = {
        tree: math.log(prior) + model.log_likelihood(topology_clades(tree), gene_species)
        for tree, prior in rooted_trees(clades).items()
    }
    total = np.logaddexp.reduce(list(joint.values()))
    return {tree: math.exp(value - total) for tree, value in joint.items()}


def expected_rf(tree, posteriors, *, rooted=True):
    """The mean Robinson-Foulds distance from a topology to those of `posteriors`."""

    def parts(of):
        graph = topology_clades(of)
        return {clade if rooted else frozenset([clade, graph.genes - clade]) for clade in graph.splits}

    own = parts(tree)
    return sum(probability * len(own ^ parts(other)) for other, probability in posteriors.items())
