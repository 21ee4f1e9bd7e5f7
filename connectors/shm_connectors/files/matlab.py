"""MATLAB files up to version 7, read by SciPy. Version 7.3 is HDF5."""

import warnings
from collections.abc import Iterator
from typing import IO, Any

import numpy as np
from scipy.io import loadmat

from shm_connectors.files.named_arrays import Place, Tree, tree_tables
from shm_connectors.files.series import damage_refused
from shm_connectors.files.table import Notes, ReadOptions, Table


def read_matlab(file: IO[bytes], options: ReadOptions, notes: Notes) -> Iterator[Table]:
    tree = Tree({}, {}, [])
    with damage_refused("MATLAB"):
        with warnings.catch_warnings():
            # What SciPy cannot read is named among the file's own warnings.
            warnings.simplefilter("ignore")
            variables = loadmat(file, simplify_cells=True)
        for name, value in variables.items():
            if not name.startswith("__"):
                _add(tree, ("a table or object" if name == "None" else name,), value)
        yield from tree_tables("matlab", tree, options, notes)


def _add(tree: Tree, place: Place, value: Any) -> None:
    is_cells = isinstance(value, np.ndarray) and value.dtype == object
    if isinstance(value, dict):
        for name, member in value.items():
            _add(tree, (*place, name), member)
    elif isinstance(value, list) or (is_cells and np.ndim(value) == 1):
        for number, member in enumerate(value, start=1):
            _add(tree, (*place[:-1], f"{place[-1]}({number})"), member)
    elif isinstance(value, str | int | float):
        tree.add_fact(place[:-1], place[-1], value)
    elif isinstance(value, np.ndarray) and value.dtype.kind in "biuf" and value.size > 1:
        tree.arrays[place] = value
    elif not isinstance(value, np.ndarray) or value.size:
        tree.left_out.append(place)
