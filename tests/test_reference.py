"""The twin is the judge of the kernels, so it is checked against hand-worked values and its own simulator."""

import math
import random
from collections import Counter, defaultdict
from dataclasses import replace
from functools import cache, reduce

import pytest

from reference import (
    EVENTS,
    History,
    Model,
    Species,
    Step,
    best_history_log_probability,
    clades_of_trees,
    expected_rf,
    gamma_category_means,
    history_log_probability,
    implausible_shapes,
    parse_newick,
    posterior,
    rooted_trees,
    shape_of,
    shape_probabilities,
    simulate_family,
    species_by_prefix,
    topology,
    topology_clades,
    tree_posteriors,
    wide_log_likelihood,
)

THREE = "((A:1,B:1):1,C:2);"
FOUR = "((A:1,B:1):2,(C:2,D:2):1);"
SAMPLE = ["((A_1,B_1),(A_2,C_1),D_1);", "((A_1,A_2),(B_1,C_1),D_1);", "((A_1,B_1),A_2,(C_1,D_1));"]
MODELS = {
    "plain": Model(THREE, 0.3, 0.25, 0.5),
    "extras": Model(
        FOUR,
        {"A": 0.4, "B": 0.0, "C": 0.1, "D": 0.2, "N1": 0.05, "N2": 0.3, "N3": 0.1},
        0.2,
        0.7,
        missing={"B": 0.4},
        origination={"N1": 2, "N2": 1, "D": 1},
        transfers="dated",
        highways=[("A", "D", 0.3)],
        gamma_shape=4.0,
        gamma_categories=2,
    ),
}


def family(*trees, rooted=False):
    clades = clades_of_trees(trees, rooted=rooted)
    return clades, species_by_prefix(clades.genes)


def caterpillar(names):
    return reduce(lambda tree, name: f"({tree},{name})", names) + ";"


@cache
def simulated(name):
    rng = random.Random(1)
    return [simulate_family(MODELS[name], rng) for _ in range(12_000)]


def small_tree_probabilities(model):
    return shape_probabilities(model.species.leaves, 4, lambda tree: model.log_likelihood(*family(tree, rooted=True)))


def test_newick_with_quotes_and_tags():
    tree = parse_newick("[&R] ('it''s':1e-1[&&NHX:S=A:D=N], b )top;")
    assert (tree.name, tree.leaf_names()) == ("top", ["it's", "b"])
    assert (tree.children[0].length, tree.children[0].tags) == (0.1, {"S": "A", "D": "N"})


def test_recipients():
    #        N1          depth 0
    #      /    \
    #     /      N3      1
    #    N2     /  \     2
    #   A  B   C    D    3
    species = Species(FOUR)
    assert species.recipients("any")["A"] == ["B", "C", "D", "N1", "N2", "N3"]
    assert species.recipients("undated")["A"] == ["B", "C", "D", "N3"]
    assert species.recipients("dated")["A"] == ["B", "C", "D"]
    assert species.recipients("dated")["C"] == ["A", "B", "D", "N2"]


def test_clade_probabilities_and_lengths():
    trees = ["((a:1,b:1):1,(c:1,d:1):2);", "(a:5,c:1,(b:1,d:1):7);"]
    clades = clades_of_trees(trees, weights=[3, 1])
    ab, cd = frozenset("ab"), frozenset("cd")
    assert clades.splits[clades.genes][frozenset([ab, cd])] == pytest.approx(3 / (4 * 5))
    assert clades.splits[frozenset("abc")][frozenset([ab, frozenset("c")])] == pytest.approx(3 / 4)
    assert (clades.lengths[ab], clades.lengths[cd], clades.lengths[frozenset("a")]) == (3, 3, 2)
    assert len(rooted_trees(clades)) == 10
    assert sum(rooted_trees(clades).values()) == pytest.approx(1)


def test_hand_worked_losses():
    #      N1          With l = 1 and nothing else, pS = pL = 1/2.
    #     /  \         E(A) = E(B) = 1/2, and E(N1) = 1/2 + 1/2 * 1/4 = 5/8.
    #   A_1   x        The one gene starts on A (1/2), or on N1 and is lost in B (1/2 * 1/2 * 1/2).
    model, one_gene = Model("(A,B);", l=1.0), family("A_1;")
    survival = 1 / 2 + 1 / 2 + 3 / 8
    found = posterior(model, *one_gene)
    assert found.log_likelihood == pytest.approx(math.log((1 / 2 + 1 / 8) / survival))
    assert found.events["originations"] == pytest.approx({"A": 0.8, "B": 0, "N1": 0.2})
    assert found.events["losses"] == pytest.approx({"A": 0, "B": 0.2, "N1": 0})
    assert best_history_log_probability(model, *one_gene) == pytest.approx(math.log(1 / 2 / survival))
    from_root = History("leaf", "A", gene="A_1", steps=(Step("SL", "N1"),))
    assert history_log_probability(model, from_root, one_gene[1]) == pytest.approx(math.log(1 / 8 / survival))
    assert replace(model, prune=True).log_likelihood(*one_gene) == pytest.approx(0)


@pytest.mark.parametrize("name", MODELS)
def test_small_trees_are_as_frequent_as_they_are_likely(name):
    shapes = [shape_of(history) for history in simulated(name)]
    assert implausible_shapes(small_tree_probabilities(MODELS[name]), shapes) == {}


@pytest.mark.parametrize(("name", "min_species"), [("plain", 2), ("plain", 3), ("extras", 3)])
def test_filtered_trees_are_as_frequent_as_the_conditioned_likelihood_says(name, min_species):
    model, rng = replace(MODELS[name], min_species=min_species), random.Random(1)
    shapes = [shape_of(simulate_family(model, rng)) for _ in range(4000 // min_species)]

    def misfits(of):
        def score(tree):
            clades, gene_species = family(tree, rooted=True)
            is_kept = len(set(gene_species.values())) >= min_species
            return of.log_likelihood(clades, gene_species) if is_kept else -math.inf

        return implausible_shapes(shape_probabilities(model.species.leaves, 4, score), shapes)

    assert misfits(model) == {}
    assert misfits(replace(model, min_species=min_species - 1)) != {}


def test_hand_worked_coverage():
    # With l = 1 and nothing else, reaching both species takes three speciations and is the only way to be kept.
    assert Model("(A,B);", l=1.0, min_species=2).log_likelihood(*family("(A_1,B_1);")) == pytest.approx(0)


def test_duplication_weight_one_is_not_the_process():
    probabilities = small_tree_probabilities(replace(MODELS["plain"], duplication_weight=1))
    assert ("C", "C") in implausible_shapes(probabilities, [shape_of(each) for each in simulated("plain")])


@pytest.mark.parametrize("name", MODELS)
def test_expected_events_match_simulated_histories(name):
    model = MODELS[name]
    expected = posterior(model, *family("(A_1,C_1);", rooted=True))
    others = posterior(model, *family("(A_1,B_1);", rooted=True))
    for shape, found in {("A", "C"): expected, ("A", "B"): others}.items():
        histories = [history for history in simulated(name) if shape_of(history) == shape]
        totals = sum((each.events(model.species) + each.transfers() for each in histories), Counter())
        means = {(event, e): mean for event in EVENTS for e, mean in found.events[event].items()}
        for key, mean in (means | found.transfers).items():
            count = mean * len(histories)
            assert abs(totals[key] - count) <= 4 * math.sqrt(count) + 2, key


def test_histories_are_as_frequent_as_they_are_likely():
    model, (clades, gene_species) = MODELS["plain"], family("(A_1,C_1);", rooted=True)

    def unordered(history):
        return replace(history, children=tuple(sorted(history.children, key=lambda child: child.gene)))

    histories = [unordered(each) if shape_of(each) == ("A", "C") else None for each in simulated("plain")]
    scores = {each: history_log_probability(model, each, gene_species) for each in set(histories) - {None}}
    assert implausible_shapes({each: math.exp(score) for each, score in scores.items()}, histories) == {}
    assert best_history_log_probability(model, clades, gene_species) == pytest.approx(max(scores.values()))


def test_outside_pass_matches_enumeration():
    model, data = MODELS["extras"], family(*SAMPLE)
    found, trees = posterior(model, *data), tree_posteriors(model, *data)
    clades, splits, losses = defaultdict(float), defaultdict(float), defaultdict(float)
    for tree, probability in trees.items():
        graph = topology_clades(tree)
        for clade, own_splits in graph.splits.items():
            clades[clade] += probability
            for split in own_splits:
                splits[split] += probability
        for branch, count in posterior(model, graph, data[1]).events["losses"].items():
            losses[branch] += probability * count
    assert found.clades == pytest.approx(clades, rel=1e-10)
    assert found.splits == pytest.approx(splits, rel=1e-10)
    assert found.events["losses"] == pytest.approx(losses, rel=1e-10)


def test_expected_events_conserve_lineages():
    model = MODELS["extras"]
    events = posterior(model, *family(*SAMPLE)).events
    for e in model.species.branches:
        inherited = events["speciations"].get(model.species.parent.get(e), 0.0)
        gained = events["originations"][e] + events["duplications"][e] + events["transfers_in"][e]
        assert events["copies"][e] == pytest.approx(inherited + gained - events["losses"][e], abs=1e-12)
    assert [events["copies"][leaf] for leaf in "ABCD"] == pytest.approx([2, 1, 1, 1])


def test_expected_duplications_are_the_slope_in_their_weight():
    model, data, step = MODELS["extras"], family(*SAMPLE), 1e-5
    low, high = (replace(model, duplication_weight=2 * math.exp(h)).log_likelihood(*data) for h in (-step, step))
    expected = sum(posterior(model, *data).events["duplications"].values())
    assert expected == pytest.approx((high - low) / (2 * step), rel=1e-7)


def test_expected_rf_counts_clades_or_bipartitions():
    balanced, ladder = topology("((a,b),(c,d));"), topology("(((a,b),c),d);")
    assert expected_rf(balanced, {balanced: 0.75, ladder: 0.25}) == 0.5
    assert expected_rf(balanced, {ladder: 1.0}, rooted=False) == 0


def test_gamma_categories_of_the_exponential():
    assert gamma_category_means(1.0, 2) == pytest.approx([1 - math.log(2), 1 + math.log(2)], rel=1e-12)


@pytest.mark.parametrize("model", [MODELS["extras"], Model(FOUR, 0.2, 0, 0.3), Model(FOUR, 2, 3, 4)])
def test_log_space_agrees_with_doubles(model):
    data = family(*SAMPLE)
    assert wide_log_likelihood(model, *data) == pytest.approx(model.log_likelihood(*data), rel=1e-12)


def test_log_space_spans_more_than_a_double():
    # One gene, from the root to the deepest of 150 species: lost 149 times, for 1e-900 in all.
    names, rate = [f"S{number}" for number in range(150)], 1e-6
    model = Model(caterpillar(names), l=rate, origination="root")
    speciation, loss = 1 / (1 + rate), rate / (1 + rate)
    expected = 150 * math.log(speciation) + 149 * math.log(loss) - math.log1p(-loss)
    assert wide_log_likelihood(model, *family("S0_1;")) == pytest.approx(expected, rel=1e-12)
