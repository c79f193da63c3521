"""The errors that users see: each has a place, a cause and a remedy, and needs no traceback."""


class AparamilsError(Exception):
    """The base of every error that aparamils raises on purpose."""

    exit_status = 1

    def __init__(self, cause: str, remedy: str = "", *, where: str = "") -> None:
        super().__init__(cause)
        self.cause = cause
        self.remedy = remedy
        self.where = where

    def __str__(self) -> str:
        place = f"{self.where}: " if self.where else ""
        return place + self.cause + (f"\n{self.remedy}" if self.remedy else "")


class InputError(AparamilsError):
    """A scenario, file, flag or argument is wrong."""

    exit_status = 2


class TargetError(AparamilsError):
    """The target cannot run, fails every time, or asked for the search to stop."""


class StoreError(AparamilsError):
    """A session folder or run cache cannot be read or written."""
