"""NumPy's .npy and .npz files of matrices."""

import io
import math
import zipfile
from dataclasses import replace

import numpy as np

from groomsim.formats.dataset import Dataset, Series
from groomsim.formats.limits import check_limit
from groomsim.formats.notes import assume
from groomsim.formats.reading import Reading
from groomsim.formats.tables.matrices import flattened, square
from groomsim.model.arrays import Floats
from groomsim.model.errors import InputError, some_of, suggestion


def is_npz(content: bytes) -> bool:
    """Whether a zip archive is NumPy's, by the name of its first member."""
    return content[30 : 30 + int.from_bytes(content[26:28], "little")].endswith(b".npy")


def read_npz(content: bytes, reading: Reading) -> Dataset:
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            check_limit(sum(member.file_size for member in archive.infolist()), "bytes")
            arrays = {name.removesuffix(".npy"): archive.read(name) for name in archive.namelist()}
    except InputError:
        raise
    except Exception as error:  # zipfile passes on whatever a damaged part raises
        raise InputError(f"this .npz file cannot be read: {error}") from None
    if (name := reading.get("array")) is None:
        matrices = [name for name, array in arrays.items() if len(_header(array)[0]) > 1]
        if len(matrices) != 1:
            raise InputError(
                f"it holds the arrays {some_of(arrays)}. Set {reading.key('array')} to the one "
                "with the matrices."
            )
        (name,) = matrices
    elif name not in arrays:
        raise InputError(f'it has no array "{name}". {suggestion(name, arrays)}')
    if len(arrays) > 1:
        assume(f'of the arrays {some_of(arrays)}, only "{name}" is read')
    return read_npy(arrays[name], reading)


def read_npy(content: bytes, reading: Reading) -> Dataset:
    values = _array(content)
    is_square = values.ndim == 2 and values.shape[0] == values.shape[1]
    if is_square and np.isposinf(values).any() and reading.kind != "traffic":
        values, reading = np.where(np.isposinf(values), 0, values), reading.wanting("topology")
    if (bad := np.argwhere((values < 0) | (values > 1e30))).size:
        where = tuple(bad[0].tolist())
        raise InputError(f"the value at {where} is {values[where]:g}. It must be from 0 to 1e+30.")
    if is_square:
        dataset = square(Series.of_matrices(values[None], None), reading)
        return replace(dataset, format="NumPy array")
    if values.ndim == 2:
        return flattened(values, None, "NumPy array")
    if values.ndim == 3 and values.shape[0] == values.shape[1] != values.shape[2]:
        assume("the axes are source, target and time")
        values = np.moveaxis(values, 2, 0)
    elif values.ndim == 3 and values.shape[1] == values.shape[2]:
        assume("the axes are time, source and target")
    else:
        raise InputError(f"its shape is {values.shape}. Save it as (times, nodes, nodes).")
    return Dataset("NumPy array", series=Series.of_matrices(values, None))


def _header(content: bytes) -> tuple[tuple[int, ...], str]:
    """An array's shape, and NumPy's letter for its kind of value."""
    stream, npy = io.BytesIO(content), np.lib.format
    try:
        old = npy.read_magic(stream) == (1, 0)
        shape, _, kind = (npy.read_array_header_1_0 if old else npy.read_array_header_2_0)(stream)
    except Exception as error:  # a damaged header fails in whichever way Python's parser does
        raise InputError(f"this .npy file cannot be read: {error}") from None
    return shape, kind.kind


def _array(content: bytes) -> Floats:
    # The header is checked first, since NumPy would set aside whatever room it claims.
    shape, kind = _header(content)
    if kind not in "biuf" or not math.prod(shape):
        raise InputError("this array holds no plain numbers. Save it as floats.")
    check_limit(math.prod(shape), "values")
    try:
        with np.errstate(all="ignore"):
            values: Floats = np.load(io.BytesIO(content), allow_pickle=False).astype(float)
    except (ValueError, TypeError, EOFError) as error:
        raise InputError(f"this .npy file cannot be read: {error}") from None
    return values
