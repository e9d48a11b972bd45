"""The libraries that only some formats need."""

import importlib
import logging
from typing import Any

from simrel.core.errors import InputError


def library(module: str, extra: str, purpose: str) -> Any:
    """The module, or an error that names the extra which installs it."""
    level = logging.root.manager.disable
    logging.disable(logging.WARNING)  # some list their own optional parts as they are imported
    try:
        return importlib.import_module(module)
    except ImportError:
        raise InputError(
            f"{purpose} needs {module.partition('.')[0]}: install simrel with the extra [{extra}]"
        ) from None
    finally:
        logging.disable(level)
