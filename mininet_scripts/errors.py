"""What can go wrong in the lab."""


class LabError(RuntimeError):
    """The lab could not do what it was asked."""


class UnavailableError(LabError):
    """This machine cannot run Mininet. The message says what is missing."""


class ExpectationError(AssertionError):
    """The network did not behave as expected. Each line says what was expected and what was seen."""
