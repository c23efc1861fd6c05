"""Reads a /metrics page with prometheus_client's parser."""

from prometheus_client.parser import text_string_to_metric_families


class Scrape:
    def __init__(self, text):
        self.text = text
        self.families = list(text_string_to_metric_families(text))
        self.samples = [sample for family in self.families for sample in family.samples]

    @classmethod
    def of(cls, server):
        status, text = server.get("/metrics")
        assert status == 200, text
        return cls(text)

    def __call__(self, name, **labels):
        """The sum of the matching series of fiveguard_NAME, of which there must be some."""
        values = [
            sample.value
            for sample in self.samples
            if sample.name == f"fiveguard_{name}" and labels.items() <= sample.labels.items()
        ]
        assert values, f"no series fiveguard_{name}{labels}"
        return sum(values)
