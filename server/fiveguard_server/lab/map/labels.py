"""Finds room for names beside their nodes. A name with no room is left to the tooltip."""

import cmath
import math
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

FONT_SIZE = 12
_CHARACTER_WIDTH = 0.6 * FONT_SIZE
_CELL = 64
_TURNS = (0, 1, -1, 2, -2, 3, -3, 4, -4, 5, -5, 6)
"""In twelfths of a circle, away from the preferred direction."""


class Box(NamedTuple):
    centre: complex
    half_width: float
    half_height: float

    def overlaps(self, other: "Box") -> bool:
        offset = self.centre - other.centre
        return (
            abs(offset.real) < self.half_width + other.half_width
            and abs(offset.imag) < self.half_height + other.half_height
        )


def text_width(text: str) -> float:
    return _CHARACTER_WIDTH * sum(2 if ord(letter) > 0x2E7F else 1 for letter in text)


class Page:
    """The boxes that are taken."""

    def __init__(self) -> None:
        self.boxes: list[Box] = []
        self._cells: defaultdict[tuple[int, int], list[Box]] = defaultdict(list)

    def take(self, box: Box) -> None:
        self.boxes.append(box)
        for cell in _cells_under(box):
            self._cells[cell].append(box)

    def place(self, text: str, node: Box, direction: float, insist: bool) -> complex | None:
        """The centre of the text, as nearly in `direction` from the node as there is room."""
        candidates = [
            _beside(node, text, direction + turn * math.tau / 12, gap)
            for gap in (3, 12)
            for turn in _TURNS
        ]
        box = next(filter(self._is_free, candidates), candidates[0] if insist else None)
        if box is None:
            return None
        self.take(box)
        return box.centre

    def _is_free(self, box: Box) -> bool:
        nearby = (other for cell in _cells_under(box) for other in self._cells.get(cell, ()))
        return not any(box.overlaps(other) for other in nearby)


def _beside(node: Box, text: str, direction: float, gap: float) -> Box:
    half_width, half_height = text_width(text) / 2 + 2, FONT_SIZE / 2 + 1
    heading = cmath.rect(1, direction)
    edge = heading / max(abs(heading.real), abs(heading.imag))
    offset = complex(
        edge.real * (node.half_width + half_width + gap),
        edge.imag * (node.half_height + half_height + gap),
    )
    return Box(node.centre + offset, half_width, half_height)


def _cells_under(box: Box) -> Iterator[tuple[int, int]]:
    def span(middle: float, half: float) -> range:
        return range(int((middle - half) // _CELL), int((middle + half) // _CELL) + 1)

    for column in span(box.centre.real, box.half_width):
        for row in span(box.centre.imag, box.half_height):
            yield column, row
