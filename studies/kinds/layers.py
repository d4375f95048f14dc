"""The keys of a layer of dielectric, in `layers` or `cover`."""

import re
from collections.abc import Sequence
from difflib import get_close_matches
from typing import Annotated, Self

from pydantic import BeforeValidator, model_validator

from slotwright.models.rlsa.construction.layers import Layer
from slotwright.models.rlsa.construction.materials import MATERIALS
from slotwright.studies.reading.construction import OpenKey
from slotwright.studies.reading.schema import DEPTH, PERMITTIVITY, Depth, Quantity, Section
from slotwright.studies.reading.units import plain

LOSS_TANGENT = Quantity("number", 0, 0.05)
_ALSO_CALLED = {"teflon": "ptfe", "vacuum": "air", "pp": "polypropylene", "pe": "polyethylene", "2929": "bondply-2929"}


def material_name(text: object) -> str:
    """The built-in material that `text` names, whatever its case, its punctuation and its maker's name."""
    word = re.sub(r"[\W_]", "", plain(str(text)))
    word = re.sub(r"^(rogers)?(rt)?duroid", "rt", word).removeprefix("rogers")
    names = {name.replace("-", ""): name for name in MATERIALS} | _ALSO_CALLED
    if word not in names:
        nearest = dict.fromkeys(names[name] for name in get_close_matches(word, names, 3, 0.4))
        hint = f"the nearest are {', '.join(nearest)}" if nearest else f"choose from {', '.join(MATERIALS)}"
        raise ValueError(f"no material is called {str(text)[:40]!r}; {hint}, or give permittivity and loss_tangent")
    return names[word]


def material_names(texts: Sequence[object]) -> tuple[str, ...]:
    """By rising permittivity."""
    if not texts:
        raise ValueError('name at least one material, as in ["ptfe", "polypropylene"]')
    return tuple(sorted(set(map(material_name, texts)), key=lambda name: (MATERIALS[name].permittivity, name)))


def open_layer_keys(key: str, word: str, listed: object) -> dict[str, OpenKey]:
    """For the layers that are `listed` under `key`. The second one's thickness is called `word`_thickness_2."""
    layers = listed if isinstance(listed, list) else [listed]
    parts = {"thickness": (DEPTH, None), "permittivity": (PERMITTIVITY, None), "material": (Quantity(), material_names)}
    return {
        f"{word}_{part}_{number}": OpenKey(f"{key}.{number}.{part}", *how, f"{word}_{part}", number)
        for number in range(1, len(layers) * all(isinstance(layer, dict) for layer in layers) + 1)
        for part, how in parts.items()
    }


class LayerKeys(Section):
    thickness: Depth
    material: Annotated[str, BeforeValidator(material_name)] | None = None
    permittivity: Annotated[float, PERMITTIVITY.field] | None = None
    loss_tangent: Annotated[float, LOSS_TANGENT.field] | None = None

    @model_validator(mode="after")
    def _has_permittivity(self) -> Self:
        if self.material is None and self.permittivity is None:
            raise ValueError("give a material or a permittivity; `slotwright materials` lists the first")
        return self

    @property
    def layer(self) -> Layer:
        """The user's own figures come before the material's."""
        listed = MATERIALS[self.material or "air"]
        loss = listed.loss_tangent if self.loss_tangent is None else self.loss_tangent
        return Layer(self.thickness, self.permittivity or listed.permittivity, loss)

    @property
    def doubts(self) -> list[str]:
        """About those of the material's figures that are used."""
        listed, found = MATERIALS[self.material or "air"], []
        if listed.permittivity_doubt and self.permittivity is None:
            found.append(
                f"{self.material} is taken to have a permittivity of {listed.permittivity:g}, but "
                f"{listed.permittivity_doubt}; state your own sheet's permittivity"
            )
        if listed.loss_doubt and self.loss_tangent is None:
            found.append(
                f"{self.material} is taken to have a loss tangent of {listed.loss_tangent:g}, but {listed.loss_doubt}; "
                "state your own sheet's loss_tangent"
            )
        return found


def _listed(value: object) -> object:
    if not isinstance(value, list | dict):
        raise ValueError('write a list of tables, as in [{ thickness = "3 mm", material = "ptfe" }]')
    if len(value) > 12:
        raise ValueError(f"{len(value)} layers are over the limit of 12")
    return [value] if isinstance(value, dict) else value


Layers = Annotated[tuple[LayerKeys, ...], BeforeValidator(_listed)]


def layers_of(keys: Sequence[LayerKeys]) -> tuple[Layer, ...]:
    return tuple(entry.layer for entry in keys)
