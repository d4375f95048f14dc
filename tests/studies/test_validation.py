from slotwright.studies import validate


def test_every_published_figure_with_a_tolerance_agrees():
    rows = validate()
    assert [row for row in rows if row.agrees is False] == []
    assert sum(row.agrees is True for row in rows) > 50
    assert sum("Table 1" in row.source for row in rows) == 18
    assert [row.agrees for row in rows if "MEASURED" in row.source] == [True, True, True, None]
    assert [row.agrees for row in rows if "Afzal" in row.source] == [True, True, None]
