"""Every error and warning that fairrec raises, each named for its cause."""


class FairrecError(ValueError):
    """Base of all errors about input."""


class LogError(FairrecError):
    """A log, catalogue or request table cannot be understood."""


class ParameterError(FairrecError):
    """An argument has a value that makes no sense."""


class InfeasibleError(FairrecError):
    """No distribution over assortments meets every constraint.

    Attributes
    ----------
    smallest_delta : float or None
        The smallest δ at which they can all hold; None if no δ helps. It is not sought past 2,000
        items under rules that count both showings and choices.
    largest_fair_share : float or None
        The largest floor at which they can; None if there is no floor, or no lower one helps. The
        message says whether it is ``fair_share`` or ``group_fair_share``.
    """

    def __init__(
        self,
        message: str,
        smallest_delta: float | None = None,
        largest_fair_share: float | None = None,
    ) -> None:
        super().__init__(message)
        self.smallest_delta = smallest_delta
        self.largest_fair_share = largest_fair_share


class OracleError(FairrecError):
    """An oracle does not cover this problem, or returned an invalid assortment."""


class TooLargeError(FairrecError):
    """A file or problem is past a stated limit of size."""


class PolicyFileError(FairrecError):
    """A saved policy is damaged, or comes from a newer release."""


class SolverError(RuntimeError):
    """Planning ended without an answer that passes verification."""


class TrackingError(RuntimeError):
    """MLflow could not record or return a run."""


class FairrecWarning(UserWarning):
    """Base of all warnings."""


class DataWarning(FairrecWarning):
    """Input was read in a way that its author may not have meant."""


class ConvergenceWarning(FairrecWarning):
    """The choice fit stopped before it converged."""


class SeparationWarning(FairrecWarning):
    """The log pushes a weight or coefficient to zero or infinity."""


class DisconnectedItemsWarning(FairrecWarning):
    """Groups of items were never shown together, so the log cannot compare them."""


class GapWarning(FairrecWarning):
    """Planning stopped early: the policy is fair, but its gap is wider than was asked."""


class OverlapWarning(FairrecWarning):
    """The log seldom shows what the evaluated policy would show."""


class SegmentWarning(FairrecWarning):
    """A segment could not be fitted, and is served by the pooled policy."""
