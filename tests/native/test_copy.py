"""`copy_arrays`, the one kernel that writes to its arguments."""

import numpy as np
import pytest
from draws import Draw
from gnuradio.oulp.dsp.backend import numpy_kernels
from test_bindings_fuzz import relaid


@pytest.fixture(params=["native", "numpy"])
def copy_arrays(request, extension):
    return extension.copy_arrays if request.param == "native" else numpy_kernels["copy_arrays"]


@pytest.mark.parametrize("rows", [0, 3, 3000])
def test_each_target_gets_its_source_and_nothing_around_it_changes(copy_arrays, rows):
    for seed in range(20):
        draw = Draw(seed)
        sources = [draw.complex(rows, 5), draw.rng.integers(1, 256, (rows, 5), np.uint8)]
        around = [np.zeros((rows + 2, 5), source.dtype) for source in sources]
        given = [relaid(draw, source) if seed % 2 else source for source in sources]
        copy_arrays([whole[1:-1] for whole in around], given)
        for whole, source in zip(around, sources, strict=True):
            np.testing.assert_array_equal(whole, np.pad(source, ((1, 1), (0, 0))))


def test_a_target_need_not_be_contiguous(copy_arrays):
    whole = np.zeros(6, np.float32)
    copy_arrays([whole[::2]], [np.ones(3, np.float32)])
    assert whole.tolist() == [1, 0] * 3


def test_what_does_not_fit_is_refused(copy_arrays):
    three, four = np.zeros(3, np.float32), np.ones(4, np.float32)
    read_only = np.frombuffer(bytes(16), np.float32)
    for targets, sources in ([three], [four]), ([read_only], [four]), ([three], []):
        with pytest.raises(ValueError, match=r"broadcast|read-only|writeable|shorter|each source"):
            copy_arrays(targets, sources)
    assert not three.any()
