"""The public names, their signatures and the commands' flags are those in ``public_names.txt``.

A release may add to that file, but removes nothing from it. After an addition, rewrite it with
``python tests/test_public_names.py`` and read the difference before you commit it.
"""

import functools
import importlib
import inspect
import pkgutil
from pathlib import Path

import numpy as np
import typer.main
from pydantic import BaseModel

import mgproblems
from mgproblems.cli.app import app

STORED = Path(__file__).with_name("public_names.txt")
PROJECT = ("mgproblems", "algorithms", "operators")
# Not exported, but their keywords reach users through **options, **settings or a file.
BEHIND_KEYWORDS = (
    "mgproblems.io.tables.options:Horizon",
    "mgproblems.io.tables.options:Column",
    "mgproblems.operation.simulation:Settings",
)


def packages():
    inner = [f"mgproblems.{found.name}" for found in pkgutil.iter_modules(mgproblems.__path__) if found.name[0] != "_"]
    names = ["mgproblems", *sorted(inner), "algorithms", "algorithms.baselines", "operators"]
    return [package for name in names if hasattr(package := importlib.import_module(name), "__all__")]


def signature(function):
    """Return the parameters with their kinds and defaults. Annotations print differently in each Python."""
    parameters = inspect.signature(function).parameters.values()
    public = [each for each in parameters if each.name != "self" and not each.name.startswith("_")]
    return str(inspect.Signature([each.replace(annotation=each.empty) for each in public]))


def field_line(name, field):
    if field.is_required():
        return f"    {name}"
    default = field.get_default(call_default_factory=True)
    return f"    {name} = {default.tolist() if isinstance(default, np.ndarray) else default!r}"


def class_lines(name, cls):
    own = [base for base in cls.__mro__ if base.__module__.partition(".")[0] in PROJECT]
    # The nearest base that is not the project's says which of pymoo's operators or Python's errors this is.
    foreign = next(base for base in cls.__mro__ if base not in own)
    is_model = issubclass(cls, BaseModel)
    has_signature = not is_model and any({"__init__", "__new__"} & vars(base).keys() for base in own)
    kind = "" if foreign is object or is_model else f": {foreign.__name__}"
    yield f"class {name}{signature(cls) if has_signature else ''}{kind}"
    if is_model:
        yield from (field_line(key, field) for key, field in cls.model_fields.items())
    for key in sorted({key for base in own for key in vars(base) if not key.startswith(("_", "model_"))}):
        member = inspect.getattr_static(cls, key)
        is_method = inspect.isfunction(member) or isinstance(member, classmethod | staticmethod)
        yield f"    .{key}{signature(getattr(cls, key)) if is_method else ''}"


def package_lines(package):
    yield f"# {package.__name__}"
    for name in sorted(package.__all__):
        value = getattr(package, name)
        if package is mgproblems:
            yield f"{name} from {next(each for each in packages()[1:] if name in each.__all__).__name__}"
        elif inspect.isclass(value):
            yield from class_lines(name, value)
        elif callable(value):
            yield f"{name}{signature(value)}"
        elif isinstance(value, str | tuple | dict):
            yield f"{name} = {value if isinstance(value, str) else ', '.join(value)}"
        else:
            yield name
    yield ""


def command_lines(name, command):
    yield f"# $ {name}"
    for parameter in command.params:
        if parameter.param_type_name == "argument":
            yield parameter.metavar
            continue
        words = [" / ".join(parameter.opts + parameter.secondary_opts), "" if parameter.is_flag else parameter.metavar]
        words += ["..." * parameter.multiple, "" if parameter.default is None else f"= {parameter.default}"]
        yield " ".join(filter(None, words))
    yield ""
    for inner, each in getattr(command, "commands", {}).items():
        yield from command_lines(f"{name} {inner}", each)


@functools.cache
def public_names():
    lines = [line for package in packages() for line in package_lines(package)]
    lines += [
        "# Keywords",
        *(line for name in BEHIND_KEYWORDS for line in class_lines(name, pkgutil.resolve_name(name))),
    ]
    return "\n".join([*lines, "", *command_lines("mgproblems", typer.main.get_command(app))])


def test_the_public_names_are_the_stored_ones():
    assert public_names() == STORED.read_text(encoding="utf-8"), "If this is meant: python tests/test_public_names.py"


def test_every_public_class_and_function_is_described():
    exported = [(name, getattr(package, name)) for package in packages() for name in package.__all__]
    assert [name for name, value in exported if callable(value) and not value.__doc__] == []


if __name__ == "__main__":
    STORED.write_text(public_names(), encoding="utf-8", newline="\n")
