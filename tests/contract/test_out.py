"""``out=`` never harms an input."""

import mmap
import os
import sys

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy.sparse import eye_array

import vwapsp

from ..support.examples import CHAIN, CHAIN_DISTANCES, every_method


def mapped(path, **options):
    return np.memmap(path, **({"dtype": np.float64, "mode": "r+", "shape": (2, 3, 3)} | options))


@pytest.fixture
def file(tmp_path):
    np.array([CHAIN, CHAIN], float).tofile(tmp_path / "both")
    return tmp_path / "both"


def linked(file, link):
    try:
        link(file, file.with_name("link"))
    except (OSError, NotImplementedError):  # Windows needs a privilege for a symbolic link.
        pytest.skip("needs links")
    return mapped(file.with_name("link"))[0]


def by_mmap(file):
    with file.open("r+b") as opened:
        return np.frombuffer(mmap.mmap(opened.fileno(), 0)).reshape(2, 3, 3)[0]


SAME_BYTES = {
    "path": lambda file: mapped(file)[0],
    "symbolic link": lambda file: linked(file, os.symlink),
    "hard link": lambda file: linked(file, os.link),
    "plain view": lambda file: np.asarray(mapped(file))[0].T,
    "offset": lambda file: mapped(file, offset=64, shape=(3, 3)),
    "another type": lambda file: mapped(file, dtype=np.float32)[1],
    "masked": lambda file: np.ma.array(mapped(file)[0]),
    **({"mmap": by_mmap} if sys.platform == "linux" else {}),
}


@pytest.mark.parametrize("way", SAME_BYTES)
def test_a_mapped_input_is_never_overwritten(file, way):
    before, graph, out = file.read_bytes(), mapped(str(file), mode="r")[0], SAME_BYTES[way](file)
    for function in (vwapsp.apsp, vwapsp.shortest_paths, vwapsp.bridging_apsp):
        with pytest.raises(ValueError, match="shares memory with graph"):
            function(graph, 1, out=out)
        with pytest.raises(ValueError, match="shares memory with weights"):
            function(CHAIN, np.asarray(graph[2]), out=out)
    assert file.read_bytes() == before


@every_method
def test_other_parts_of_the_same_file_may_be_written(file, method):
    whole = mapped(file)
    for out in (whole[1], mapped(file)[1], mapped(file, offset=72, shape=(3, 3))):
        assert_array_equal(
            vwapsp.apsp(whole[0], [1, 2, 3], out=out, method=method), CHAIN_DISTANCES
        )
    assert whole[0].tolist() == CHAIN
    woven = mapped(file, shape=(3, 6))
    woven[:, ::2] = CHAIN
    vwapsp.apsp(woven[:, ::2], [1, 2, 3], out=mapped(file, shape=(3, 6))[:, 1::2], method=method)
    assert (woven[:, ::2].tolist(), woven[:, 1::2].tolist()) == (CHAIN, CHAIN_DISTANCES.tolist())


def test_other_holders_of_an_input_are_guarded(tmp_path):
    zarr, pd = pytest.importorskip("zarr"), pytest.importorskip("pandas")
    zarr.save_array(tmp_path / "g", values := np.array(CHAIN, float))
    frame = pd.DataFrame({0: values[:, 0], 1: [1, 0, 0], 2: [False, True, False]}, copy=False)
    stored = (
        zarr.open_array(str(tmp_path / "g"), mode="r"),
        zarr.open_array(tmp_path / "g", mode="r+"),
    )
    for graph, out in (stored, (frame, values), (list(values), values)):
        with pytest.raises(ValueError, match="shares memory with graph"):
            vwapsp.apsp(graph, 1, out=out)


@every_method
@pytest.mark.parametrize("hard", [False, True])
def test_a_masked_out_is_unmasked_where_written(method, hard):
    whole = np.ma.array(np.zeros((4, 3)), mask=True, hard_mask=hard)
    vwapsp.apsp(CHAIN, [1, 2, 3], out=whole[:3], method=method)
    assert whole.tolist() == [*CHAIN_DISTANCES.tolist(), [None] * 3]


@pytest.mark.parametrize(
    "layout", [{"chunks": (625, 1250)}, {"chunks": (25, 625), "shards": (625, 1250)}]
)
def test_each_chunk_of_a_zarr_array_is_written_once(layout):
    zarr, written = pytest.importorskip("zarr"), []

    class Counting(zarr.storage.MemoryStore):
        async def set(self, key, *rest, **options):
            written.append(key)
            await super().set(key, *rest, **options)

    out = zarr.create_array(Counting(), shape=(625, 20_000), dtype="f8", compressors=None, **layout)
    written.clear()
    vwapsp.apsp(eye_array(20_000, k=1), 1, sources=range(625), limit=3, out=out)
    assert len(written) == len(set(written)) == 16
    assert out[624, 623:628].tolist() == [np.inf, 0, 2, 3, np.inf]
