"""Defines the ways in which a run can fail. Each message is written for the person at the terminal."""

from optim import messages


class CernitaError(Exception):
    """A failure with a known cause, made from text or from a `Message`.

    `reason` holds the message, if there is one, and the text is then that message in English. Pickling keeps both.
    """

    reason: messages.Message | None = None

    def __init__(self, *args: object) -> None:
        if args and isinstance(args[0], messages.Message):
            self.reason = args[0]
            args = (str(self.reason), *args[1:])
        super().__init__(*args)


class InputError(CernitaError):
    """A file, setting or argument is wrong."""


class ArgumentError(InputError, TypeError, ValueError):
    """A Python call has a wrong name or value. It is also each of the errors that Python raises for those."""


class InfeasibleError(CernitaError):
    """It is proven that no plan exists."""


class NoPlanFoundError(CernitaError):
    """No plan was found in the time. One may still exist."""


class BrokenPlanError(CernitaError):
    """A plan breaks a rule of its instance."""


class SolverError(CernitaError):
    """HiGHS or Gurobi refused a program, or could not solve it."""
