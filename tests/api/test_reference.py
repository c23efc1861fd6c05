import re

import pytest

from fiveguard_server.cli.main import main
from fiveguard_server.control.errors import Reason
from tests.support.tools import ROOT


def pages(*names):
    return "".join((ROOT / "docs" / f"{name}.md").read_text() for name in names)


def test_every_option_of_serve_is_in_the_manual(capsys):
    with pytest.raises(SystemExit):
        main(["serve", "--help"])
    options = re.findall(r"^  --([a-z-]+)", capsys.readouterr().out, re.MULTILINE)
    documented = re.findall(r"`--(?:no-)?([a-z-]+)[ `]", pages("server", "api", "security"))
    assert set(options) == set(documented)


def test_every_reason_of_the_control_plane_is_in_the_manual():
    assert [reason for reason in Reason if f"`{reason}`" not in pages("api")] == []
