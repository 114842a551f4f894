"""The ways in which a run can fail. Each message is written for the person at the terminal."""


class CernitaError(Exception):
    """A failure with a known cause."""


class InputError(CernitaError):
    """A file, setting or argument is wrong."""


class InfeasibleError(CernitaError):
    """It is proven that no plan exists."""


class NoPlanFoundError(CernitaError):
    """No plan was found in the time. One may still exist."""


class BrokenPlanError(CernitaError):
    """A plan breaks a rule of its instance."""
