"""Study settings, Prefect flows and the command line. Private: use the command line or `cernita`."""

import geo  # noqa: F401 - importing it installs the old import paths of both packages
