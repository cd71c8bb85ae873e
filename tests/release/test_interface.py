"""What was released stays. Things may be added, but none may go or change its meaning."""

import pytest
from prefect.flows import load_flow_from_entrypoint

from gumflow import flows

from .comparing import breaks, released
from .declared import declared

RELEASED = released()
DECLARED = ("commands", "plan", "budget", "flows", "errors")


@pytest.mark.parametrize("section", DECLARED)
def test_what_is_declared(section):
    assert breaks(RELEASED[section], declared()[section]) == []


@pytest.mark.xdist_group("release")
@pytest.mark.parametrize("section", [section for section in RELEASED if section not in DECLARED])
def test_what_shows_in_use(section, observed):
    assert breaks(RELEASED[section], observed.get(section, {})) == []


@pytest.mark.parametrize("name", ["train", "measure", "monitor", "retrain"])
def test_a_stored_deployment_finds_its_flow(name):
    assert load_flow_from_entrypoint(RELEASED["deployments"][name]["entrypoint"]) is getattr(flows, name)
