"""A Newick and NHX reader for well-formed text."""

import re
from dataclasses import dataclass, field

TOKEN = re.compile(r"\[[^\]]*\]|'(?:[^']|'')*'|[(),:;]|[^\s(),:;\[]+")


@dataclass(eq=False, repr=False)
class Node:
    name: str = ""
    length: float | None = None
    children: list = field(default_factory=list)
    tags: dict = field(default_factory=dict)

    def preorder(self):
        pending = [self]
        while pending:
            node = pending.pop()
            yield node
            pending.extend(reversed(node.children))

    def children_first(self):
        return reversed(list(self.preorder()))

    def leaf_names(self):
        return [node.name for node in self.preorder() if not node.children]


def parse_newick(text):
    """The root of the first tree in `text`."""
    path = [Node()]
    tokens = iter(TOKEN.findall(text))
    for token in tokens:
        if token == ";":
            break
        if token in (",", ")"):
            path.pop()
        if token in ("(", ","):
            path[-1].children.append(Node())
            path.append(path[-1].children[-1])
        elif token == ":":
            path[-1].length = float(next(tokens))
        elif token.startswith("[&&NHX"):
            path[-1].tags.update(tag.split("=", 1) for tag in token[:-1].split(":")[1:])
        elif token.startswith("'"):
            path[-1].name = token[1:-1].replace("''", "'")
        elif token != ")" and not token.startswith("["):
            path[-1].name = token
    (root,) = path
    return root


def as_tree(tree):
    return parse_newick(tree) if isinstance(tree, str) else tree
