"""Parse the XML in a TIFF's tags to a depth that can be copied and written again."""

from xml.etree import ElementTree
from xml.etree.ElementTree import Element

DEEPEST = 100  # ElementTree recurses, and no schema that we meet goes beyond a dozen levels


def parsed(text: str) -> tuple[Element, bool]:
    """The root, and whether anything was too deep to keep."""
    root = ElementTree.fromstring(text)
    level = [root]
    for _ in range(DEEPEST):
        level = [child for element in level for child in element]
    is_cut = any(map(len, level))
    for element in level:
        del element[:]
    return root, is_cut
