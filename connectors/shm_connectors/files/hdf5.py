"""HDF5 files, which netCDF-4 and MATLAB 7.3 files also are."""

from collections.abc import Iterator
from contextlib import suppress
from typing import IO, Any

import h5py
import numpy as np

from shm_connectors.errors import InputError
from shm_connectors.files.named_arrays import Place, Tree, tree_tables
from shm_connectors.files.series import as_text, damage_refused
from shm_connectors.files.table import Notes, ReadOptions, Table

_LONGEST_TEXT = 200


def read_hdf5(
    file: IO[bytes], options: ReadOptions, notes: Notes, file_format: str = "hdf5"
) -> Iterator[Table]:
    tree = Tree({}, {}, [])
    with damage_refused("HDF5"), h5py.File(file, "r") as root:
        _add(tree, (), root)
        # This follows no link to another file.
        root.visititems(lambda path, item: _add(tree, tuple(path.split("/")), item))
        yield from tree_tables(file_format, tree, options, notes)


def _add(tree: Tree, place: Place, item: Any) -> None:
    if place[:1] in (("#refs#",), ("#subsystem#",)):
        return
    if "pandas_type" in item.attrs:
        raise InputError("is a store of pandas; pass pandas.read_hdf(…) to the Python API instead")
    for name in item.attrs:
        with suppress(OSError, TypeError):
            tree.add_fact(place, name, item.attrs[name])
    # netCDF gives a dimension that has no values of its own an empty data set.
    is_dimension = as_text(item.attrs.get("NAME", "")).startswith("This is a netCDF dimension")
    if not isinstance(item, h5py.Dataset) or not item.size or is_dimension:
        return
    kind = as_text(item.attrs.get("MATLAB_class", ""))
    if item.external or item.is_virtual or "MATLAB_object_decode" in item.attrs:
        tree.left_out.append(place)
    elif kind == "char":
        if item.size <= _LONGEST_TEXT:
            tree.add_fact(place[:-1], place[-1], "".join(map(chr, np.ravel(item[()]))))
    elif item.size == 1 and not item.dtype.names:
        tree.add_fact(place[:-1], place[-1], item[()])
    elif "MATLAB_empty" in item.attrs:
        return
    elif item.dtype.kind in "biuf" or (item.ndim == 1 and _is_table_or_text(item)):
        tree.arrays[place] = item
    else:
        tree.left_out.append(place)


def _is_table_or_text(item: Any) -> bool:
    return bool(item.dtype.names or h5py.check_string_dtype(item.dtype))
