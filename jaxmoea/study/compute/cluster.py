"""Reaching a Dask cluster."""

import contextlib
from collections.abc import Iterator
from typing import Any


@contextlib.contextmanager
def connected(client: Any) -> Iterator[Any]:
    """A Dask client, from one or from the address of a scheduler; None stays None."""
    if not isinstance(client, str):
        if client is not None and not hasattr(client, "upload_file"):
            raise TypeError(f"client must be a Dask Client or a scheduler's address, got {client!r}.")
        yield client
        return
    try:
        import distributed
    except ImportError:
        raise ValueError("Running on a cluster needs Dask: pip install 'jaxmoea[dask]'.") from None
    try:
        connection = distributed.Client(client, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ValueError(
            f"No Dask scheduler answers at {client} ({error}). Start one with `dask scheduler`."
        ) from None
    with connection:
        yield connection
