"""Says where a call's study is stored, and how the command is told of that place.

Within this package a store is a text: a folder's full path, s3://bucket/prefix, or cluster:// and
the full path of a cluster's file. The last also makes a study run on that cluster.
"""

from __future__ import annotations

import os
from typing import Union

from ._errors import StudyError
from ._files import USUAL_STORE

PathLike = Union[str, "os.PathLike[str]"]
CLUSTER = "cluster://"


def variable(name: str) -> str:
    """An environment variable as the command reads it, or ""."""
    return os.environ.get(name, "").strip()


def resolve_store(store: PathLike | None, cluster: PathLike | None) -> str:
    """The store's full name, which holds if the working folder changes."""
    file = variable("SIMSWEEP_CLUSTER") if cluster is None else os.fspath(cluster)
    if file and store:
        raise StudyError(
            f'cannot be given with the cluster of {file}, which has its own; cluster="" uses none',
            "store")
    if file:
        return CLUSTER + os.path.abspath(os.path.expanduser(file))
    name = os.fspath(store or variable("SIMSWEEP_STORE") or USUAL_STORE)
    return name if "://" in name else os.path.abspath(name)


def store_flags(store: str) -> list[str]:
    """The flags that point the command at a store, whatever the environment says by now."""
    if store.startswith(CLUSTER):
        return ["--cluster", store[len(CLUSTER):]]
    return ["--cluster=", "--store", store]
