"""Hands the log records of workers to the handlers that the script has set up."""

import contextlib
import logging
import os
import selectors
import socket
import tempfile
import threading
from collections.abc import Iterator
from typing import Any

from aparamils.targets.supervisor.messages import Channel
from aparamils.targets.supervisor.worker.records import LoggerSetting

_LONGEST_FOLDER = 70  # with our own names, a socket's path must fit into 104 bytes on macOS


def logger_settings() -> list[LoggerSetting]:
    """Those that differ from a new logger's."""
    named = [
        each for each in list(logging.root.manager.loggerDict.values()) if isinstance(each, logging.Logger)
    ]
    settings = []
    for logger in [logging.root, *named]:
        levels = [each.level for each in logger.handlers if type(each) is not logging.NullHandler]
        name, level = ("", logging.WARNING) if logger is logging.root else (logger.name, logging.NOTSET)
        setting = (
            name,
            logger.level,
            bool(logger.propagate),
            bool(logger.disabled),
            min(levels, default=None),
        )
        if setting != (name, level, True, False, None):
            settings.append(setting)
    return settings


@contextlib.contextmanager
def relaying_logs() -> Iterator[str]:
    """Gives the address for workers. All that they have sent is handled before the block ends."""
    parent = tempfile.gettempdir() if len(os.fsencode(tempfile.gettempdir())) <= _LONGEST_FOLDER else "/tmp"
    stop, stopped = socket.socketpair()
    with (
        stop,
        stopped,
        tempfile.TemporaryDirectory(prefix="aparamils-", dir=parent) as folder,
        socket.socket(socket.AF_UNIX) as listener,
    ):
        listener.bind(address := os.path.join(folder, "log"))
        listener.listen(socket.SOMAXCONN)
        thread = threading.Thread(target=_serve, args=(listener, stopped), name="aparamils logs", daemon=True)
        thread.start()
        try:
            yield address
        finally:
            stop.shutdown(socket.SHUT_WR)
            thread.join()


def _serve(listener: socket.socket, stopped: socket.socket) -> None:
    with selectors.DefaultSelector() as selector:
        selector.register(listener, selectors.EVENT_READ)
        selector.register(stopped, selectors.EVENT_READ)
        while ready := [key for key, _ in selector.select() if key.fileobj is not stopped]:
            for key in ready:
                if key.fileobj is listener:
                    connection = listener.accept()[0]
                    selector.register(connection, selectors.EVENT_READ, Channel(connection))
                elif not _read(key.data):
                    selector.unregister(key.fileobj)
                    key.data.socket.close()
        for key in selector.get_map().values():
            if key.data:
                key.data.socket.close()


def _read(channel: Channel) -> bool:
    """False once the worker has gone."""
    try:
        channel.fill()
    except EOFError:
        return False
    while (message := channel.take()) is not None:
        with contextlib.suppress(Exception):  # a faulty filter must not leave the workers blocked
            _handle(*message)
    return True


def _handle(logger: str, fields: dict[str, Any]) -> None:
    """The worker has done the propagation, so only this logger's handlers are due."""
    record = logging.makeLogRecord(fields)
    if logging.getLogger(record.name).filter(record):
        for handler in logging.getLogger(logger).handlers:
            if record.levelno >= handler.level:
                handler.handle(record)
