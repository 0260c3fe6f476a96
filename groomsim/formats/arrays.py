"""NumPy's .npy and .npz files of matrices, and MATLAB's .mat."""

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
    name = _chosen({name: _header(array)[0] for name, array in arrays.items()}, reading)
    return read_npy(arrays[name], reading)


def read_npy(content: bytes, reading: Reading) -> Dataset:
    return _matrices(_array(content), "NumPy array", reading)


def read_mat(content: bytes, reading: Reading) -> Dataset:
    from scipy.io import loadmat, whosmat
    from scipy.sparse import issparse

    try:
        shapes = {name: shape for name, shape, _ in whosmat(io.BytesIO(content))}
        name = _chosen(shapes, reading)
        check_limit(math.prod(shapes[name]), "values")
        values = loadmat(io.BytesIO(content), variable_names=[name])[name]
    except InputError:
        raise
    except Exception as error:  # SciPy passes on whatever a damaged part raises
        raise InputError(
            f"this .mat file cannot be read ({error}). In MATLAB, save it with the option -v7."
        ) from None
    if values.dtype.kind not in "biuf" or not math.prod(values.shape):
        raise InputError(
            f'"{name}" holds no plain numbers. Save the matrix as a variable of its own.'
        )
    values = values.toarray() if issparse(values) else values
    return _matrices(values.astype(float), "MATLAB array", reading)


def _chosen(shapes: dict[str, tuple[int, ...]], reading: Reading) -> str:
    """The array that the user names, or the only one that is more than a number or a vector."""
    matrices = [name for name, shape in shapes.items() if sum(size > 1 for size in shape) > 1]
    if (name := reading.get("array")) is None:
        if len(found := matrices or list(shapes)) != 1:
            raise InputError(
                f"it holds the arrays {some_of(shapes)}. Set {reading.key('array')} to the one "
                "with the matrices."
            )
        name = found[0]
    elif name not in shapes:
        raise InputError(f'it has no array "{name}". {suggestion(name, shapes)}')
    if len(shapes) > 1:
        assume(f'of the arrays {some_of(shapes)}, only "{name}" is read')
    return str(name)


def _matrices(values: Floats, format: str, reading: Reading) -> Dataset:
    is_square = values.ndim == 2 and values.shape[0] == values.shape[1]
    if is_square and np.isposinf(values).any() and reading.kind != "traffic":
        values, reading = np.where(np.isposinf(values), 0, values), reading.wanting("topology")
    if (bad := np.argwhere((values < 0) | (values > 1e30))).size:
        where = tuple(bad[0].tolist())
        raise InputError(f"the value at {where} is {values[where]:g}. It must be from 0 to 1e+30.")
    if is_square:
        dataset = square(Series.of_matrices(values[None], None), reading)
        return replace(dataset, format=format)
    if values.ndim == 2:
        return Dataset(format, series=flattened(values, None))
    layouts = {
        "time, source and target": values,
        "source, target and time": np.moveaxis(values, -1, 0),
    }
    fitting = [axes for axes, each in layouts.items() if each.shape[1:] == (each.shape[-1],) * 2]
    if not fitting:
        raise InputError(f"its shape is {values.shape}. Save it as (times, nodes, nodes).")
    # Both fit a cube. Empty diagonals decide, and failing those the custom of the program.
    hollow = [axes for axes in fitting if not layouts[axes].diagonal(axis1=1, axis2=2).any()]
    assume(f"the axes are {(axes := (hollow or fitting)[-1 if 'MATLAB' in format else 0])}")
    return Dataset(format, series=Series.of_matrices(layouts[axes], None))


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
