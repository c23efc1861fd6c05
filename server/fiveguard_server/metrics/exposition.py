"""Prometheus's text format, a line at a time.

prometheus_client writes a whole family in one go, which is too long a step on a large network.
"""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from prometheus_client.registry import Collector
from prometheus_client.utils import floatToGoString

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"

_ESCAPES = str.maketrans({"\\": r"\\", '"': r"\"", "\n": r"\n"})


class GaugeFamily(NamedTuple):
    name: str
    help: str
    labels: tuple[str, ...] = ()

    def lines(self, samples: Iterable[tuple[tuple[str, ...], float]]) -> Iterator[bytes]:
        yield _heading(self.name, self.help, "gauge")
        for values, amount in samples:
            yield _sample(self.name, zip(self.labels, values, strict=True), amount)

    def line(self, amount: float) -> bytes:
        return b"".join(self.lines([((), amount)]))


def collected_lines(collector: Collector) -> Iterator[bytes]:
    for family in collector.collect():
        name = f"{family.name}_total" if family.type == "counter" else family.name
        yield _heading(name, family.documentation, family.type)
        for sample in family.samples:
            if not sample.name.endswith("_created"):
                yield _sample(sample.name, sample.labels.items(), sample.value)


def _heading(name: str, help: str, type: str) -> bytes:
    return f"# HELP {name} {help}\n# TYPE {name} {type}\n".encode()


def _sample(name: str, labels: Iterable[tuple[str, str]], amount: float) -> bytes:
    pairs = ",".join(f'{label}="{value.translate(_ESCAPES)}"' for label, value in labels)
    number = floatToGoString(amount)  # type: ignore[no-untyped-call]
    return (f"{name}{{{pairs}}} {number}\n" if pairs else f"{name} {number}\n").encode()
