"""Recorded histories: their probability, and that of the most likely one.

A recorded history leaves out duplications and transfers whose new copy dies out. It stands for all the
full histories that differ only in those, so each of its events on branch e carries the factor k_e.
"""

from collections import Counter
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from reference.process import log


class Step(NamedTuple):
    event: str  # "SL" or "TL"
    branch: str  # where it happens; the lineage goes on where the next step or the node is


@dataclass(frozen=True)
class History:
    """A gene node, the steps on the branch above it (oldest first) and everything below it."""

    event: str  # "leaf", "S", "D" or "T"
    branch: str  # for a transfer, the donor
    children: tuple = ()  # in any order
    gene: str | None = None
    steps: tuple = ()

    @property
    def start(self):
        return self.steps[0].branch if self.steps else self.branch

    def nodes(self):
        """Parents first."""
        found = [self]
        for node in found:
            found.extend(node.children)
        return found

    def moves(self):
        """(event, from, to) for each step."""
        places = pairwise([*(step.branch for step in self.steps), self.branch])
        return [(step.event, *pair) for step, pair in zip(self.steps, places, strict=True)]

    def transfers(self):
        """Counts (donor, recipient) over the whole history."""
        pairs = Counter()
        for node in self.nodes():
            pairs.update((donor, recipient) for event, donor, recipient in node.moves() if event == "TL")
            if node.event == "T":
                pairs.update((node.branch, each.start) for each in node.children if each.start != node.branch)
        return pairs

    def events(self, species):
        """Counts (name in EVENTS, branch) over the whole history."""
        counts = Counter([("originations", self.start)])
        for node in self.nodes():
            if node.event == "leaf":
                counts["copies", node.branch] += 1
            elif node.event == "S":
                counts.update([("speciations", node.branch), ("copies", node.branch)])
            elif node.event == "D":
                counts["duplications", node.branch] += 1
            for event, here, there in node.moves():
                if event == "SL":
                    counts.update([("speciations", here), ("copies", here)])
                counts["losses", species.sibling(there) if event == "SL" else here] += 1
        for donor, recipient in self.transfers().elements():
            counts.update([("transfers_out", donor), ("transfers_in", recipient)])
        return counts


def history_log_probability(model, history, gene_species, clades=None):
    """On the scale of the log-likelihood; -inf for an impossible history.

    With `clades`, it includes the conditional clade probability of the history's tree. With gamma
    categories, it is that of the history together with its best category.
    """
    nodes = history.nodes()
    covered = {gene_species[node.gene] for node in nodes if node.event == "leaf"}
    best = max(
        log(start[process.index[history.start]])
        + sum(log(factor) for node in nodes for factor in _factors(process, node, gene_species))
        for process, start in model.categories(covered)
    )
    return float(best if clades is None else best + _log_clade_probability(nodes, clades))


def _factors(process, node, gene_species):
    for event, here, there in node.moves():
        matrix = {"SL": process.speciation_loss, "TL": process.transfer_loss}[event]
        yield process.unseen[process.index[here]] * matrix[process.index[here], process.index[there]]

    e = process.index[node.branch]
    if node.event == "leaf":
        term = process.leaf_term(gene_species[node.gene])
    else:
        # With each child certain to be where it starts, the general term picks out this one event.
        x, y = (1.0 * (np.arange(process.size) == process.index[child.start]) for child in node.children)
        terms = {"S": process.speciation_term, "D": process.duplication_term, "T": process.transfer_term}
        term = terms[node.event](x, y)
    yield process.unseen[e] * term[e]


def _log_clade_probability(nodes, clades):
    below, total = {}, 0.0
    for node in reversed(nodes):
        split = frozenset(below[id(child)] for child in node.children)
        below[id(node)] = clade = frozenset().union(*split) or frozenset([node.gene])
        if split:
            total += log(clades.splits.get(clade, {}).get(split, 0.0))
    return total


def best_history_log_probability(model, clades, gene_species):
    """The largest `history_log_probability(model, history, gene_species, clades)` of any history."""
    return max(
        float(np.max(log(start) + _best_by_start(process, clades, gene_species)))
        for process, start in model.categories({gene_species[gene] for gene in clades.genes})
    )


def _best_by_start(process, clades, gene_species):
    inner, left, right = process.inner, process.left, process.right
    speciation, transfer, unseen = log(process.speciation), log(process.transfer), log(process.unseen)
    duplication = log(process.duplication_weight * process.duplication)
    step = unseen[:, None] + log(np.maximum(process.speciation_loss, process.transfer_loss))

    best = {}
    for clade, splits in clades.splits.items():
        options = [] if splits else [log(process.leaf_term(gene_species[min(clade)]))]
        for (first, second), p in splits.items():
            for x, y in ((best[first], best[second]), (best[second], best[first])):
                speciated = np.full(process.size, -np.inf)
                speciated[inner] = speciation[inner] + x[left] + y[right]
                transferred = x + np.max(transfer + y, axis=1)
                options += [log(p) + option for option in (speciated, duplication + x + y, transferred)]
        values = unseen + np.max(options, axis=0)
        while np.any((stepped := np.max(step + values, axis=1)) > values):
            values = np.maximum(values, stepped)
        best[clade] = values
    return best[clades.genes]
