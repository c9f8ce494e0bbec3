"""Update a FITS header: its world coordinates after a zoom, and its levels after a rescaling."""

import re
from dataclasses import dataclass, replace
from typing import Any, Self

from dctv_cli.formats.metadata.changes import Block, Rescaling, Zoom, dropped

_AXES = {1: "X", 2: "Y"}
# Distortion tables and plate solutions, which refer to the old pixels and cannot be zoomed.
_RIGID = re.compile(r"C[PQ]DIS\d.?|D2IM\w*|AXISCORR|PLTRAH|AMD[XY]\d+")
_WORLD = re.compile(
    r"(C(TYPE|UNIT|RVAL|RPIX|DELT|ROTA|[PQ]DIS|[PQ]ERR)\d|(CD|PC|PV|PS)\d+_\d+|WCS(AXES|NAME)"
    r"|(CD|PC)00\d00\d|L(ON|AT)POLE)[A-Z]?|[AB]P?_\w+|D[PQ]\d.*|D2IM.*|AXISCORR|PLT\w+|AMD\w+|PPO\d|CNPIX\d"
)
_NUMERIC = re.compile(r"(C(RVAL|RPIX|DELT|ROTA)\d|(CD|PC)[\d_]+)[A-Z]?|[AB]P?_\d+_\d+|LT[VM][\d_]+")
# An entry of the matrix: CD1_2, or CD001002 and CD01_02 as drafts of the standard had it.
_ENTRY = r"(CD|PC)0{0,2}(\d)(?:_0?|00)(\d)"
_PIXEL_SIZES = {
    "X": "XPIXSZ PIXSIZE1 PIXSCAL1 SECPIX1 PIXSCALE SECPIX SCALE PIXSIZE",
    "Y": "YPIXSZ PIXSIZE2 PIXSCAL2 SECPIX2",
}
_PIXEL_AREAS, _SECTIONS = "PIXAR_SR PIXAR_A2", "DATASEC TRIMSEC BIASSEC"
BAYER = "BAYERPAT", "XBAYROFF", "YBAYROFF", "COLORTYP"
_LEVELS = "DATAMIN DATAMAX SATURATE SATLEVEL CBLACK CWHITE"
_CALIBRATION = "BUNIT EGAIN PHOTFLAM PHOTFNU MAGZERO MAGZP MAGZPT ZEROPT PEDESTAL"


@dataclass(frozen=True, eq=False)
class FitsHeader(Block):
    cards: Any
    before: tuple[Any, ...] = ()  # the HDUs before and after it that are not images
    after: tuple[Any, ...] = ()

    def zoomed(self, zoom: Zoom) -> Self:
        cards = self.cards.copy()
        tabular = any(str(value).endswith("-TAB") for value in cards["CTYPE*"].values())
        faulty = [n for n in filter(_NUMERIC.fullmatch, cards) if not _is_number(cards[n])]
        if tabular or faulty or any(map(_RIGID.fullmatch, cards)):
            why = f"whose {faulty[0]} is no number" if faulty else "with their table of distortions"
            dropped(f"the world coordinates, {why},", zoom)
            for name in {*filter(_WORLD.fullmatch, cards), *faulty}:
                cards.remove(name, ignore_missing=True, remove_all=True)
        of_a_system = r"C(?:TYPE|RPIX|DELT|D\d+_0?|D00\d00)[12]([A-Z]?)"
        systems = (re.fullmatch(of_a_system, name) for name in cards)
        for letter in sorted({found[1] for found in systems if found}):
            _zoom_system(cards, letter, zoom)
        _zoom_polynomials(cards, zoom)
        for number, axis in _AXES.items():
            for name in _PIXEL_SIZES[axis].split():
                _multiply(cards, name, 1 / zoom.factor(axis))
            if f"LTV{number}" in cards or f"LTM{number}_{number}" in cards:  # IRAF's own pixels
                cards[f"LTV{number}"] = zoom.moved(axis, cards.get(f"LTV{number}", 0), first=1)
                _multiply(cards, f"LTM{number}_{number}", zoom.factor(axis), default=1.0)
        for name in _PIXEL_AREAS.split():
            _multiply(cards, name, 1 / (zoom.x * zoom.y))
        per_pixel = ["BUNIT"] * ("/pix" in str(cards.get("BUNIT")).lower().replace(" ", ""))
        _drop(cards, [*_SECTIONS.split(), *BAYER, *per_pixel], zoom)
        return replace(self, cards=cards)

    def rescaled(self, change: Rescaling) -> Self:
        cards = self.cards.copy()
        for name in _LEVELS.split():
            if _is_number(cards.get(name)):
                cards[name] = change(cards[name])
        _drop(cards, [*_CALIBRATION.split(), "GAIN"], change)
        return replace(self, cards=cards)


def _zoom_system(cards: Any, letter: str, zoom: Zoom) -> None:
    """Zoom one WCS: divide column j of its matrix, CD or PC, by the factor of axis j."""
    factors = {number: zoom.factor(axis) for number, axis in _AXES.items()}
    for number, axis in _AXES.items():
        if number <= cards["NAXIS"]:
            name = f"CRPIX{number}{letter}"
            cards[name] = zoom.moved(axis, cards.get(name, 0.0), first=1)
    matrix = (re.fullmatch(_ENTRY + letter, name) for name in dict.fromkeys(cards))
    entries = [(found[0], found[1], int(found[2]), int(found[3])) for found in matrix if found]
    for name, kind, row, column in entries:
        scaled_row = factors.get(row, 1) if kind == "PC" else 1  # CDELT is divided by it below
        _multiply(cards, name, scaled_row / factors.get(column, 1))
    only_cd = entries and all(kind == "CD" for _, kind, _, _ in entries)
    for number, factor in factors.items():
        implied = None if only_cd or number > cards["NAXIS"] else 1.0
        _multiply(cards, f"CDELT{number}{letter}", 1 / factor, implied)


def _zoom_polynomials(cards: Any, zoom: Zoom) -> None:
    """Zoom the SIP distortion terms, whose arguments and results are both in pixels."""
    for name in list(cards):
        if found := re.fullmatch(r"([AB])P?_(?:(\d+)_(\d+)|DMAX)", name):
            own = zoom.x if found[1] == "A" else zoom.y
            x_power, y_power = int(found[2] or 0), int(found[3] or 0)
            _multiply(cards, name, own / zoom.x**x_power / zoom.y**y_power)


def _multiply(cards: Any, name: str, factor: float, default: float | None = None) -> None:
    if _is_number(value := cards.get(name, default)):
        cards[name] = value * factor


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float)


def _drop(cards: Any, names: list[str], change: Zoom | Rescaling) -> None:
    if present := [name for name in names if name in cards]:
        dropped(f"the header's {', '.join(present)}", change)
    for name in present:
        cards.remove(name, remove_all=True)
