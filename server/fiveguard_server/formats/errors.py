"""The one error that every reader raises."""

_LONGEST_QUOTE = 60


class FormatError(ValueError):
    """A file cannot be read or written. Reads as `FILE:LINE: FIELD: problem; likely fix`."""

    def __init__(self, source: str, problem: str, line: int | None = None, field: str = "") -> None:
        super().__init__(source, problem, line, field)
        self.source = source
        self.problem = problem
        self.line = line
        self.field = field

    def __str__(self) -> str:
        place = self.source if self.line is None else f"{self.source}:{self.line}"
        return ": ".join(filter(None, (place, self.field, self.problem)))


def quoted(text: str) -> str:
    """A file's text, made short and printable enough to repeat in a message."""
    return repr(text[:_LONGEST_QUOTE]) + "..." * (len(text) > _LONGEST_QUOTE)
