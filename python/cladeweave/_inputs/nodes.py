"""The ways to name a node of the species tree, and the checking of inputs that list nodes."""

from __future__ import annotations

import itertools
import re
from functools import cached_property

from cladeweave import _core
from cladeweave._errors import Problem
from cladeweave._inputs.sources import Findings
from cladeweave._inputs.tables import MOST_PROBLEMS, read_table, suggestion


class NodeNames:
    """A node goes by its own name, by the one that AleRax makes up, or by `A+B` for a common ancestor."""

    def __init__(self, species: _core.SpeciesTree) -> None:
        self.names = species.names
        self._parents = species.parents

    @cached_property
    def _ids(self) -> dict[str, int]:
        ids = {name: branch for branch, name in enumerate(self.names)}
        # In post-order, a node's children have both handed up their leftmost leaf before it is reached.
        leftmost: list[list[str]] = [[] for _ in self.names]
        for branch, parent in enumerate(self._parents):
            if leaves := leftmost[branch]:
                spellings = (f"Node_{leaves[0]}_{leaves[1]}_{k}" for k in itertools.count())
                ids[next(name for name in spellings if ids.get(name, branch) == branch)] = branch
            if parent is not None:
                leftmost[parent].append(leaves[0] if leaves else self.names[branch])
        return ids

    def find(self, name: str) -> int | None:
        if name in self._ids:
            return self._ids[name]
        members = self._members(name)
        return None if isinstance(members, str) else self._common_ancestor(members)

    def unknown(self, name: str) -> tuple[str, str]:
        """The cause and the fix for a name that `find` does not know."""
        part = str(self._members(name))
        within = f" in {name[:120]!r}" if part != name else ""
        otherwise = "Give a species, a node's label, or A+B for the last common ancestor of A and B."
        cause = f"{part[:120]!r}{within} is not a node of the species tree"
        return cause, suggestion(part, self._ids, otherwise)

    def _members(self, name: str) -> list[int] | str:
        """The nodes joined by plus signs, or the first part that names none. Names may hold the sign too."""
        parts, members = name.split("+"), []
        while parts:
            longest = range(min(len(parts), self._most_parts), 0, -1)
            size = next((size for size in longest if "+".join(parts[:size]).strip() in self._ids), None)
            if size is None:
                return parts[0].strip()
            members.append(self._ids["+".join(parts[:size]).strip()])
            del parts[:size]
        return members

    @cached_property
    def _most_parts(self) -> int:
        return 1 + max(name.count("+") for name in self._ids)

    def _common_ancestor(self, members: list[int]) -> int:
        ancestor, last = min(members), max(members)
        while ancestor < last and (parent := self._parents[ancestor]) is not None:
            ancestor = parent
        return ancestor


class NodeInput:
    """One input that lists nodes, and where its problems go."""

    def __init__(self, role: str, nodes: NodeNames, findings: Findings) -> None:
        self.nodes = nodes
        self.label = f"<{role}>"
        self.problem_count = 0
        self._findings = findings

    def read_rows(self, file: object, role: str) -> list[tuple[int, str]]:
        """The rows of a file less their comments, unless a # could be part of a name."""
        self.label, rows, _ = read_table(file, role, self._findings)
        if any(re.search(r"\s#", name) for name in self.nodes.names):
            return rows
        return [(line, re.sub(r"\s#.*", "", row).rstrip(" \t,;")) for line, row in rows]

    def refuse(self, cause: str, fix: str, line: int | None = None) -> None:
        self.problem_count += 1
        if self.problem_count <= MOST_PROBLEMS:
            self._findings.problems.append(Problem(cause, fix, self.label, line))

    def branch(self, name: str, line: int | None = None) -> int | None:
        """None, with a problem, if there is no such node."""
        branch = self.nodes.find(name)
        if branch is None and self.problem_count < MOST_PROBLEMS:
            self.refuse(*self.nodes.unknown(name), line)
        return branch
