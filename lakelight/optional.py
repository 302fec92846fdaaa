"""Packages that only some jobs need."""

from importlib import import_module
from types import ModuleType

from rtcore.errors import InputError


def need(module: str, extra: str) -> ModuleType:
    """Import a module, or say how to install it."""
    try:
        return import_module(module)
    except ModuleNotFoundError as error:
        raise InputError(
            f"This needs the package {error.name}, which is not installed. In lakelight's source folder, run: "
            f'pip install ".[{extra}]"'
        ) from None
