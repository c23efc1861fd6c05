"""How much a file may ask of its reader."""

MOST_BYTES = 128 * 2**20
MOST_DEPTH = 64
MOST_VALUES = 10_000_000
MOST_ALIASED_VALUES = 2_000_000

TOO_DEEP = f"is nested more than {MOST_DEPTH} levels deep, which is the limit"
TOO_MANY_VALUES = f"holds more than {MOST_VALUES:,} values, which is the limit"
