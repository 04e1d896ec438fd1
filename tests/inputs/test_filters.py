"""Skipping the families with the most clades."""

import pytest

from inputs.helpers import FIRST, OTHER, SECOND, load, problem

# With 15, 15, 21, 7 and 1 clades.
FAMILIES = {
    "a": FIRST,
    "b": FIRST,
    "mixed": [FIRST, SECOND, OTHER],
    "three": "(Ant_1,Bee_1,Cow_1);",
    "one": "Ant_1;",
}


def skipped(families=FAMILIES, **options):
    left_out = [family for family in load(families, **options).families if family.status != "ok"]
    assert all(family.status == "skipped" and family.data is None for family in left_out)
    return {family.name: family.reason for family in left_out}


def test_trimming_drops_the_largest_and_breaks_ties_by_name():
    assert skipped() == {}
    assert skipped(trim_largest=0.01).keys() == {"mixed"}
    reasons = skipped(trim_largest=0.4)
    assert reasons.keys() == {"mixed", "b"}
    assert reasons["b"].startswith("it has 15 clades, and --trim-largest 0.4 keeps the 3 of 5 families")


def test_the_share_is_not_spoilt_by_rounding():
    assert len(skipped({str(number): FIRST for number in range(10)}, trim_largest=0.9)) == 9


def test_the_clade_ratio():
    assert skipped(max_clade_ratio=3) == {}
    assert skipped(max_clade_ratio=2.5) == {
        "mixed": "it has 21 clades for 5 genes, a ratio of 3, and --max-clade-ratio is 2.5"
    }
    assert skipped(max_clade_ratio=0.5).keys() == FAMILIES.keys() - {"one"}


def test_the_filters_apply_in_turn():
    reasons = skipped(min_species=2, trim_largest=0.25, max_clade_ratio=2.2)
    assert reasons.keys() == {"one", "mixed", "three"}
    assert "--min-species" in reasons["one"]
    assert "--trim-largest 0.25 keeps the 3 of 4" in reasons["mixed"]
    assert "--max-clade-ratio" in reasons["three"]


@pytest.mark.parametrize(
    ("options", "start"),
    [
        ({"trim_largest": 0.1}, "--trim-largest 0.1 leaves none"),
        ({"max_clade_ratio": 2}, "--max-clade-ratio 2 leaves no family; the lowest ratio is 2.143"),
        ({"trim_largest": 1}, "--trim-largest cannot be"),
        ({"trim_largest": float("nan")}, "--trim-largest cannot be"),
        ({"max_clade_ratio": -1}, "--max-clade-ratio cannot be"),
    ],
)
def test_filters_that_leave_nothing(options, start):
    assert problem({"a": FIRST}, **options).cause.startswith(start)
