"""Study settings, Prefect flows and the command line. Private: use the command line or `cernita`."""
