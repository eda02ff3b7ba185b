"""A backend in Python can have every optional function, and the checks notice each that is wrong."""

import numpy as np
import pytest

from mcmcphy.likelihood import calls
from mcmcphy.likelihood.capabilities import CAPABILITIES, capabilities_of
from mcmcphy.likelihood.conformance import failure, quick_failure
from mcmcphy.likelihood.conformance.rig import Subject
from mcmcphy.likelihood.interface import Batch, BlockModel
from mcmcphy.plugin import PythonInstance
from mcmcphy_backends.native import plugin as native
from tests.support import require

REQUESTS = {"set_model": BlockModel, "evaluate": Batch}
REQUESTS |= {each.function: each.request for each in CAPABILITIES.values()}


class Relay:
    """Hands every request from Python to `native`, after which `fault` may spoil what one function did."""

    def __init__(self, faulty=None, fault=None):
        require(native.availability().available, "needs the backend native")
        self.faulty, self.fault = faulty, fault

    def capabilities(self):
        return [*CAPABILITIES, "time_travel"]

    def memory(self, shape):
        return 0

    def create(self, shape):
        inner = native.create(shape)

        def relay(name):
            def function(fields):
                request = REQUESTS[name](**vars(fields))
                calls.call(inner, name, request)
                if name == self.faulty:
                    self.fault(request, lambda: calls.call(inner, name, request))

            return function

        return PythonInstance(**{name: relay(name) for name in REQUESTS if self.fault or name != self.faulty})


def changing(field, change, again=False):
    def fault(request, repeat):
        values = getattr(request, field)
        written = values[(slice(-1),) * values.ndim]
        written[...] = change(written.copy())
        if again:
            repeat()

    return fault


def test_every_function_can_be_written_in_python():
    assert capabilities_of(Relay()) == set(CAPABILITIES)
    assert quick_failure(Subject(Relay(), None, "double"), [(4, 4), (3, 1)], CAPABILITIES) == ""


@pytest.mark.parametrize(
    ("capability", "check", "fault"),
    [
        ("weighted_sum", "weighted_sums", changing("weights", np.sqrt, again=True)),
        ("category_weights", "category_weights", changing("weights", np.flip, again=True)),
        ("category_models", "category_models", changing("frequencies", lambda rows: rows[0], again=True)),
        ("pattern_likelihoods", "pattern_likelihoods", changing("logs", np.sort)),
        ("pattern_likelihoods", "pattern_likelihoods", changing("terms", lambda terms: terms[:, ::-1])),
        ("pattern_likelihoods", "pattern_likelihoods", lambda request, _: request.logs.put(-1, 0)),
        ("read_partial", "read_partials", changing("log_scales", lambda scales: scales + 1e-6)),
        ("read_partial", "read_partials", changing("values", lambda values: values[..., ::-1])),
        ("read_partial", "read_partials", None),  # declared, but absent
    ],
)
def test_a_fault_fails_its_check_and_the_short_one_that_needs_it(capability, check, fault):
    subject = Subject(Relay(CAPABILITIES[capability].function, fault), None, "double")
    assert quick_failure(subject, [(4, 4)]) == ""
    for why in (failure(check, subject), quick_failure(subject, [(4, 4)], {capability})):
        assert any(words in why for words in ("expected", "it wrote", "has no function")), why


def test_a_misspelt_function_is_refused():
    with pytest.raises(TypeError, match="no function called 'read_partials'"):
        PythonInstance(print, print, read_partials=print)
