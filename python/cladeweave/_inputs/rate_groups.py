"""The clades that have rates of their own."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import TypeAlias

from cladeweave._inputs.nodes import NodeInput, NodeNames
from cladeweave._inputs.sources import Findings, PathInput, as_name
from cladeweave._inputs.tables import checksum_of, unquoted

RateGroupsInput: TypeAlias = "PathInput | Mapping[str, str]"
"""A file of `node LETTERS` lines, or the letters by node: any of D, T, L and O."""

_ROLE = "rate groups"
_LETTERS = frozenset("DTLO")
_DEFAULT_LETTERS = frozenset("DTL")
_SEPARATOR = re.compile(r"[\s,;:]+")
# Told by its words, so that a misspelt node on the first line is not dropped as a header.
_HEADER = re.compile(r"\W*(node|clade|branch|species|taxon|lineage|group|name|label)(_?\w*label|_?name|s)?\b", re.I)


def read_rate_groups(groups: RateGroupsInput | None, nodes: NodeNames, findings: Findings) -> dict[int, str]:
    """The letters by branch. Those of a node that is listed twice are joined."""
    if groups is None:
        return {}
    source = NodeInput(_ROLE, nodes, findings)
    found: dict[int, frozenset[str]] = {}
    with findings.collecting():
        for line, name, text in _entries(groups, source):
            branch, letters = source.branch(name, line), _letters(text)
            if not letters <= _LETTERS:
                fix = "Use D (duplication), T (transfer), L (loss) and O (origination), as in DT."
                source.refuse(f"{text[:40]!r} for {name[:120]!r} is not a set of rates", fix, line)
            elif branch is not None:
                found[branch] = found.get(branch, frozenset()) | (letters or _DEFAULT_LETTERS)
    result = {branch: "".join(sorted(found[branch])) for branch in sorted(found)}
    findings.checksums[_ROLE] = checksum_of(result)
    return result


def _entries(groups: RateGroupsInput, source: NodeInput) -> list[tuple[int | None, str, str]]:
    if isinstance(groups, Mapping):
        return [(None, as_name(name), str(letters)) for name, letters in groups.items()]
    rows = source.read_rows(groups, "file of rate groups")
    entries = [(line, *_divide(row.lstrip(" \t,;"), source.nodes)) for line, row in rows]
    if entries:
        _, name, text = entries[0]
        has_letters = bool(text) and _letters(text) <= _LETTERS
        if source.nodes.find(name) is None and not has_letters and _HEADER.match(name):
            del entries[0]
    if not entries:
        source.refuse("the file lists no node", "Write a node and its rates on each line, as in 'A+B DT'.")
    return list(entries)


def _divide(row: str, nodes: NodeNames) -> tuple[str, str]:
    """The longest start of the row that names a node, and the rest."""
    cuts = [match.span() for match in _SEPARATOR.finditer(row)] + [(len(row), len(row))]
    readings = [(unquoted(row[:end]), unquoted(row[start:])) for end, start in cuts]
    for name, text in reversed(readings):
        if nodes.find(name) is not None and not text.startswith("+"):
            return name, text
    return next(reading for reading in readings if _letters(reading[1]) <= _LETTERS)


def _letters(text: str) -> frozenset[str]:
    return frozenset(re.sub(r"[\s,;\"']", "", text).upper())
