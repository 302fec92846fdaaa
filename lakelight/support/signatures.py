"""Options that several functions share, spelt out in each one's signature and docstring."""

import functools
import inspect
import textwrap
from collections.abc import Callable, Mapping
from typing import TypeVar, cast, get_args, get_origin, get_type_hints

from rtcore.errors import InputError, unknown
from rtcore.spelling import flag

Function = TypeVar("Function", bound=Callable[..., object])


class UnknownArgumentError(InputError):
    """Raised where only the shared options are known, so that the function itself can list all of its own."""

    name = ""


def spelt_out(function: Function) -> Function:
    """Show the keys of `**options: Unpack[SomeTypedDict]` as keyword arguments, in `help()` and in notebooks.

    Each key is `Annotated` with its description, which is added to the docstring. That must end with its `Args`.
    """
    signature = inspect.signature(function)
    *own, options = signature.parameters.values()
    (keys,) = get_args(options.annotation)
    lines = [inspect.cleandoc(function.__doc__ or "")]
    for name, annotated in get_type_hints(keys, include_extras=True).items():
        kind, description = get_args(annotated)
        own.append(inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=kind))
        lines.append(textwrap.fill(f"{name}: {description}", 116, initial_indent=" " * 4, subsequent_indent=" " * 8))
    checked = _checked(function, {each.name: each for each in own})
    checked.__signature__ = signature.replace(parameters=own)  # type: ignore[attr-defined]
    checked.__doc__ = "\n".join(lines)
    return cast(Function, checked)


def _checked(function: Callable[..., object], known: Mapping[str, inspect.Parameter]) -> Callable[..., object]:
    """The function, with advice for a misspelt argument, and for text in place of a dictionary."""

    @functools.wraps(function)
    def call(*arguments: object, **options: object) -> object:
        for name, value in options.items():
            kinds = get_args(known[name].annotation) if name in known else ()
            if isinstance(value, str) and value and list(map(get_origin, kinds)) == [Mapping, None]:
                raise InputError(f"{name} takes a dictionary, as in {flag(name)} {value if '=' in value else 'A=B'}.")
        try:
            return function(*arguments, **options)
        except UnknownArgumentError as error:
            raise unknown("argument", error.name, known) from None

    return call
