"""Why a store cannot do what it was asked. No message holds a password."""


class StoreError(Exception):
    """Raised as it is when the store's address is wrong or its driver is missing."""


class ConflictError(StoreError):
    """Nothing was committed: another replica committed first, or has the turn."""


class UnavailableError(StoreError):
    """The store is away, too slow or full. Nothing was committed."""


class OutcomeUnknownError(StoreError):
    """The commit may or may not have been made. `Store.settle` finds out."""


class HistoryGoneError(StoreError):
    """The kept history does not lead on from that revision. Load the state afresh."""


class DamagedError(StoreError):
    """The data is not what was written, or is not a fiveguard store at all."""


class NewerFormatError(StoreError):
    """A later release wrote the store."""


class InUseError(StoreError):
    """Another process has the SQLite file."""


class NotEmptyError(StoreError):
    """A restore would overwrite data."""
