from dataclasses import dataclass

import numpy as np

from slotwright.models.caches import bytes_held, cached


@dataclass
class Holder:
    parts: list


def test_each_array_counts_once_wherever_it_lies():
    array = np.zeros(1000)
    holder = Holder([array, array[:10], {"other": (np.zeros(10, np.float32),)}])
    holder.parts.append(holder)
    assert bytes_held(holder) == 8040


def test_the_least_recently_used_go_when_the_bytes_run_out_and_the_latest_stays():
    made = []

    @cached(megabytes=2.5, entries=100)
    def megabytes(count, name):
        made.append(name)
        return np.zeros(count * 2**20, np.uint8)

    for count, name in ((1, "a"), (1, "b"), (1, "a"), (1, "c"), (1, "a"), (1, "b"), (9, "d"), (9, "d"), (1, "b")):
        megabytes(count, name)
    assert "".join(made) == "abcbdb"
