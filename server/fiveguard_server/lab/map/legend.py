"""The key under the map."""

from xml.etree.ElementTree import Element

from fiveguard import v1
from fiveguard_server.lab.map import symbols
from fiveguard_server.lab.map.symbols import Look, add

LEGEND_WIDTH = 720
LEGEND_HEIGHT = 84
_COLUMN = 120


def draw_legend(parent: Element, corner: complex) -> None:
    def entry(row: int, column: int, text: str) -> complex:
        """Writes the text, and returns where its symbol goes."""
        at = corner + complex(column * _COLUMN + 12, row * 26 + 14)
        add(parent, "text", text, x=at.real + 18, y=at.imag + 4)
        return at

    def heading(row: int, text: str) -> None:
        add(parent, "text", text, x=corner.real, y=corner.imag + row * 26 + 18, font_weight="bold")

    def link(at: complex, look: Look) -> None:
        symbols.draw_link(parent, at - 12, at + 12, look)

    heading(0, "Resource")
    symbols.draw_server(parent, entry(0, 1, "server"), 8, Look())
    symbols.draw_station(parent, entry(0, 2, "base station"), 7, Look())
    symbols.draw_switch(parent, entry(0, 3, "switch"), 4, Look())
    link(entry(0, 4, "draining"), Look(state=v1.RESOURCE_STATE_DRAINING))
    link(entry(0, 5, "down"), Look(state=v1.RESOURCE_STATE_DOWN))
    heading(1, "Highest level")
    for column, (level, (name, _)) in enumerate(symbols.LEVELS.items(), 1):
        link(entry(1, column, name), Look(level, 0.7))
    heading(2, "Capacity taken")
    shared = v1.ISOLATION_LEVEL_L0
    symbols.draw_server(parent, entry(2, 1, "25%"), 8, Look(shared, 0.25))
    symbols.draw_station(parent, entry(2, 2, "75%"), 7, Look(shared, 0.75))
    link(entry(2, 3, "1%"), Look(shared, 0.01))
    link(entry(2, 4, "100%"), Look(shared, 1))
