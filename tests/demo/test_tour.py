from functools import partial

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


def test_the_demo_runs_twice_and_tells_the_kinds_apart(demo, tmp_path):
    status, printed, _ = demo(tmp_path)
    assert status == 0
    assert "synthetic" in printed.splitlines()[0]
    to_sinus = [float(line.split()[-1]) for line in printed.splitlines()[3:7]]
    assert to_sinus[0] < min(to_sinus[1:])
    page = tmp_path / "results/report.html"
    assert str(page) in printed
    assert "lowvar" in page.read_text()
    assert demo(tmp_path)[:2] == (0, printed)


@pytest.mark.parametrize("name", ["synthetic", "synthetic/af01.dat", "results/report.html"])
def test_the_demo_overwrites_nobodys_file(demo, tmp_path, name):
    mine = tmp_path / name
    mine.parent.mkdir(exist_ok=True)
    mine.write_text("mine")
    assert demo(tmp_path)[0] == 2
    assert mine.read_text() == "mine"
