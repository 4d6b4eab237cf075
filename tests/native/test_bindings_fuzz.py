"""The bindings, given odd strides, wrong shapes, wild numbers and NaN.

A read or write out of bounds shows here when scripts/check-native runs this under the sanitizers.
"""

import os

import numpy as np
import pytest
from draws import Draw
from kernel_cases import CASES, TOLERANCES, Part, kernel_of
from test_twins import as_tuple, assert_same

ROUNDS = int(os.environ.get("OULP_FUZZ_ROUNDS", "60"))
WILD_INTEGERS = (-(2**63), -(2**40), -(2**31), -3, -1, 0, 1, 2, 3, 5, 1000, 2**40, 2**63 - 1)
WILD_FLOATS = (np.nan, np.inf, -np.inf, 3e38, -1e30, 1e-42, 0.0, -1.0)

pytestmark = pytest.mark.parametrize("name", sorted(CASES))


def relaid(draw, array):
    """The same values, laid out differently in memory."""
    if not isinstance(array, np.ndarray):
        return array
    axis = draw.between(0, array.ndim - 1)
    before = (slice(None),) * axis
    way = draw.choice("reversed", "spaced", "inside", "fortran", "misaligned", "swapped", "wider")
    if way == "reversed":
        return np.flip(np.flip(array, axis).copy(), axis)
    if way == "spaced":
        return np.repeat(array, 2, axis)[(*before, slice(None, None, 2))]
    if way == "inside":
        return np.pad(array, 1)[(slice(1, -1),) * array.ndim]
    if way == "fortran":
        return np.asfortranarray(array)
    if way == "misaligned":
        return np.frombuffer(b"." + array.tobytes(), array.dtype, offset=1).reshape(array.shape)
    if way == "swapped":
        return array.astype(array.dtype.newbyteorder())
    return array.astype(np.promote_types(array.dtype, np.int64))


def misshapen(draw, array):
    shape = list(array.shape)
    axis = draw.between(0, array.ndim - 1)
    shape[axis] = draw.choice(0, 1, max(0, shape[axis] - 1), shape[axis] + 1, 2 * shape[axis] + 3)
    return np.resize(array, shape).copy()


def poisoned(draw, array):
    array = array.copy()
    wild = WILD_FLOATS if array.dtype.kind in "fc" else (-(2**31), -1, 255, 10**6, 2**31 - 1)
    places = draw.rng.random(array.shape) < draw.choice(0.02, 0.5, 1)
    array[places] = np.array(draw.choice(*wild)).astype(array.dtype)
    return array


def spoilt(draw, argument):
    if isinstance(argument, np.ndarray):
        return draw.choice(misshapen, misshapen, poisoned)(draw, argument)
    if isinstance(argument, float):
        return draw.choice(*WILD_FLOATS)
    if isinstance(argument, (bool, Part)):
        return argument
    return draw.choice(*WILD_INTEGERS, max(argument, -9) - 1, min(argument, 2**40) + 1)


def test_layout_in_memory_changes_nothing(extension, name):
    kernel = kernel_of(vars(extension), name)
    for seed in range(ROUNDS // 3):
        draw = Draw(seed)
        arguments = CASES[name](draw)
        found = kernel(*(relaid(draw, argument) for argument in arguments))
        assert_same(found, kernel(*arguments), TOLERANCES[name])


def test_spoilt_arguments_give_a_result_or_a_value_error(extension, name):
    kernel, refusals = kernel_of(vars(extension), name), []
    for seed in range(ROUNDS):
        draw = Draw(seed)
        valid = CASES[name](draw)
        for first in range(len(valid)):
            arguments = list(valid)
            for index in (first, draw.between(0, len(valid) - 1))[: draw.between(1, 2)]:
                arguments[index] = spoilt(draw, arguments[index])
            try:
                result = kernel(*arguments)
            except ValueError as error:
                refusals.append(str(error))
            else:
                assert all(np.asarray(part).dtype.kind in "biufc" for part in as_tuple(result))
    assert all(refusals)


def test_an_array_of_the_wrong_rank_or_kind_is_refused(extension, name):
    arguments = list(CASES[name](Draw(0)))
    place, array = next(item for item in enumerate(arguments) if isinstance(item[1], np.ndarray))
    for arguments[place] in (array[None], None, "text", [[1], [2, 3]]):
        with pytest.raises(ValueError, match="expected an array"):
            kernel_of(vars(extension), name)(*arguments)
