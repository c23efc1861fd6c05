"""Acceptance on the classic virtual network embedding benchmark."""

from itertools import islice

from benchmarks.harness import play, serving
from fiveguard_server.scenarios.vne import VNE_STEPS, vne_arrivals, vne_substrate


def run() -> None:
    with serving(vne_substrate(seed=0)) as (_, client):
        played = play(client, islice(vne_arrivals(seed=0), VNE_STEPS), deadline=0.2)
    print(f"acceptance {played.admitted / VNE_STEPS:.1%}: {played}")
