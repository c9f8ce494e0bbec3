"""Parse the XML in a TIFF's tags, cut to a depth at which it can be copied and written again."""

from xml.etree import ElementTree
from xml.etree.ElementTree import Element

DEEPEST = 100  # ElementTree recurses, and no schema that we meet goes beyond a dozen levels


def parsed(text: str) -> tuple[Element, bool]:
    """Parse XML. Returns the root, and whether elements were cut off for being too deep."""
    root = ElementTree.fromstring(text)
    level = [root]
    for _ in range(DEEPEST):
        level = [child for element in level for child in element]
    is_cut = any(map(len, level))
    for element in level:
        del element[:]
    return root, is_cut
