import re
import subprocess
import sys

import pytest

from fiveguard_server.formats.documents import read_slice
from fiveguard_server.scenarios.paper import PAPER_KINDS, paper_request
from tests.support.campus import EXAMPLES
from tests.support.server import PATIENCE


@pytest.mark.parametrize("kind", PAPER_KINDS)
def test_the_four_files_are_the_papers_requests(kind):
    assert read_slice(EXAMPLES / "slices" / f"{kind}.yaml") == paper_request(kind)


def test_the_orchestrator_reserves_confirms_and_follows_a_migration():
    out = subprocess.check_output(
        [sys.executable, EXAMPLES / "orchestrator.py"], text=True, timeout=PATIENCE
    )
    story = (
        r"reserved (?P<id>\S+)\n"
        r"start upf on (?P<old>\S+)\n"
        r"confirmed (?P=id)\n"
        r"the operator drains (?P=old)\n"
        r"start upf on (?P<new>\S+)\n"
        r"stop upf on (?P=old)\n"
        r"stop upf on (?P=new)\n"
        r"released (?P=id)\n"
    )
    assert re.fullmatch(story, out), out
