"""The public surface as plain data. Run as a script on a release, it prints the list that later ones must keep."""

import dataclasses
import importlib
import inspect
import json

import typer


def _arguments(function):
    """Each argument's name, how it may be passed, and its default if that is a plain value."""
    return [
        [name, part.kind.name, repr(part.default) if isinstance(part.default, str | float | int | tuple | None) else ""]
        for name, part in inspect.signature(function).parameters.items()
    ]


def calls():
    found = {}
    for package in ("slotwright.models", "slotwright.optimize", "slotwright.studies"):
        module = importlib.import_module(package)
        for name in module.__all__:
            thing = getattr(module, name)
            is_error = inspect.isclass(thing) and issubclass(thing, Exception)
            found[f"{package}.{name}"] = [] if is_error or name == "Model" else _arguments(thing)
            fields = [field.name for field in dataclasses.fields(thing)] if dataclasses.is_dataclass(thing) else []
            for member in [*vars(thing), *fields] if inspect.isclass(thing) else ():
                if not member.startswith("_"):
                    value = getattr(thing, member, None)
                    found[f"{package}.{name}.{member}"] = _arguments(value) if inspect.isfunction(value) else []
    return found


def commands():
    from slotwright.studies.cli import app

    return {
        name: [option for parameter in command.params for option in parameter.opts]
        for name, command in typer.main.get_command(app).commands.items()
    }


def _keys(section, prefix):
    for name, field in section.model_fields.items():
        yield f"{prefix}.{name}"
        for part in getattr(field.annotation, "__args__", ()):
            if hasattr(part, "model_fields"):
                yield from _keys(part, f"{prefix}.{name}")


def study_keys(load_study, names, tolerances):
    """For each bundled study, every key that its kind takes, with its variables and metrics."""
    found = {}
    for name in names:
        study = load_study(name)
        found[name] = [
            *_keys(type(study.antenna), "antenna"),
            *_keys(type(study.search), "search"),
            *_keys(tolerances, "tolerances"),
            *(f"variables.{key}" for key in study.antenna.parameters()),
            *(f"constraints.{key}" for key in study.antenna.metrics()),
        ]
    return found


if __name__ == "__main__":
    from slotwright.studies import examples
    from slotwright.studies.kinds.registry import load_study
    from slotwright.studies.reading.schema import TolerancesSection

    keys = study_keys(load_study, examples(), TolerancesSection)
    parts = {"calls": calls(), "commands": commands(), "keys": keys}
    rows = (f' "{part} {name}": {json.dumps(value)}' for part, table in parts.items() for name, value in table.items())
    print("{\n" + ",\n".join(rows) + "\n}")
