"""The errors of manufacture that explain a plate's measurements, by Gauss–Newton steps on equation (30)."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from scipy import linalg, optimize

from slotwright.models.base import FloatArray, ModelError
from slotwright.models.rlsa.measurement import Errors, gap_place
from slotwright.optimize.rlsa.misfit import NEPER, Measurement
from slotwright.optimize.rlsa.prediction import Predictions, Predictor, radian

_USUAL_NOISE = 0.1 * NEPER  # it counts as three points, and so matters only where there are few
_MOST_STEPS = 14
_FREED, _KEPT = 3.0, 2.0  # standard deviations from none, at which a gap is taken to be there
_THINNEST = 0.02  # of the prior, or 2 µm at 12 GHz; a thinner gap is the surfaces' roughness
_GAP = 2


@dataclass(frozen=True, eq=False)
class Fit:
    """`covariance` is that of the three `errors`, with the gap free even where it was `held` at its design value.

    Each measurement has its set-up's errors taken out, and an entry in `predictions`, `scatter` and `set_ups`: the rms
    misfit that is left, and its nuisances' covariance. `cost` is χ², with the priors.
    """

    errors: Errors
    covariance: FloatArray
    held: bool
    measurements: Sequence[Measurement]
    predictions: Predictions
    scatter: FloatArray
    noise: FloatArray
    set_ups: Sequence[FloatArray]
    cost: float
    settled: bool = False

    @property
    def spreads(self) -> FloatArray:
        return np.sqrt(np.diag(self.covariance))

    @property
    def spreads_at_this_gap(self) -> FloatArray:
        """Of the permittivity and the etch bias. What they trade against the gap leaves the measurements alike."""
        return np.sqrt(np.diag(np.linalg.inv(np.linalg.inv(self.covariance)[:_GAP, :_GAP])))


def priors(predictor: Predictor) -> FloatArray:
    """The standard deviations of the three errors before any measurement."""
    stack = predictor.plate.stack
    return np.array([0.05 * max(layer.permittivity for layer in stack.layers), *[stack.wavelength / 200] * 2])


def _noise(left: FloatArray) -> float:
    """Neighbours that miss alike are not independent, and count as fewer points."""
    variance = (left @ left + 3 * _USUAL_NOISE**2) / (max(len(left) - len(Errors._fields), 0) + 3)
    alike = float(np.clip(left[1:] @ left[:-1] / (left @ left + 1e-300), 0, 1 - 1e-9))
    return float(variance * min((1 + alike) / (1 - alike), max(len(left) / 4, 1))) ** 0.5


class _Descent:
    def __init__(self, predictor: Predictor) -> None:
        plate, stack = predictor.plate, predictor.plate.stack
        self.predictor, self.prior = predictor, priors(predictor)
        self.reach = np.minimum(self.prior, [stack.effective_permittivity * radian(plate) / stack.frequency, 1, 1])
        """Of one step: half a radian across the plate, at most."""
        index, stated = gap_place(stack)
        densest, narrowest = max(layer.permittivity for layer in stack.layers), float(plate.slots.widths.min())
        self.low = np.array([1 - densest, -0.9 * narrowest, -0.9 * stack.layers[index].thickness * stated])

    def slopes(self, at: Errors, here: Predictions, stage: str) -> list[Predictions]:
        found = []
        for step in np.diag(self.reach / 16):
            there = self.predictor.predict(stage, Errors(*(at + step).tolist()))
            found.append([(far - near) / step.sum() for far, near in zip(there, here, strict=True)])
        return found

    def linear(
        self,
        at: Errors,
        here: Predictions,
        slopes: Sequence[Predictions],
        free: Sequence[bool],
        noise: FloatArray | None = None,
    ) -> Fit:
        """The best errors within reach, were predictions linear in them. Unless given, the noise is estimated."""
        data, start, step = self.predictor.measurements, np.array(at), np.zeros(3)
        low = np.maximum(self.low - start, -self.reach).clip(max=0) * free / self.prior - 1e-12
        high = self.reach * free / self.prior + 1e-12
        sigma = np.ones(len(data)) * 10 * _USUAL_NOISE if noise is None else noise
        for turn in range(8):
            moved: Predictions = [
                p + sum(x * slope[n] for x, slope in zip(step, slopes, strict=True)) for n, p in enumerate(here)
            ]
            data = [each.aligned(p) for each, p in zip(data, moved, strict=True)] if turn < 3 else data
            misfits, nuisances = zip(
                *((m.misfit(p), m.nuisances(p).T) for m, p in zip(data, moved, strict=True)), strict=True
            )
            explained = [
                [
                    (misfits[n] - m.misfit(moved[n] + 1e-4 * size * slope[n])) / 1e-4
                    for size, slope in zip(self.prior, slopes, strict=True)
                ]
                for n, m in enumerate(data)
            ]
            counts = [len(misfit) for misfit in misfits]
            matrix = np.hstack([np.hstack(explained).T, linalg.block_diag(*nuisances)])
            target, rows = np.concatenate(misfits) + matrix[:, :3] @ (step / self.prior), np.repeat(sigma, counts)
            unit, others = np.eye(matrix.shape[1]), matrix.shape[1] - 3
            system = np.vstack([matrix / rows[:, None], unit])
            wanted = np.concatenate([target / rows, -start / self.prior, np.zeros(others)])
            limits = np.append(low, [-np.inf] * others), np.append(high, [np.inf] * others)
            found = optimize.lsq_linear(system, wanted, limits, "bvls")
            step, ends = found.x[:3] * self.prior * free, np.cumsum([3, *(part.shape[1] for part in nuisances)])
            data = [each.corrected(x) for each, x in zip(data, np.split(found.x, ends)[1:], strict=False)]
            left = np.split(target - matrix @ found.x, np.cumsum(counts)[:-1])
            sigma = np.array([_noise(part) for part in left]) if noise is None else noise
        covariance = np.linalg.inv(system.T @ system)
        return Fit(
            Errors(*map(float, (start + step).round(10))),
            covariance[:3, :3] * np.outer(self.prior, self.prior),
            not free[_GAP],
            data,
            moved,
            np.array([np.sqrt(np.mean(part**2)) for part in left]),
            sigma,
            [covariance[first:last, first:last] for first, last in pairwise(ends)],
            2 * float(found.cost),
        )

    def cost(self, at: Errors, here: Predictions, noise: FloatArray | None) -> Fit:
        """With the errors as they are."""
        return self.linear(at, here, [[0 * p for p in here]] * 3, [False] * 3, noise)

    def _better(self, at: Errors, here: Predictions, aim: Fit, stage: str) -> tuple[Errors, Predictions] | None:
        before = self.cost(at, here, aim.noise).cost
        for share in (1, 0.4, 0.1):
            trial = Errors(*(at + share * np.subtract(aim.errors, at)).round(10).tolist())
            try:
                there = self.predictor.predict(stage, trial)
            except ModelError:
                continue
            if self.cost(trial, there, aim.noise).cost < before:
                return trial, there
        return None

    def run(self, at: Errors) -> Fit:
        """The gap stays as designed until the measurements call for one."""
        here, slopes, sloped_at = self.predictor.predict("start", at), list[Predictions](), at
        for count in range(1, _MOST_STEPS + 1):
            stage = f"step {count}"
            if not slopes or (np.abs(np.subtract(at, sloped_at)) > self.reach / 5).any():
                slopes, sloped_at = self.slopes(at, here, stage), at
            aim = self.linear(at, here, slopes, [True] * 3)
            least = max((_KEPT if at.air_gap else _FREED) * aim.spreads[_GAP], _THINNEST * self.prior[_GAP])
            if abs(aim.errors.air_gap) < least:
                none = at._replace(air_gap=0.0)
                without = [p - at.air_gap * slope for p, slope in zip(here, slopes[_GAP], strict=True)]
                aim = self.linear(none, without, slopes, [True, True, False])
            step = np.subtract(aim.errors, at)
            if (size := step @ np.linalg.solve(aim.covariance, step)) < 0.1 and not (aim.held and at.air_gap):
                break
            if aim.held and at.air_gap:  # the misfit may rise a little, for the sake of the simpler account
                at, here = aim.errors, self.predictor.predict(stage, aim.errors)
            elif better := self._better(at, here, aim, stage):
                at, here = better
            elif sloped_at == at:
                break
            else:
                slopes = []
        final = self.cost(at, here, None)
        return replace(
            final, covariance=aim.covariance, set_ups=aim.set_ups, held=not at.air_gap, settled=bool(size < 4)
        )


def _badness(fit: Fit) -> float:
    """The geometric mean of the measurements' scatter, which compares fits whose noise is not the same."""
    return float(np.exp(np.log(np.hypot(fit.scatter, _USUAL_NOISE / 4)).mean()))


def fit_errors(predictor: Predictor) -> tuple[Fit, Fit | None]:
    """The best fit; and another, if a distinct one explains the measurements as well.

    A large plate's misfit has several minima in permittivity, so that is scanned first.
    """
    descent = _Descent(predictor)
    widest = min(1.5 * descent.prior[0], 6 * descent.reach[0])
    changes = np.linspace(-widest, widest, 2 * int(3 * widest / descent.reach[0]) + 3)
    changes = changes[changes >= descent.low[0]].round(6)
    scan = np.array([_badness(descent.cost(Errors(), rough, None)) for rough in predictor.detuned(changes)])
    padded = np.pad(scan, 1, constant_values=np.inf)
    dips = sorted(np.flatnonzero((scan <= padded[:-2]) & (scan < padded[2:])), key=scan.__getitem__)
    fits: list[Fit] = []
    for dip in dips[:2]:
        # A second start is worth its solves if it began nearly as well, or if the first has ended badly.
        if not fits or scan[dip] < 1.3 * scan[dips[0]] or _badness(fits[0]) > 0.5 * scan[dips[0]] > 3 * _USUAL_NOISE:
            fits.append(descent.run(Errors(float(changes[dip]))))
    best, *others = sorted(fits, key=_badness)
    for other in others:
        distinct = abs(other.errors.permittivity - best.errors.permittivity) > 3 * best.spreads[0]
        if distinct and descent.cost(other.errors, other.predictions, best.noise).cost < best.cost + 9:
            return best, other
    return best, None
