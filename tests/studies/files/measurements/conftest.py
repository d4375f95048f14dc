import pytest

from slotwright.studies.files.measurements import read_measurement


@pytest.fixture
def read(tmp_path):
    def saved(text, name="data.csv", ohms=50.0, encoding="utf-8", hand=1, **more):
        (tmp_path / name).write_text(text, encoding)
        return read_measurement(tmp_path / name, 12e9, ohms, hand, **more)

    return saved
