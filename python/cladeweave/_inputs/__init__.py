"""The input layer: from paths and in-memory objects to a checked dataset."""

from cladeweave._inputs.dataset import Dataset, FamilyInput, load_dataset
from cladeweave._inputs.discovery import TreesInput
from cladeweave._inputs.highways import HighwaysInput
from cladeweave._inputs.likelihoods import LikelihoodsInput
from cladeweave._inputs.mappings import MappingInput
from cladeweave._inputs.missing import MissingInput
from cladeweave._inputs.options import ReadOptions
from cladeweave._inputs.rate_groups import RateGroupsInput
from cladeweave._inputs.restrictions import OutgroupInput
from cladeweave._inputs.rivals import RivalsInput
from cladeweave._inputs.species import SpeciesForm, SpeciesInput, load_species

__all__ = [
    "Dataset",
    "FamilyInput",
    "HighwaysInput",
    "LikelihoodsInput",
    "MappingInput",
    "MissingInput",
    "OutgroupInput",
    "RateGroupsInput",
    "ReadOptions",
    "RivalsInput",
    "SpeciesForm",
    "SpeciesInput",
    "TreesInput",
    "load_dataset",
    "load_species",
]
