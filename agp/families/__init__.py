"""The kinds of response, by name. Each is one module, with its reading, its likelihood and its words."""

from agp.data.family import Family
from agp.families.binary import Binary
from agp.families.count import Count
from agp.families.ordinal import Ordinal
from agp.families.survival import Survival

FAMILIES: dict[str, Family] = {
    each.name: each for each in [Family(), Binary(), Count(), Survival(), Ordinal()]
}
