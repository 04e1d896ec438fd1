"""Fast, exact phylogenomics under gene duplication, transfer and loss."""

from cladeweave._core import __version__
from cladeweave._errors import InputError, Problem

__all__ = ["InputError", "Problem", "__version__"]
