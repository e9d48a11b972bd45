"""Power-system reliability on SimPy: a network with aging, maintenance and spares."""

import os
from typing import TYPE_CHECKING, Any

from simrel.core import __version__ as __version__

if not os.path.isdir(os.path.join(__path__[0], "grid")):  # a checkout keeps the other subpackages beside this one
    __path__.append(os.path.dirname(__path__[0]))

if TYPE_CHECKING:
    from simrel._api import *  # noqa: F403
else:
    #: Where the names are that a command may need without the rest, which would take a second to import.
    _QUICK = dict.fromkeys(("InputError", "InputWarning", "SimulationError"), "core.errors") | {
        "load": "inputs.loading",
        "load_plugin": "inputs.plugins",
        "check": "study.review",
        "run": "study.runner",
    }

    def __getattr__(name: str) -> Any:
        """Import the numerical stack on first use, so that `simrel --help` is instant."""
        from importlib import import_module

        if name in _QUICK:
            return getattr(import_module(f"simrel.{_QUICK[name]}"), name)
        if name == "__all__" or not name.startswith("_"):
            api = import_module("simrel._api")
            if name == "__all__" or name in api.__all__:
                return getattr(api, name)
        raise AttributeError(f"module 'simrel' has no attribute '{name}'")

    def __dir__() -> list[str]:
        return [*__getattr__("__all__"), "__version__"]
