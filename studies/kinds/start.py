"""What a run can begin from: a start that the user gives, or what an earlier run hands on."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from slotwright.models.base import FloatArray
from slotwright.optimize.parallel.journal import digest
from slotwright.studies.reading.study import canonical


@dataclass(frozen=True)
class Start:
    """The design of `run --from`, as plain data. `origin` names it in messages."""

    origin: str
    kind: str
    variables: Mapping[str, Any] = field(default_factory=dict)
    slots: Sequence[Sequence[float]] = ()
    """A plate's table, as it is made."""
    made_for: Mapping[str, Any] = field(default_factory=dict)
    """What its kind must know of the study that a run made it for; nothing, if it is not known that one did."""
    changes: Sequence[str] = ()
    """What has been read into it, or done to it so that it serves the new study."""
    as_given: Mapping[str, float] | None = None
    """Its metrics in the new study before any change, if it could be solved so."""

    @property
    def key(self) -> str:
        """The same for the same design, wherever that lies."""
        return digest(canonical([self.kind, self.variables, self.slots]))


@dataclass(frozen=True)
class WarmStart:
    """What an earlier run hands on: its best designs, and for a plate its layouts by the name of their file.

    These compete with fresh starts. A plate that is `given` takes their place.
    """

    designs: Sequence[Mapping[str, float]] = ()
    layouts: Mapping[str, FloatArray] = field(default_factory=dict)
    given: Start | None = None
