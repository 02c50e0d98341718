"""What can go wrong with stored things."""

from qxcast.errors import QxcastError


class NotFoundError(QxcastError):
    """Nothing has that id or name."""


class ConflictError(QxcastError):
    """The thing's state does not allow this now."""


class PreconditionError(QxcastError):
    """The thing has changed since the caller saw it."""


class BusyError(QxcastError):
    """Too many jobs are waiting, or too many heavy requests are under way."""


class UnavailableError(QxcastError):
    """The service lacks memory or disk for this just now."""
