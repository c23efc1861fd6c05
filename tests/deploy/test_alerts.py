import re

import yaml

from tests.support.tools import ROOT, run_tool

PROMETHEUS = ROOT / "deploy/prometheus"
RULES = [
    rule
    for group in yaml.safe_load((PROMETHEUS / "alerts.yaml").read_text())["groups"]
    for rule in group["rules"]
]
ALERTS = {rule["alert"] for rule in RULES}


def test_the_configuration_and_the_rules_are_valid():
    run_tool("promtool", "check", "config", "--lint-fatal", PROMETHEUS / "prometheus.yaml")


def test_the_rules_pass_their_unit_tests():
    run_tool("promtool", "test", "rules", PROMETHEUS / "alerts_test.yaml")


def test_each_alert_is_tested_both_firing_and_quiet():
    tests = yaml.safe_load((PROMETHEUS / "alerts_test.yaml").read_text())["tests"]
    checks = [check for test in tests for check in test["alert_rule_test"]]
    assert {check["alertname"] for check in checks if check.get("exp_alerts")} == ALERTS
    assert {check["alertname"] for check in checks if not check.get("exp_alerts")} == ALERTS


def test_each_alert_has_its_line_in_the_operations_page():
    page = (ROOT / "docs/operations.md").read_text()
    assert set(re.findall(r"^\| `(Fiveguard\w+)` \|.+\w.+\|$", page, re.MULTILINE)) == ALERTS
