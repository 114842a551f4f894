"""Stores a network and its road matrices beside the study file, for use when the sources cannot be had."""

from pathlib import Path
from typing import Literal

import numpy as np

from flows.assembly.bundled import keep_unless_bundle
from flows.network.folder import FORMAT
from flows.network.inputs import NetworkInputs
from geo.roads.matrices import MEASURES, Matrices
from optim.files import Record, read_document, write_document
from optim.network.model import Network, write_network

_MATRICES_FILE = "matrices.json.gz"


class _StoredMatrices(Record):
    """The matrices between the towns and the sites, which the check by routing needs and a network file lacks.

    A leg without a route has -1.
    """

    format: Literal["cernita-matrices"] = "cernita-matrices"
    version: Literal[1] = 1
    ids: list[str]
    duration: list[list[float]]
    distance: list[list[float]]
    emissions: list[list[float]]


def write_network_bundle(inputs: NetworkInputs, network: Network, matrices: Matrices) -> None:
    """Write both files."""
    keep_unless_bundle(FORMAT, inputs.bundle_path)
    write_network(network, inputs.bundle_path)
    stored = _StoredMatrices(
        ids=matrices.ids,
        **{name: np.nan_to_num(own, posinf=-1).tolist() for name, own in matrices.between(matrices.ids).items()},
    )
    write_document(inputs.bundle_path.with_name(_MATRICES_FILE), stored.model_dump())


def bundled_matrices(bundle: Path) -> Matrices:
    """Return the matrices that are stored beside a bundled network."""
    stored = read_document(bundle.with_name(_MATRICES_FILE), _StoredMatrices, "cernita-matrices", 1)
    values = np.array([getattr(stored, name) for name in MEASURES])
    return Matrices.full(stored.ids, np.where(values < 0, np.inf, values))
