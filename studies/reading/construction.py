"""Keys of `[antenna]` that `[variables]` leaves to the search."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from slotwright.optimize.problem import Variable
from slotwright.studies.errors import blaming
from slotwright.studies.reading.documents import flattened, overridden
from slotwright.studies.reading.schema import Quantity

Spelt = Mapping[str, Any]
"""Values of variables as users see them: a choice by its name, where the search has its number."""
_GUESSES = 30


@dataclass(frozen=True)
class OpenKey:
    """The key at the dotted `path` in `[antenna]`: a `quantity`, or with `choices` one of several names.

    `choices` reads a list of names, and orders it so that neighbours are alike. One of a `family` is its `number`th.
    """

    path: str
    quantity: Quantity = Quantity()  # noqa: RUF009
    choices: Callable[[Sequence[object]], tuple[str, ...]] | None = None
    family: str = ""
    number: int = 0
    unless: str = ""
    """The key that stands in its place, if one can."""
    step: float = 0.0
    """Its values are multiples of this, unless that would leave them a single digit."""

    def rounded(self, value: float) -> float:
        """To three digits at most, as it would be ordered."""
        if self.step and value >= 10 * self.step:
            value = round(value / self.step) * self.step
        return float(f"{value:.3g}")


def _stated(table: Any, path: str) -> Any:
    for part in path.split("."):
        table = table[int(part) - 1] if isinstance(table, list) else table.get(part)
    return table


@dataclass(frozen=True)
class Construction:
    """The `variables` of a study that are `keys` of its antenna. `document` is the study without them."""

    document: Mapping[str, Any]
    keys: Mapping[str, OpenKey]
    variables: Sequence[Variable]
    choices: Mapping[str, tuple[str, ...]]
    first: Mapping[str, float]
    """What `[antenna]` states, where that is allowed; else the middle of the range."""

    @property
    def searched(self) -> bool:
        return any(variable.top > variable.low for variable in self.variables)

    @property
    def ranges(self) -> dict[str, object]:
        return {v.name: self.choices.get(v.name, (v.low, v.top)) for v in self.variables}

    def spelt(self, values: Mapping[str, float]) -> Spelt:
        return {name: self.choices[name][round(x)] if name in self.choices else x for name, x in values.items()}

    def numbered(self, values: Spelt) -> dict[str, float]:
        """A name that is not among the choices is left out."""
        return {
            name: self.choices[name].index(value) if name in self.choices else value
            for name, value in values.items()
            if name not in self.choices or value in self.choices[name]
        }

    def rounded(self, values: Mapping[str, float]) -> dict[str, float]:
        """Each variable as it would be ordered; from `first` where `values` has none."""
        found = {**self.first, **values}
        for v in (v for v in self.variables if found[v.name] != self.first[v.name]):
            found[v.name] = min(max(self.keys[v.name].rounded(found[v.name]), v.low), v.top)
        return {v.name: float(found[v.name]) for v in self.variables}

    def nearest(self, values: Spelt) -> dict[str, float]:
        """The construction within these ranges that is most like that of another study's design."""
        return self.rounded({name: value for name, value in self.numbered(values).items() if name in self.keys})

    def guesses(self) -> Iterator[dict[str, float]]:
        """`first`, and others in case that one cannot be built."""
        yield dict(self.first)
        for row in np.random.default_rng(0).random((_GUESSES * self.searched, len(self.variables))).tolist():
            places = [(v, v.low + share * (v.top - v.low)) for v, share in zip(self.variables, row, strict=True)]
            yield self.rounded({v.name: round(place) if v.integer else place for v, place in places})

    def with_values(self, values: Mapping[str, float]) -> dict[str, Any]:
        """The document of the study in which the antenna has these."""
        written = {
            f"antenna.{key.path}": f"{value!r} m" if key.quantity.dimension == "length" else value
            for name, value in self.spelt(values).items()
            if (key := self.keys.get(name))
        }
        return overridden(self.document, written)


def _by_path(table: Mapping[str, Any], lists: set[str]) -> dict[str, Any]:
    """`layers = [{ thickness = … }]` as `layers.1.thickness`, which is how `--set` writes it."""
    return flattened(
        {
            path: {str(number): entry for number, entry in enumerate(value, 1)}
            if path in lists and isinstance(value, list)
            else value
            for path, value in flattened(table).items()
        }
    )


def _in_lists(table: Mapping[str, Any], lists: set[str], prefix: str = "") -> dict[str, Any]:
    """With a lone table as a list of one, at each of the dotted paths of the `lists`."""
    found = dict(table)
    for name, value in table.items():
        if isinstance(value, dict):
            found[name] = [value] if prefix + name in lists else _in_lists(value, lists, f"{prefix}{name}.")
    return found


def _given(table: Mapping[str, Any], name: str, keys: Mapping[str, OpenKey]) -> tuple[str, Any]:
    """The key under which a variable stands, and its entry. A family has one entry for all, or a list of one each."""
    key = keys[name]
    if found := [word for word in (name, key.path) if word in table]:
        return found[0], table[found[0]]
    shared, count = table.get(key.family), sum(other.family == key.family for other in keys.values())
    if isinstance(shared, list) and len(shared) == count:
        each = list in map(type, shared) or (count != 2 and not key.choices)
        return key.family, shared[key.number - 1] if each else shared
    return key.family, shared


def read_construction(
    document: Mapping[str, Any],
    keys: Mapping[str, OpenKey],
    wavelengths: Mapping[str, float],
    read_range: Callable[[str, Quantity, Any, Mapping[str, float]], Variable],
) -> Construction | None:
    """None if `[variables]` names none of the `keys`."""
    lists = {key.path.rsplit(".", 2)[0] for key in keys.values() if key.family}
    table = _by_path(document.get("variables", {}), lists)
    variables, choices, first = list[Variable](), dict[str, tuple[str, ...]](), dict[str, float]()
    antenna = _in_lists(document["antenna"], lists)
    for name, key in keys.items():
        word, entry = _given(table, name, keys)
        if entry is None:
            continue
        if key.unless and antenna.get(key.unless):
            raise ValueError(f"variables.{word} does not go with antenna.{key.unless}; give a range for one of those")
        with blaming(f"variables.{word}"):
            if key.choices:
                choices[name] = key.choices(entry if isinstance(entry, list) else [entry])
                variables.append(Variable(name, 0, len(choices[name]) - 1, integer=True))
            else:
                variables.append(read_range(name, key.quantity, entry, wavelengths))
        low, top, stated = variables[-1].low, variables[-1].top, _stated(antenna, key.path)
        first[name] = top // 2 if key.choices else min(max(key.rounded((low + top) / 2), low), top)
        with blaming(f"antenna.{key.path}"):
            if key.choices:
                layer = _stated(antenna, key.path.rpartition(".")[0])
                if own := [word for word in layer if word not in ("thickness", "material")]:
                    raise ValueError(f"variables.{word} chooses it, so the layer cannot have its own {own[0]}")
                if stated is not None and (named := key.choices([stated])[0]) in choices[name]:
                    first[name] = choices[name].index(named)
            elif stated is not None and "lambda_g" not in str(stated):
                value = key.quantity.read(stated, wavelengths)
                first[name] = value if low <= value <= top else first[name]
    if not variables:
        return None
    words = {word for name, key in keys.items() for word in (name, key.path, key.family)}
    others = {name: entry for name, entry in table.items() if name not in words}
    rest = {**document, "antenna": antenna, "variables": others}
    return Construction(rest, {v.name: keys[v.name] for v in variables}, variables, choices, first)
