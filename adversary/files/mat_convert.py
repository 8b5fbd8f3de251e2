"""Turn a MAT file with HDF5 or with objects into a plain one: SOURCE TARGET LIMIT.

It is run as a script in a process of its own, since the libraries that read those forms trust the
file, and a damaged one can crash them.
"""

import contextlib
import sys
import warnings
from typing import Any

import numpy as np
from scipy import sparse
from scipy.io import savemat

REFUSED = 4  # the exit status, with the reason on standard output


def plain(value: Any, depth: int = 0) -> Any:
    """Numbers, cells of them, and dictionaries for structs and objects. The rest becomes text."""
    value = getattr(value, "properties", value)
    if isinstance(value, np.ndarray) and value.dtype.names and value.size == 1:
        value = {name: value[name].ravel()[0] for name in value.dtype.names}
    if isinstance(value, dict) and depth < 6:
        return {name: plain(entry, depth + 1) for name, entry in value.items() if name[0] != "_"}
    if isinstance(value, np.ndarray) and value.dtype == object and depth < 6:
        cells = np.empty(value.shape, dtype=object)
        for index in np.ndindex(value.shape):
            cells[index] = plain(value[index], depth + 1)
        return cells
    numeric = isinstance(value, np.ndarray) and value.dtype.kind in "biufc"
    return value if numeric or sparse.issparse(value) else "unread"


def fault_in(source: str, limit: int) -> str | None:
    """What in an HDF5 file reaches outside it, or unpacks past the limit."""
    import h5py

    if not h5py.is_hdf5(source):
        return None
    with h5py.File(source, "r") as file:
        links: list[Any] = []
        file.visititems_links(lambda name, link: links.append((name, link)))
        if not all(isinstance(link, h5py.HardLink) for _, link in links):
            return "It links to other files, which a data file may not read."
        tables = [item for name, _ in links if isinstance(item := file[name], h5py.Dataset)]
        if any(table.external or table.is_virtual for table in tables):
            return "It keeps its numbers in other files, which a data file may not read."
        if sum(table.nbytes for table in tables) > limit:
            return f"Unpacked, it is past the limit of {limit // 2**20} MiB."
    return None


def main(source: str, target: str, limit: str) -> None:
    from matio import load_from_mat

    with contextlib.suppress(ImportError, ValueError, OSError):
        import resource

        resource.setrlimit(resource.RLIMIT_DATA, (2**32, 2**32))
    warnings.simplefilter("ignore")
    if fault := fault_in(source, int(limit)):
        print(fault)
        sys.exit(REFUSED)
    savemat(target, plain(load_from_mat(source, raw_data=True)), long_field_names=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
