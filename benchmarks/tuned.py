"""Runs the `cernita` command with other parameters for the solver: PARAMETERS_AS_JSON COMMAND [ARGUMENT ...]."""

import sys

from flows.cli import main
from optim.parameters import Parameters

if __name__ == "__main__":
    main(Parameters.model_validate_json(sys.argv.pop(1)))
