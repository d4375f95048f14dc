"""Calibration from power alone, by rotating one element's phase at a time (Mano and Katagi)."""

import numpy as np

from slotwright.models.base import ComplexArray, FloatArray


def rotating_element_fields(powers: FloatArray) -> ComplexArray:
    """Each element's field as a share of the whole array's, so that dividing by it undoes the errors.

    `powers` is (elements, states): the power received while that element's phase advances through a full turn in
    three or more equal steps, starting from its usual setting. Power cannot tell an element from the rest of the
    array, so each is taken to be the weaker of the two.
    """
    states = powers.shape[1]
    if states < 3:
        raise ValueError("calibration needs at least three phase states")
    mean, swing = np.fft.fft(powers, axis=1).T[:2] / states
    rest = np.sqrt((mean.real + np.sqrt(np.maximum(mean.real**2 - 4 * np.abs(swing) ** 2, 0))) / 2)
    own = swing / rest
    return own / (own + rest)
