"""What docs/writing-a-backend.md promises to backends. Add to these tables; never change a line of them."""

import dataclasses
import inspect
import re
import subprocess
from types import SimpleNamespace

import numpy as np
import pytest

import mcmcphy.plugin
import mcmcphy_backends.native
from mcmcphy.data.blocks import Block
from mcmcphy.jit.arrays import Floats
from mcmcphy.jit.struct import Struct
from mcmcphy.likelihood import calls
from mcmcphy.likelihood.capabilities import CAPABILITIES
from mcmcphy.likelihood.interface import (
    Batch,
    BlockModel,
    CategoryModels,
    CategoryWeights,
    Instance,
    PartialValues,
    PatternLikelihoods,
    Plugin,
    Shape,
    WeightedSum,
)
from mcmcphy.likelihood.plugins import GROUP
from mcmcphy.plugin import NO_EDGE, Availability, Functions, PythonInstance
from mcmcphy_backends.native import LibraryPlugin
from mcmcphy_backends.native.wrapper import FOLDER, foreign_interface
from tests.support import ROOT, program

IMPORTS = {
    mcmcphy.plugin: ["NO_EDGE", "Availability", "Functions", "PythonInstance"],
    mcmcphy_backends.native: ["LibraryPlugin"],
}
SIGNATURES = {
    Availability: "(available, reason='', variants=(), last_resort=False)",
    PythonInstance: "(set_model, evaluate)",
    LibraryPlugin: "(path, *, missing='its library is not built')",
    Plugin.availability: "(self)",
    Plugin.memory: "(self, shape)",
    Plugin.create: "(self, shape)",
    Instance.explain: "(self, status)",
}
ATTRIBUTES = {
    Shape: "blocks partials matrices precision threads variant node_rank tips",
    Block: "states categories codes state_sets weights pooled",
}
# Fields in order, as `name:type`, with [] for each dimension of an array.
STRUCTS = {
    BlockModel: """block:int64 invariant:float64 eigenvalues:float64[] vectors:float64[] inverse:float64[]
        frequencies:float64[] rates:float64[]""",
    Batch: """block_count:int64 blocks:int32[] matrix_count:int64 matrices:int32[] lengths:float64[]
        operation_count:int64 operations:int32[][] edge_left:int64 edge_right:int64 edge_length:float64
        derivatives:bool results:float64[][]""",
    WeightedSum: "destination:int64 count:int64 sources:int32[] matrices:int32[] weights:float64[]",
    CategoryWeights: "block:int64 weights:float64[]",
    CategoryModels: """block:int64 invariant:float64 eigenvalues:float64[][] vectors:float64[][]
        inverse:float64[][] frequencies:float64[][] rates:float64[]""",
    PatternLikelihoods: """block:int64 edge_left:int64 edge_right:int64 edge_length:float64 by_category:bool
        logs:float64[] terms:float64[][]""",
    PartialValues: "block:int64 partial:int64 values:float64[][][] log_scales:float64[][]",
}
# A backend fills this one in by keyword, and reads none, so it alone may gain fields.
FUNCTIONS = """instance:int64 set_model:int64 evaluate:int64 weighted_sum:int64 set_category_weights:int64
    set_category_models:int64 pattern_likelihoods:int64 read_partial:int64"""
CAPABILITY_FUNCTIONS = {
    "weighted_sum": "weighted_sum",
    "category_weights": "set_category_weights",
    "category_models": "set_category_models",
    "pattern_likelihoods": "pattern_likelihoods",
    "read_partial": "read_partial",
}
C_TWINS = {
    BlockModel: "mcp_model_t",
    Batch: "mcp_batch_t",
    WeightedSum: "mcp_sum_t",
    CategoryWeights: "mcp_weights_t",
    CategoryModels: "mcp_models_t",
    PatternLikelihoods: "mcp_patterns_t",
    PartialValues: "mcp_partial_t",
}
C_STRUCTS = {
    "mcp_block_data_t": """states:int64_t categories:int64_t patterns:int64_t set_count:int64_t pooled:int64_t
        codes:uint8_t* state_sets:uint64_t* weights:double*""",
    "mcp_shape_t": """block_count:int64_t blocks:mcp_block_data_t* tips:int64_t partials:int64_t
        matrices:int64_t single_precision:int64_t threads:int64_t variant:int64_t node_rank:int64_t""",
    "mcp_ints_t": "data:int32_t* size:int64_t",
    "mcp_floats_t": "data:double* size:int64_t",
    "mcp_operation_t": "destination:int32_t left:int32_t left_matrix:int32_t right:int32_t right_matrix:int32_t",
    "mcp_result_t": "log_likelihood:double first_derivative:double second_derivative:double",
    "mcp_model_t": """block:int64_t invariant:double eigenvalues:mcp_floats_t vectors:mcp_floats_t
        inverse:mcp_floats_t frequencies:mcp_floats_t rates:mcp_floats_t""",
    "mcp_batch_t": """block_count:int64_t blocks:mcp_ints_t matrix_count:int64_t matrices:mcp_ints_t
        lengths:mcp_floats_t operation_count:int64_t operations:mcp_operation_t* operation_rows:int64_t
        operation_columns:int64_t edge_left:int64_t edge_right:int64_t edge_length:double derivatives:int64_t
        results:mcp_result_t* result_rows:int64_t result_columns:int64_t""",
    "mcp_sum_t": "destination:int64_t count:int64_t sources:mcp_ints_t matrices:mcp_ints_t weights:mcp_floats_t",
    "mcp_floats2_t": "data:double* rows:int64_t columns:int64_t",
    "mcp_floats3_t": "data:double* planes:int64_t rows:int64_t columns:int64_t",
    "mcp_weights_t": "block:int64_t weights:mcp_floats_t",
    "mcp_models_t": """block:int64_t invariant:double eigenvalues:mcp_floats2_t vectors:mcp_floats2_t
        inverse:mcp_floats2_t frequencies:mcp_floats2_t rates:mcp_floats_t""",
    "mcp_patterns_t": """block:int64_t edge_left:int64_t edge_right:int64_t edge_length:double
        by_category:int64_t logs:mcp_floats_t terms:mcp_floats2_t""",
    "mcp_partial_t": "block:int64_t partial:int64_t values:mcp_floats3_t log_scales:mcp_floats2_t",
}
# An outsider's library. It compiles only while the header's constants and functions are these.
LIBRARY = """
#include "mcmcphy.h"
_Static_assert(MCP_MAX_STATES == 64 && MCP_NO_EDGE == -1 && MCP_ERR_PRIVATE == 100, "");
_Static_assert(MCP_ERR_NO_MEMORY == 1 && MCP_ERR_BAD_SHAPE == 2 && MCP_ERR_BAD_VARIANT == 3, "");
_Static_assert(MCP_ERR_BAD_BLOCK == 4 && MCP_ERR_BAD_PARTIAL == 5 && MCP_ERR_BAD_MATRIX == 6, "");
_Static_assert(MCP_ERR_SHORT_ARRAY == 7 && MCP_ERR_THREADS == 8, "");

static struct mcp_instance { int64_t tips; } only;
const char *mcp_variant_name(int64_t variant) { return variant ? 0 : "abacus"; }
int64_t mcp_memory(const mcp_shape_t *shape, int64_t *bytes) { *bytes = 10 * shape->partials; return 0; }
int64_t mcp_create(const mcp_shape_t *shape, mcp_instance_t **instance)
{
    only.tips = shape->tips;
    *instance = &only;
    return 0;
}
void mcp_destroy(mcp_instance_t *self) {}
int64_t mcp_set_model(mcp_instance_t *self, const mcp_model_t *model) { return MCP_ERR_PRIVATE; }
int64_t mcp_evaluate(mcp_instance_t *self, const mcp_batch_t *batch)
{
    batch->results[0] = (mcp_result_t){self->tips, batch->operations[0].right, batch->edge_length};
    return 0;
}
int64_t mcp_weighted_sum(mcp_instance_t *self, const mcp_sum_t *sum);
int64_t mcp_set_category_weights(mcp_instance_t *self, const mcp_weights_t *weights);
int64_t mcp_set_category_models(mcp_instance_t *self, const mcp_models_t *models);
int64_t mcp_pattern_likelihoods(mcp_instance_t *self, const mcp_patterns_t *request);
int64_t mcp_read_partial(mcp_instance_t *self, const mcp_partial_t *request);
int64_t mcp_number_patterns(mcp_instance_t *self, int64_t block, const int32_t *numbers);
int64_t mcp_device_memory(const mcp_shape_t *shape, int64_t *needed, int64_t *free_bytes);
const char *mcp_explain(int64_t status) { return "a bead fell off"; }
"""


def keeps_names(module, promised):
    return all(name in module.__all__ and hasattr(module, name) for name in promised)


def keeps_signature(function, promised):
    """Whether every call that the promised signature took means the same now."""
    old = inspect.signature(eval(f"lambda {promised[1:-1]}: None")).parameters
    new = inspect.signature(function).parameters
    places = list(new)
    for place, (name, before) in enumerate(old.items()):
        now = new.get(name)
        if now is None or now.kind not in (before.kind, now.POSITIONAL_OR_KEYWORD):
            return False
        moved = before.kind != before.KEYWORD_ONLY and places[place] != name
        if moved or before.default not in (before.empty, now.default):
            return False
    added = [each for name, each in new.items() if name not in old]
    return all(
        each.default is not each.empty or each.kind in (each.VAR_POSITIONAL, each.VAR_KEYWORD)
        for each in added
    )


def fields_of(struct):
    return [
        f"{name}:{getattr(kind, 'dtype', kind)}{'[]' * getattr(kind, 'ndim', 0)}"
        for name, (_, kind) in struct._fields.items()
    ]


def keeps_layout(struct, promised, may_grow=False):
    fields = promised.split()
    return fields_of(struct)[: len(fields) if may_grow else None] == fields


def test_the_names_are_those_on_the_page():
    assert all(keeps_names(module, names) for module, names in IMPORTS.items())
    page = (ROOT / "docs" / "writing-a-backend.md").read_text("utf-8")
    listed = re.findall(r"^\| `(\w+)[^`]*` \| `(mcmcphy[\w.]*)` \|", page, re.MULTILINE)
    assert set(listed) == {(name, module.__name__) for module in IMPORTS for name in module.__all__}
    assert set(re.findall(r"^from (mcmcphy\S*)", page, re.MULTILINE)) == {"mcmcphy.plugin"}
    assert (GROUP, NO_EDGE) == ("mcmcphy.backends", -1)
    assert {name: CAPABILITIES[name].function for name in CAPABILITY_FUNCTIONS} == CAPABILITY_FUNCTIONS


@pytest.mark.parametrize("function", SIGNATURES, ids=lambda function: function.__qualname__)
def test_signatures(function):
    assert keeps_signature(function, SIGNATURES[function])


@pytest.mark.parametrize("function", [Plugin.availability, Plugin.memory, Plugin.create, Instance.explain])
def test_a_backends_own_methods_get_no_new_arguments(function):
    assert f"({', '.join(inspect.signature(function).parameters)})" == SIGNATURES[function]


@pytest.mark.parametrize(
    ("function", "kept"),
    [
        (lambda path, size=1, *, missing="no": 0, True),
        (lambda path, size=1, more=2, *, missing="no", other=3, **rest: 0, True),
        (lambda path=".", size=1, missing="no": 0, True),
        (lambda file, size=1, *, missing="no": 0, False),
        (lambda path, /, size=1, *, missing="no": 0, False),
        (lambda path, more=2, size=1, *, missing="no": 0, False),
        (lambda path, *, size=1, missing="no": 0, False),
        (lambda path, size=2, *, missing="no": 0, False),
        (lambda path, size, *, missing="no": 0, False),
        (lambda path, size=1: 0, False),
        (lambda path, size=1, *, missing="no", required: 0, False),
    ],
)
def test_a_signature_may_gain_only_optional_parameters(function, kept):
    assert keeps_signature(function, "(path, size=1, *, missing='no')") == kept


def test_a_module_may_gain_names_and_lose_none():
    module = SimpleNamespace(__all__=["new", "old", "gone"], new=1, old=2, hidden=3)
    assert [keeps_names(module, [name]) for name in ("old", "gone", "hidden")] == [True, False, False]


def test_a_request_may_not_gain_a_field_and_no_struct_may_move_one():
    class Grown(Struct):
        block: int
        weights: Floats

    assert keeps_layout(Grown, "block:int64", may_grow=True) and not keeps_layout(Grown, "block:int64")
    for promised in ("weights:float64[]", "block:float64", "block:int64 weights:float64[] more:int64"):
        assert not keeps_layout(Grown, promised, may_grow=True)


@pytest.mark.parametrize("kind", ATTRIBUTES)
def test_attributes(kind):
    assert set(ATTRIBUTES[kind].split()) <= {*dir(kind), *(field.name for field in dataclasses.fields(kind))}


@pytest.mark.parametrize("struct", STRUCTS)
def test_struct_layouts(struct):
    assert keeps_layout(struct, STRUCTS[struct])


def test_the_functions_that_an_instance_may_have():
    assert keeps_layout(Functions, FUNCTIONS, may_grow=True)


@pytest.mark.parametrize("name", C_STRUCTS)
def test_c_struct_layouts(name):
    fields = foreign_interface().typeof(name).fields
    assert [f"{key}:{field.type.cname.replace(' ', '')}" for key, field in fields] == C_STRUCTS[name].split()


@pytest.mark.parametrize(("struct", "name"), C_TWINS.items())
def test_c_and_python_put_each_field_in_the_same_place(struct, name):
    ffi = foreign_interface()
    assert all(8 * field.word == ffi.offsetof(name, key) for key, field in struct._fields.items())
    assert 8 * struct._size == ffi.sizeof(name)


def test_an_outside_library_needs_no_weighted_sum_and_may_be_named_by_a_string(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    plugin = LibraryPlugin("abacus.so", missing="no beads")
    assert plugin.availability() == Availability(False, "no beads")
    command = [program("cc"), "-shared", "-fPIC", f"-I{FOLDER}", "-x", "c", "-", "-o", "abacus.so"]
    subprocess.run(command, input=LIBRARY, text=True, check=True)
    assert plugin.availability() == Availability(True, variants=("abacus",))

    block = Block(2, 1, np.zeros((3, 1), np.uint8), np.array([1, 2], np.uint64), np.ones(1))
    shape = Shape((block,), partials=4, matrices=2)
    instance = plugin.create(shape)
    assert (plugin.memory(shape), instance.variant, instance.functions.weighted_sum) == (40, "abacus", 0)
    work = calls.Work([0], operations=[calls.Operation(3, 0, 0, 2, 1)], edge=calls.Edge(3, 1, 0.5))
    assert calls.evaluate(instance, calls.make_batch(work)).tolist() == [[3, 2, 0.5]]
    with pytest.raises(mcmcphy.McmcphyError, match="a bead fell off"):
        calls.set_model(instance, BlockModel())
