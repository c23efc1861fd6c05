"""Writes the files under deploy/ that derive from others. Run it with `make deploy-files`."""

import json
from pathlib import Path
from textwrap import indent

from grafana_foundation_sdk.cog.encoder import JSONEncoder

from deploy.grafana.admission import admission_dashboard
from deploy.grafana.allocations import allocations_dashboard

DEPLOY = Path(__file__).parent

_RULE_HEAD = """\
# Generated from deploy/prometheus/alerts.yaml by `make deploy-files`.
apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
metadata:
  name: fiveguard
spec:
"""


def generated_files() -> dict[Path, str]:
    files = {
        DEPLOY / f"grafana/dashboards/{board.uid}.json": (
            json.dumps(board, cls=JSONEncoder, indent=2, sort_keys=True) + "\n"
        )
        for board in (admission_dashboard(), allocations_dashboard())
    }
    _, key, groups = (DEPLOY / "prometheus/alerts.yaml").read_text().partition("groups:\n")
    rule = _RULE_HEAD + indent(key + groups, "  ")
    return files | {DEPLOY / "kubernetes/components/monitoring/prometheus-rule.yaml": rule}


if __name__ == "__main__":
    for path, text in generated_files().items():
        path.write_text(text)
