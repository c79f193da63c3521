"""Takes the script's place in a child that `multiprocessing` starts by spawning or from a fork server."""

if __name__ == "__mp_main__":
    import importlib as _importlib
    import marshal as _marshal
    import os as _os
    import sys as _sys

    # As in the host, the package is imported by itself, without aparamils.
    _package = _sys.modules["_supervisor"] = type(_sys)("_supervisor")
    _package.__path__ = [_os.path.dirname(_os.path.dirname(__file__))]
    _loading = _importlib.import_module("_supervisor.worker.loading")
    _before = dict(vars(_sys.modules["__main__"]))
    _loading.load(_loading.Source(*_marshal.loads(bytes.fromhex(_os.environ[_loading.SOURCE_VARIABLE]))))
    globals().update(item for item in vars(_sys.modules["__main__"]).items() if item[0] not in _before)
