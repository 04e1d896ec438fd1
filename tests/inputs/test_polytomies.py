"""Polytomies too large to enumerate, and branches collapsed by support."""

import math
from random import Random

import pytest

from inputs.graphs import STEM, contract, newick, random_tree
from inputs.helpers import assert_same, by_genes, load, load_one


def star(genes):
    return f"({','.join(genes)});"


def balanced(names):
    half = len(names) // 2
    return names[0] if not half else f"({balanced(names[:half])},{balanced(names[half:])})"


def species(count):
    return [f"S{number}" for number in range(count)]


def clades(family):
    return {side for split in by_genes(family)[0] for side in split}


def holds(family, rooted_tree):
    wanted, _ = by_genes(load_one(rooted_tree + ";", "X;", mapping={"*": "X"}, gene_roots="given"))
    return set(wanted) <= set(by_genes(family)[0])


def test_every_rooted_tree_of_a_star_is_equally_likely():
    dataset = load({"fam": star(f"Ant_{number}" for number in range(10))})
    family = dataset.families[0].data
    least, most, count = [], [], []
    for splits in family.splits():
        least.append(min((p * least[a] * least[b] for a, b, p in splits), default=1))
        most.append(max((p * most[a] * most[b] for a, b, p in splits), default=1))
        count.append(sum(count[a] * count[b] for a, b, _ in splits) or 1)
    assert count[-1] == math.prod(range(1, 18, 2))
    assert [least[-1] * count[-1], most[-1] * count[-1]] == pytest.approx([1, 1])
    assert not any("subset" in warning for warning in dataset.warnings)


@pytest.mark.parametrize("count", [11, 40, 500])
def test_a_large_star_can_follow_the_species_tree(count):
    genes = [f"{name}_1" for name in species(count)]
    dataset = load({"fam": star(Random(0).sample(genes, count))}, balanced(species(count)) + ";")
    family = dataset.families[0].data
    assert holds(family, balanced(genes))
    assert family.split_count < 30_000
    assert any("subset" in warning for warning in dataset.warnings)


def test_copies_in_a_large_star_may_be_young_or_old():
    names = species(32)
    family = load_one(star(f"{name}_{copy}" for name in names for copy in "ab"), balanced(names) + ";")
    assert holds(family, balanced([f"({name}_a,{name}_b)" for name in names]))
    assert any(len(clade) == len({gene[:-2] for gene in clade}) == 32 for clade in clades(family))


@pytest.mark.parametrize("rooted", [False, True])
@pytest.mark.parametrize("seed", range(8))
def test_a_subset_keeps_the_branches_of_the_tree(seed, rooted):
    rng = Random(seed)
    genes = [f"S{rng.randrange(8)}_{number}" for number in range(40)]
    tree = contract(random_tree(genes + [STEM] * rooted, rng), 31, rng)
    roots = "given" if rooted else "uniform"
    first, second = (load_one(newick(tree, rng), balanced(species(8)) + ";", gene_roots=roots) for _ in range(2))
    assert_same(first, second)
    probabilities, lengths = by_genes(first)
    everything = frozenset(genes)
    given = [clade for clade, length in lengths.items() if length > 0 and clade != everything]
    assert len(given) == (46 + 1 if rooted else 2 * 46)
    for clade in clades(first):
        assert all(
            not clade & other or clade <= other or other <= clade or clade | other == everything for other in given
        )
        if not rooted:
            assert frozenset([clade, everything - clade]) in probabilities
            assert lengths[clade] == lengths[everything - clade]


def test_many_polytomies_lower_the_exact_degree():
    rng = Random(0)
    genes = [f"Ant_{number}" for number in range(20)]
    orders = [rng.sample(genes, 20) for _ in range(80)]
    dataset = load({"fam": [f"({','.join(order[:9])},{balanced(order[9:])});" for order in orders]})
    assert dataset.families[0].data.split_count < 2_000_000
    assert any("subset" in warning for warning in dataset.warnings)


@pytest.mark.parametrize(
    ("text", "collapsed"),
    [
        ("((Ant_1,Bee_1)69,(Cow_1,Dog_1)70,Eel_1);", "(Ant_1,Bee_1,(Cow_1,Dog_1),Eel_1);"),
        ("((Ant_1,Bee_1)99/5,(Cow_1,Dog_1)5/99,Eel_1);", "(Ant_1,Bee_1,(Cow_1,Dog_1),Eel_1);"),
        ("((Ant_1,Bee_1),((Cow_1,Dog_1)90,Eel_1)10);", "(Ant_1,Bee_1,(Cow_1,Dog_1),Eel_1);"),
        ("(((Cow_1,Dog_1)90,Eel_1)10,(Ant_1,Bee_1));", "(Ant_1,Bee_1,(Cow_1,Dog_1),Eel_1);"),
        ("(Ant_1,(Bee_1,((Cow_1,Dog_1)3,Eel_1)80)0);", "(Ant_1,Bee_1,(Cow_1,Dog_1,Eel_1));"),
    ],
)
def test_weak_branches_are_collapsed(text, collapsed):
    assert_same(load_one(text, collapse_below=70), load_one(collapsed))


@pytest.mark.parametrize(("label", "words"), [("", "no support values"), ("0.9", "units")])
def test_a_threshold_that_does_not_fit_the_trees_is_pointed_out(label, words):
    (warning,) = load({"fam": f"((Ant_1,Bee_1){label},Cow_1,Dog_1);"}, collapse_below=70).warnings
    assert words in warning
