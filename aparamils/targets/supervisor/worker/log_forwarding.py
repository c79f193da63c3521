"""Sends log records to the tuner, whose handlers are the ones that the script set up."""

import logging
import marshal
import os
import socket
from collections.abc import Sequence

from ..messages import frame
from .records import LoggerSetting


def forward_logs(address: str, loggers: Sequence[LoggerSetting], disabled: int) -> None:
    """Handlers that a module adds on import are replaced, since the script has them too."""
    for name, level, propagate, is_disabled, handler_level in loggers:
        logger = logging.getLogger(name)
        logger.setLevel(level)
        logger.propagate, logger.disabled = propagate, is_disabled
        if handler_level is not None:
            logger.handlers = [_Forwarder(address, name, handler_level)]
    logging.disable(disabled)


class _Forwarder(logging.Handler):
    """Each process opens a connection of its own, so that the records of a pool's children do not mix."""

    def __init__(self, address: str, logger: str, level: int) -> None:
        super().__init__(level)
        self._address = address
        self._logger = logger
        self._owner = 0
        self._socket: socket.socket | None = None

    def emit(self, record: logging.LogRecord) -> None:
        try:
            if record.exc_info and not record.exc_text:
                record.exc_text = logging.Formatter().formatException(record.exc_info)
            fields = {**vars(record), "msg": record.getMessage(), "args": None, "exc_info": None}
            self._send((self._logger, {name: _plain(value) for name, value in fields.items()}))
        except Exception:
            self.handleError(record)

    def _send(self, message: object) -> None:
        if self._socket is None or self._owner != os.getpid():
            connection = socket.socket(socket.AF_UNIX)
            connection.connect(self._address)
            self._socket, self._owner = connection, os.getpid()
        self._socket.sendall(frame(message))


def _plain(value: object) -> object:
    """What `extra` adds may be anything."""
    if type(value) in (str, int, float, bool, type(None)):
        return value
    if isinstance(value, float):
        return float(value)
    try:
        if marshal.loads(marshal.dumps(value)) == value:  # type: ignore[arg-type]
            return value
    except ValueError:
        pass
    return str(value)
