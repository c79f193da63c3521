"""Gets a run's instance and build ready, before its time starts.

Each run gets new copies. A function that sorts its instance in place, or adds to the index that was built,
would otherwise change what the next configuration is measured on.
"""

import contextlib
import os
from typing import Any

from .arguments import FUNCTION_ORDER, Signature
from .checking import describe, finished
from .loading import Loaded
from .objects import BufferFile, file_chunks, pickled
from .records import Invocation

MOST_HELD = 4
"""How many builds that cannot be pickled a worker keeps."""

_STORED, _NOT_STORED = "built", "not-stored"


class Inputs:
    """The arguments that a worker can offer to the function, its build and its check."""

    def __init__(self, loaded: Loaded) -> None:
        self._loaded = loaded
        self._held: dict[str, Any] = {}
        """By their folder, the least recently used first."""

    def offered(self, call: Invocation) -> dict[str, Any]:
        instance: Any = call.instance
        if (instances := self._loaded.instances) and instance in instances.buffers:
            instance = instances.file.load(instances.buffers[instance], instances.definitions)
        config = dict(call.config)
        return {"config": config, "instance": instance, "seed": call.seed, "specifics": call.specifics}

    def make(self, call: Invocation) -> str:
        """Build, and store the result for all workers. Gives the reason if only this one can have it."""
        built, path = self._build(call), os.path.join(call.build_folder, _STORED)
        try:
            buffers: list[memoryview] = []
            data = pickled(built, buffers)
            with open(path, "wb") as file:
                file.writelines(file_chunks([memoryview(data), *buffers]))
            _load(path)  # some objects pickle, and then cannot be read back
        except Exception as error:
            with contextlib.suppress(FileNotFoundError):
                os.unlink(path)
            with open(os.path.join(call.build_folder, _NOT_STORED), "wb"):
                self._hold(call.build_folder, built)
            return describe(error)
        return ""

    def built(self, call: Invocation) -> Any:
        folder = call.build_folder
        if os.path.exists(path := os.path.join(folder, _STORED)):
            return _load(path)
        return self._hold(folder, self._held.pop(folder) if folder in self._held else self._build(call))

    def _build(self, call: Invocation) -> Any:
        build = self._loaded.build
        assert build is not None
        signature = Signature(build, FUNCTION_ORDER)
        arguments, keywords = signature.bind_parameters(self.offered(call), call.config)
        self._loaded.surroundings.seed(call.seed if "seed" in signature.names else 0)
        return finished(build(*arguments, **keywords))

    def _hold(self, folder: str, built: Any) -> Any:
        self._held[folder] = built
        if len(self._held) > MOST_HELD:
            del self._held[next(iter(self._held))]
        return built


def _load(path: str) -> Any:
    with contextlib.closing(BufferFile(path)) as file:
        return file.load()
