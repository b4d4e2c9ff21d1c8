import pytest

from napari_orka import Progress
from napari_orka.core.base.progress import Reporter


def test_nested_parts_map_onto_the_whole_and_inherit_their_labels():
    reports = []
    search = Reporter(reports.append).part(0.5, 1, "Searching", object_index=2)
    search.share(1, 4).report(0.5)
    search.part(0.5, 1, "Refining", object_index=0).report(1, "level")
    assert reports == [Progress(0.6875, "Searching", None, 2), Progress(1, "Refining", "level", 0)]


def test_a_part_never_reports_beyond_its_ends():
    reports = []
    part = Reporter(reports.append).part(0.25, 0.5)
    part.report(-1)
    part.report(7)
    assert [report.fraction for report in reports] == [0.25, 0.5]


def test_what_the_callback_raises_reaches_the_caller():
    def cancel(progress):
        raise TimeoutError(progress.stage)

    with pytest.raises(TimeoutError, match="Searching"):
        Reporter(cancel).share(0, 2, "Searching").report(0)
