"""Chooses the model of a study or of a results folder."""

from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

from flows.assembly.inputs import Inputs
from flows.network import folder as network_folder
from flows.network.inputs import NetworkInputs
from flows.network.study import NetworkStudy
from flows.outputs.format import AnyFormat
from flows.paper import folder as paper_folder
from flows.paper.inputs import PaperInputs
from flows.paper.study import PaperStudy
from flows.settings.file import read_study
from flows.settings.study import Study
from optim.files import format_of

if TYPE_CHECKING:
    from flows.explore.what_ifs import AnyWhatIfs
    from flows.run import Model
    from optim.compile import Use

_STUDIES: dict[str, type[Study]] = {"paper": PaperStudy, "network": NetworkStudy}
_INPUTS: dict[str, type[Inputs]] = {"paper": PaperInputs, "network": NetworkInputs}
FORMATS: dict[str, AnyFormat] = {"paper": paper_folder.FORMAT, "network": network_folder.FORMAT}
KERNEL_USES: dict[str, list["Use"]] = {"paper": ["layouts"], "network": ["networks", "routes"]}


def read_inputs(path: Path, home: Path) -> Inputs:
    """Return a study with its own tables."""
    study = read_study(path, _STUDIES)
    return _INPUTS[study.model](path, home, study)


def model_of(study: Study) -> "Model[Any, Any, Any]":
    """Return the steps of a study's model. They are imported only now, because they need Prefect."""
    model: Model[Any, Any, Any] = import_module(f"flows.{study.model}.model").MODEL
    return model


def what_ifs_of(folder: Path, study: str | None = None) -> "AnyWhatIfs":
    """Return the what-ifs about a results folder's plan."""
    model = next(name for name, stored in FORMATS.items() if stored is format_in(folder))
    what_ifs: AnyWhatIfs = import_module(f"flows.{model}.exploring").WHAT_IFS(folder, study)
    return what_ifs


def format_of_plan(path: Path) -> AnyFormat:
    """Return the format that a plan file declares."""
    return FORMATS["network" if format_of(path) == "cernita-network-plan" else "paper"]


def format_in(path: Path) -> AnyFormat:
    """Return the format of a results folder, or of a plan file in one."""
    network, paper = FORMATS["network"], FORMATS["paper"]
    if path.is_file():
        return network if path.name == network.plan_file else paper
    # A user may have put files of the other model into a results folder, but never the checks.
    is_network = (path / network.plan_file).exists() and not (path / paper.plan_file).exists()
    return network if is_network or (path / network_folder.CHECKS_FILE).exists() else paper
