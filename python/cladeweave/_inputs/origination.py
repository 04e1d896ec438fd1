"""The user's own weights for the branch on which a family originates."""

from __future__ import annotations

import math
from collections.abc import Mapping

from cladeweave._inputs.nodes import NodeInput, NodeNames
from cladeweave._inputs.sources import Findings, as_name
from cladeweave._inputs.tables import as_number, checksum_of

_ROLE = "origination weights"


def read_origination_weights(weights: object, nodes: NodeNames, findings: Findings) -> list[float] | None:
    """By branch, as given and not normalised. Unlisted branches have 0."""
    if weights is None:
        return None
    source = NodeInput(_ROLE, nodes, findings)
    if not isinstance(weights, Mapping):
        cause = f"the {_ROLE} cannot be given as {type(weights).__name__}"
        source.refuse(cause, "Give a dictionary from node to weight.")
        return None
    found: dict[int, float] = {}
    for key, value in weights.items():
        name = as_name(key)
        branch, weight = source.branch(name), as_number(str(value))
        if weight is None or not 0 <= weight < math.inf:
            cause = f"{str(value)[:40]!r} for {name[:120]!r} is not a weight"
            source.refuse(cause, "Give a number of at least 0.")
        elif branch is not None and found.setdefault(branch, weight) != weight:
            source.refuse(f"{nodes.names[branch]!r} is named twice, with different weights", "Keep one.")
    if not source.problem_count and not any(found.values()):
        source.refuse("no branch has a weight above 0", "Give one to at least one branch.")
    elif sum(found.values()) == math.inf:
        source.refuse("the weights are too large to add up", "Divide them all by the largest.")
    result = [found.get(branch, 0.0) for branch in range(len(nodes.names))]
    findings.checksums[_ROLE] = checksum_of(result)
    return result
