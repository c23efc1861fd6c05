"""Inserts one slice, falling back to the least grants when its own parts crowd each other out."""

import math
from collections.abc import Callable
from dataclasses import replace

from fiveguard_server.model.embedding import Embedding
from fiveguard_server.model.network import Network
from fiveguard_server.model.regain import share_out
from fiveguard_server.model.slice import Slice, SliceState
from fiveguard_server.model.spec import SliceSpec
from fiveguard_server.solvers.insertion.request import Terms
from fiveguard_server.solvers.insertion.residual import residual_of
from fiveguard_server.solvers.insertion.search import Insertion

_TRIAL_ID = ""
"""No real slice has an empty id."""


def quick_effort(spec: SliceSpec) -> int:
    """Enough work for the first descent and a few detours."""
    return 60 + 12 * (len(spec.parts) + len(spec.paths))


class Inserter:
    def __init__(self, network: Network, spec: SliceSpec, terms: Terms) -> None:
        self.network, self.spec, self.terms = network, spec, terms
        self.search = Insertion(spec, residual_of(network), terms)
        self._lean: Insertion | None = None

    @property
    def exhausted(self) -> bool:
        return self.search.exhausted and (self._lean is None or self._lean.exhausted)

    @property
    def floor(self) -> float:
        """No insertion costs less. Infinite when there is provably none."""
        return math.inf if self._lean and self._lean.floor == math.inf else self.search.floor

    def run(
        self, effort: int, expired: Callable[[], bool], enough: Callable[[], bool] = bool
    ) -> None:
        """Spends up to `effort` in all, or ten times that while there is no answer.

        With an answer in hand it also stops when `enough` says so.
        """

        def run(search: Insertion) -> None:
            search.run(
                lambda: (
                    expired()
                    or (
                        search.work > effort or enough()
                        if search.best
                        else search.work > 10 * effort
                    )
                )
            )

        run(self.search)
        request = self.search.request
        tariffs = [*request.tariffs, *(edge.tariff for edge in request.edges)]
        degradable = any(tariff.least < tariff.demand for tariff in tariffs)
        if self.search.best is None and degradable and self.search.floor < math.inf:
            if self._lean is None:
                lean = replace(self.terms, lean=True)
                self._lean = Insertion(self.spec, residual_of(self.network), lean)
            run(self._lean)

    def embedding(self) -> Embedding | None:
        found = self.search.embedding or (self._lean.embedding if self._lean else None)
        if found is None:
            return None
        placed = Slice(_TRIAL_ID, self.spec, 0.0, found)
        spec = self.spec
        may_compete = max(len(spec.functions), len(spec.radio_units), len(spec.paths)) > 1
        if placed.state is SliceState.ACTIVE or (self.search.best and not may_compete):
            return found
        options = (placed, *share_out(self.network, [placed]))
        return max(options, key=lambda option: self.network.trial([option]).costs.profit).embedding
