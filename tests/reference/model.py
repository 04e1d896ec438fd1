"""The options of the model, and the likelihood of a family under them."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass

import numpy as np

from reference.coverage import coverage_probability
from reference.gamma import gamma_category_means
from reference.process import Process, log
from reference.species import Species


@dataclass
class Model:
    """Rates and `missing` are numbers or mappings by branch name. `dataclasses.replace` makes variants."""

    species: Species | str
    d: float | Mapping = 0.0
    t: float | Mapping = 0.0
    l: float | Mapping = 0.0  # noqa: E741
    _: KW_ONLY
    duplication_weight: int = 2
    missing: float | Mapping = 0.0  # unlisted species are complete
    origination: str | Mapping = "uniform"  # "root", "lca", or weights; unlisted branches get none
    transfers: str = "undated"  # "any", "dated"
    highways: tuple = ()  # (donor, recipient, rate); pruning either end removes one
    prune: bool = False
    gamma_shape: float = 1.0
    gamma_categories: int = 1
    min_species: int = 1  # each gamma category is conditioned on reaching this many

    def __post_init__(self):
        if not isinstance(self.species, Species):
            self.species = Species(self.species)
        self._processes = {}

    def log_likelihood(self, clades, gene_species):
        return float(np.logaddexp.reduce(self.category_log_likelihoods(clades, gene_species)))

    def category_log_likelihoods(self, clades, gene_species):
        """One term for each gamma category. Their exponentials add up to the likelihood."""
        terms = []
        for process, start in self.categories({gene_species[gene] for gene in clades.genes}):
            values, scale = process.inside(clades, gene_species)
            terms.append(log(start @ values[clades.genes]) + scale[clades.genes])
        return terms

    def categories(self, covered):
        """For a family found in the species `covered`: each gamma category's process and start vector.

        The start vector is the origination probability, times the category's share, over that of being kept.
        """
        kept = frozenset(covered if self.prune else self.species.leaves)
        if kept not in self._processes:
            species = self.species.pruned(kept)
            speeds = gamma_category_means(self.gamma_shape, self.gamma_categories)
            processes = [self._process(species, speed) for speed in speeds]
            self._processes[kept] = [(each, self._chance_of_being_kept(each)) for each in processes]
        processes = self._processes[kept]
        origin = self.origination_weights(processes[0][0].species, covered)
        return [(each, origin / (origin @ chance) / len(processes)) for each, chance in processes]

    def _chance_of_being_kept(self, process):
        return 1 - process.extinction if self.min_species == 1 else coverage_probability(process, self.min_species)

    def origination_weights(self, species, covered):
        weights = self.origination
        if weights == "uniform":
            weights = dict.fromkeys(species.branches, 1.0)
        elif weights == "root":
            weights = {species.root: 1.0}
        elif weights == "lca":
            weights = {species.last_common_ancestor(covered): 1.0}
        return np.array([weights.get(branch, 0.0) for branch in species.branches], dtype=float)

    def _process(self, species, speciation_rate):
        index = {branch: e for e, branch in enumerate(species.branches)}
        transfer = np.zeros((len(index), len(index)))
        # Who may give to whom is settled on the whole tree, whose dates pruning would lose.
        allowed = self.species.recipients(self.transfers)
        for donor in species.branches:
            recipients = [index[branch] for branch in allowed[donor] if branch in index]
            if recipients:
                transfer[index[donor], recipients] = on_branch(self.t, donor) / len(recipients)
        for donor, recipient, rate in self.highways:
            if donor in index and recipient in index:
                transfer[index[donor], index[recipient]] += rate

        duplication = np.array([on_branch(self.d, branch) for branch in species.branches])
        loss = np.array([on_branch(self.l, branch) for branch in species.branches])
        total = speciation_rate + duplication + loss + transfer.sum(axis=1)
        return Process(
            species,
            speciation=speciation_rate / total,
            duplication=duplication / total,
            transfer=transfer / total[:, None],
            loss=loss / total,
            missing=np.array([self.fraction_missing(branch) for branch in species.branches], dtype=float),
            duplication_weight=self.duplication_weight,
        )

    def fraction_missing(self, leaf):
        return self.missing.get(leaf, 0.0) if isinstance(self.missing, Mapping) else self.missing


def on_branch(rate, branch):
    return rate[branch] if isinstance(rate, Mapping) else rate
