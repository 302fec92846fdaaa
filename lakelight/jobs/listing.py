"""What can be chosen by name."""

from collections.abc import Callable

import pandas as pd

from inversions import flags, noise
from rtcore import optics_format, reflectance, sensors, shallow, shapes, terms
from rtcore.errors import choose


def _sensors() -> dict[str, str]:
    return {
        name: f"{entry['title']}: {' '.join(f'{nm:g}' for nm in sensors.sensor(name).in_model().wavelengths)} nm"
        + (f" (also '{entry['alias']}')" if "alias" in entry else "")
        for name, entry in sensors.catalogue().items()
    }


def _terms() -> dict[str, str]:
    return {
        name: f"{term.description}{'' if term.unit == '1' else ', ' + term.unit}; literature value {term.default:g}"
        for name, term in terms.TERMS.items()
    }


TOPICS: dict[str, Callable[[], dict[str, str]]] = {
    "sensors": _sensors,
    "optics": lambda: {name: optics_format.shipped(name).source for name in optics_format.shipped_names()},
    "reflectance": lambda: {name: model.description for name, model in reflectance.MODELS.items()},
    "shallow": lambda: {name: model.description for name, model in shallow.MODELS.items()},
    "bottoms": lambda: {name: str(albedo.__doc__) for name, albedo in shapes.BOTTOMS.items()},
    "phytoplankton": lambda: shapes.PHYTOPLANKTON,
    "terms": _terms,
    "noise": lambda: {name: preset.description for name, preset in noise.PRESETS.items()},
    "flags": lambda: {flag.label: meaning for flag, meaning in flags.MEANINGS.items()},
}


def list_names(topic: str | None = None) -> pd.DataFrame:
    """The names in one topic, or in all, with what each stands for. This is the command `list`."""
    topics = TOPICS if topic is None else {topic: choose("topic", topic, TOPICS)}
    rows = [(key, name, description) for key, entries in topics.items() for name, description in entries().items()]
    return pd.DataFrame(rows, columns=["topic", "name", "description"])
