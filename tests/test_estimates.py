"""The estimates in docs/gpu.md follow from their inputs, by the formulas that it gives."""

import pytest

from benchmarks.estimates import PAGE, Job, updated


def test_the_page_is_current():
    page = PAGE.read_text(encoding="utf-8")
    assert page == updated(page), "python -m benchmarks.estimates"


def test_cores_share_all_but_the_serial_part_until_the_gil_holds_them_back():
    job = Job(alone=42, host=10, serial=0.2, gil=0.25)
    assert 1 / job.on_cores(8) == pytest.approx(2 + 40 / 8)
    assert 1 / job.fed_by(2) == pytest.approx(2 + 8 / 2)
    assert 1 / job.fed_by(4) == 1 / job.fed_by(32) == pytest.approx(2 + 8 / 4)
