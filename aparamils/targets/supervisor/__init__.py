"""The small process behind each worker slot, which starts, measures and ends one run at a time.

A process of its own can adopt a run's orphans without confusing them with those of another run or of
the user's program, keeps time however busy the event loop is, and ends the run if the tuner is killed.
It must start quickly, so this package imports only itself, relatively, and the standard library.
"""

import os

_BOOTSTRAP = (
    "import sys; p = sys.modules['_supervisor'] = type(sys)('_supervisor'); p.__path__ = [sys.argv.pop()]; "
    "__import__('_supervisor.{0}'); sys.modules['_supervisor.{0}'].main()"
)


def python_arguments(module: str, *arguments: str) -> list[str]:
    """What makes an interpreter call `main` in one of these modules, without importing aparamils."""
    return ["-c", _BOOTSTRAP.format(module), *arguments, os.path.dirname(os.path.abspath(__file__))]
