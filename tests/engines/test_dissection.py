import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import vwapsp

from ..support import reference
from ..support.examples import needs_numba, rngs
from ..support.questions import between, quiet_about_ends
from .rasters import SHAPES, random_case

pytestmark = needs_numba


@quiet_about_ends
@settings(max_examples=80)
@given(rngs, st.sampled_from(SHAPES), st.sampled_from([4, 8]))
def test_tables_agree_with_floyd_warshall_on_any_flat_raster(rng, shape, connectivity):
    case = random_case(rng, shape, connectivity)
    options, distances = case.draw(rng, "dissection")
    rows, sources = case.groups(rng)
    if rng.random() < 0.5:
        chosen, sources = case.pick(rng, 4)
        rows = chosen[:, None]
    columns, targets = (rows, sources) if rng.random() < 0.4 else case.groups(rng)
    options |= {"sources": sources, "targets": targets}
    assert vwapsp.explain(case.graph, **options).method == "dissection"
    expected = between(distances, rows, columns)
    reference.assert_distances(vwapsp.apsp(case.graph, **options), expected, case.example)


@pytest.mark.parametrize("targets", [None, np.argwhere(np.ones((30, 40)))[1:]])
def test_the_plan_names_the_method_that_runs_in_its_place(targets):
    land = vwapsp.raster_graph(np.ones((30, 40)), connectivity=4)
    options = {"sources": [(0, 0)], "targets": targets, "method": "dissection"}
    assert vwapsp.explain(land, **options).method != "dissection"
    assert vwapsp.apsp(land, **options)[0, -1] == 29 + 39
