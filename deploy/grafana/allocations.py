"""The dashboard for what the slices hold, what it costs and what it earns."""

from grafana_foundation_sdk.models.dashboard import Dashboard

from deploy.grafana.panels import Panel, board, figure, graph, shares
from deploy.grafana.queries import rate, state

_DOMAINS = {
    "radio": ("base stations", "PRBs"),
    "bandwidth": ("links", "Mbit/s"),
    "compute": ("servers", "MIPS"),
}


def allocations_dashboard() -> Dashboard:
    rows = {
        "At a glance": _summary(),
        "Use": _use(),
        "Use by resource": [_fullest(domain) for domain in _DOMAINS],
        "Overhead": [_overhead(domain) for domain in _DOMAINS],
        "Money": _money(),
        "Slices": _slices(),
    }
    return board("fiveguard-allocations", "fiveguard: allocations", rows)


def _summary() -> list[Panel]:
    return [
        figure("Slices", "Admitted and not yet released.", "none", state("slices")),
        figure(
            "Degraded",
            "Slices that get less than they asked for.",
            "none",
            state("slices", 'state="degraded"'),
        ),
        figure(
            "Displaced",
            "Slices that lost their resources and wait for room.",
            "none",
            state("slices", 'state="displaced"'),
            alarming=True,
        ),
        figure("Resources not up", "Draining or down.", "none", state("resources", 'state!="up"')),
        figure("Standing profit", "Of the slices in place.", "short", state("standing_profit")),
        figure("Overhead cost", "Guards and virtualisation.", "short", state("overhead_cost")),
    ]


def _use() -> list[Panel]:
    granted, overhead, capacity = (
        state(f"{amount}_units", by="domain") for amount in ("granted", "overhead", "capacity")
    )
    return [
        graph(
            "Use by domain",
            "Grants and overhead, over the capacity that is not down.",
            "percentunit",
            {"{{domain}}": f"({granted} + {overhead}) / {capacity}"},
        ),
        graph(
            "Efficiency",
            "Granted capacity over all that is made unavailable.",
            "percentunit",
            {"{{domain}}": state("efficiency_ratio", by="domain")},
        ),
        graph(
            "Dedicated hardware",
            "Resources that serve one L2 slice alone.",
            "none",
            {
                resources: state("dedicated_resources", f'domain="{domain}"')
                for domain, (resources, _) in _DOMAINS.items()
            },
        ),
    ]


def _fullest(domain: str) -> Panel:
    used, capacity = (
        state(f"resource_{amount}_units", f'domain="{domain}"', by="resource")
        for amount in ("used", "capacity")
    )
    dedicated = state("resource_dedicated", f'domain="{domain}"', by="resource")
    return shares(
        f"Fullest shared {_DOMAINS[domain][0]}",
        "Grants and overhead over capacity. Dedicated resources are always full and are left out. "
        "Empty when the server runs with --no-resource-metrics.",
        "{{resource}}",
        f"sort_desc(topk(10, {used} / ({capacity} > 0) unless {dedicated} == 1))",
    )


def _overhead(domain: str) -> Panel:
    return graph(
        f"{domain.capitalize()} overhead in {_DOMAINS[domain][1]}",
        "Capacity that is unavailable but granted to nobody.",
        "short",
        {"{{kind}}": state("overhead_units", f'domain="{domain}"', by="kind")},
        stacked=True,
    )


def _money() -> list[Panel]:
    return [
        graph(
            "Profit and its terms",
            "Profit is revenue less deployment, overhead and violation cost.",
            "short",
            {"profit": state("standing_profit"), "{{term}}": state("profit_term", by="term")},
        ),
        graph(
            "Overhead cost by domain",
            "Headers, rounding and idle dedicated capacity are paid as deployment instead.",
            "short",
            {"{{domain}} {{kind}}": state("overhead_cost", by="domain, kind")},
            stacked=True,
        ),
    ]


def _slices() -> list[Panel]:
    return [
        graph(
            "Slices by level",
            "In every state.",
            "none",
            {"{{isolation}}": state("slices", by="isolation")},
            stacked=True,
        ),
        graph(
            "Slices by state",
            "At every level.",
            "none",
            {"{{state}}": state("slices", by="state")},
            stacked=True,
        ),
        graph(
            "Degradation",
            "What degraded slices asked for and were not granted.",
            "short",
            {
                unit: state("degradation_shortfall_units", f'domain="{domain}"')
                for domain, (_, unit) in _DOMAINS.items()
            },
        ),
        graph(
            "Migrations",
            "Functions and radio units moved to another node.",
            "ops",
            {"migrations": rate("migrations_total")},
        ),
    ]
