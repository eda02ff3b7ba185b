"""Every plug-in, in each variant and precision, passes the one conformance suite."""

import pytest

from mcmcphy.likelihood.capabilities import CAPABILITIES, capabilities_of
from mcmcphy.likelihood.conformance import checks_for, run_check
from mcmcphy.likelihood.conformance.rig import Subject
from mcmcphy.likelihood.plugins import inspect_plugin, plugin_names
from tests.support import require

LISTINGS = [inspect_plugin(name) for name in plugin_names()]
SUBJECTS = [
    pytest.param(Subject(plugin, variant, precision), id=f"{name}-{variant}-{precision}")
    for name, availability, plugin in LISTINGS
    if plugin
    for variant in availability.variants or [None]
    for precision in ("double", "single")
]


CASES = [
    pytest.param(check, *subject.values, id=f"{check}-{subject.id}")
    for check in checks_for(CAPABILITIES)
    for subject in SUBJECTS
    if check in checks_for(capabilities_of(subject.values[0].plugin))
]


@pytest.mark.parametrize(("check", "subject"), CASES)
def test_conformance(check, subject):
    run_check(check, subject)


@pytest.mark.parametrize("listing", [item for item in LISTINGS if item.name != "cuda"], ids=lambda x: x.name)
def test_cpu_backends_are_among_the_subjects(listing):
    require(listing.plugin, f"needs the backend {listing.name}: {listing.availability.reason}")
    assert any(parameter.values[0].plugin is listing.plugin for parameter in SUBJECTS)
