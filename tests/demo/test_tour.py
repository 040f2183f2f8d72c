from functools import partial

import numpy as np
import pytest

from gpusym.cli import main
from gpusym.demo import tour, write_database


@pytest.fixture
def demo(monkeypatch, capsys):
    monkeypatch.setattr(tour, "write_database", partial(write_database, subjects=2, seconds=40))

    def call(folder):
        with pytest.raises(SystemExit) as ended:
            main(["demo", "-o", str(folder)])
        return ended.value.code, *capsys.readouterr()

    return call


def test_the_demo_runs_twice_and_finds_fibrillation_the_most_irregular_and_distant(demo, tmp_path):
    status, printed, _ = demo(tmp_path)
    assert status == 0
    assert "synthetic" in printed.splitlines()[0]
    rows = printed.splitlines()[3:7]
    figures = np.array([row.split()[-4:] for row in rows], dtype=float)
    assert all("VF-like" in rows[greatest] for greatest in figures.argmax(axis=0))
    page = tmp_path / "results/report.html"
    assert str(page) in printed
    assert "lowvar" in page.read_text()
    assert demo(tmp_path)[:2] == (0, printed)


@pytest.mark.parametrize("name", ["synthetic", "synthetic/af01.dat", "results/report.html"])
def test_the_demo_overwrites_nobodys_file(demo, tmp_path, name):
    mine = tmp_path / name
    mine.parent.mkdir(exist_ok=True)
    mine.write_text("mine")
    assert demo(tmp_path)[0] in (1, 2)
    assert mine.read_text() == "mine"
