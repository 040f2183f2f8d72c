"""The manual's examples run, page by page in order, and its commands and links exist."""

import io
import os
import re
import shutil
import subprocess
import sys
import threading
from contextlib import redirect_stdout, suppress
from functools import cache
from pathlib import Path

import pytest

from gpusym.cli.app import COMMANDS, main
from gpusym.demo.database import write_database
from gpusym.readers.wfdb.header import find_references
from tests.manual import DOCS, PAGES, ROOT, anchors, blocks, commands, prose
from tests.readers.physionet.conftest import Site

FLAG = re.compile(r"(?<![\w-])--?[a-z][a-z-]*")


def read(page):
    return page.read_text("utf-8")


def each(pages):
    return pytest.mark.parametrize("page", pages, ids=lambda page: page.name)


@pytest.fixture(scope="module")
def demo_records(tmp_path_factory):
    folder = tmp_path_factory.mktemp("demo")
    write_database(folder)
    return folder


@pytest.fixture
def mirror():
    with Site() as site:
        threading.Thread(target=site.serve_forever, args=[0.01], daemon=True).start()
        yield site
        site.shutdown()


def publish(mirror, folder):
    """Signals that the test data lacks are listed, so an example that would download them fails."""
    files = {file.name: file.read_bytes() for file in folder.iterdir() if file.is_file()}
    files.pop("SHA256SUMS.txt", None)
    headers = (content for name, content in files.items() if name.endswith(".hea"))
    absent = {name for one in headers for name in find_references(one).signal_files} - set(files)
    mirror.publish(folder.name, files | dict.fromkeys(absent, b""))
    for name in absent:
        del mirror.files[f"/files/{folder.name}/1.0.0/{name}"]


def as_python(block):
    shell = f"__import__('subprocess').check_call(['bash', '-ec', {block.code!r}])"
    return block.code if block.language == "python" else shell


def lines_of(text):
    return {" ".join(line.split()) for line in text.splitlines() if line.strip()}


@pytest.mark.slow
@each([page for page in PAGES if any(block.is_run for block in blocks(read(page)))])
def test_the_examples_run(page, mirror, request, tmp_path):
    found = blocks(read(page))
    assert [block for block in found if block.fault] == []
    script = "\n".join(as_python(block) for block in found if block.is_run)
    (tmp_path / "examples.py").write_text(script, "utf-8")
    if "gpusym-demo" in script:
        assert "gpusym demo" in read(page), "say that `gpusym demo` writes these records"
        shutil.copytree(request.getfixturevalue("demo_records"), tmp_path / "gpusym-demo/synthetic")
    for name in set(re.findall(r"physionet:([\w-]+)", script)):
        publish(mirror, request.getfixturevalue("data") / name)
    done = subprocess.run(
        [sys.executable, "examples.py"],
        cwd=tmp_path,
        env={
            **os.environ,
            "PATH": os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]]),
            "MPLBACKEND": "agg",
            "GPUSYM_PHYSIONET_URL": f"http://127.0.0.1:{mirror.server_port}",
            "GPUSYM_CACHE": str(tmp_path / "cache"),
            "no_proxy": "127.0.0.1",
        },
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    )
    assert done.returncode == 0, done.stdout
    promised = lines_of("".join(block.code for block in found if block.is_printed))
    assert promised - lines_of(done.stdout) == set(), done.stdout


@each(PAGES)
def test_every_block_is_run_or_says_what_it_needs(page):
    found = blocks(read(page))
    assert {block.code: block.fault for block in found if block.fault} == {}
    for block in found:
        if block.language == "python":
            compile(block.code, page.name, "exec")


@pytest.mark.parametrize(
    ("text", "is_refused"),
    [
        ("```sh\ngpusym doctor\n```", False),
        ("```console\n$ gpusym doctor  # needs a GPU\n```", False),
        ("```text\nout/run.json\n```", False),
        ("```console\n$ gpusym doctor\n```", True),
        ("- Then:\n\n  ~~~bash\n  gpusym doctor\n  ~~~", True),
        ("```\ngpusym doctor\n```", True),
        ("```text\nimport gpusym\n```", True),
        ("```sh\ngpusym info s3://bucket\n```", True),
        ("```sh\ngpusym info data/mitdb\n```", True),
    ],
)
def test_a_block_that_a_reader_could_not_trust_is_refused(text, is_refused):
    (block,) = blocks(text)
    assert bool(block.fault) == is_refused


@cache
def flags_of(command):
    with redirect_stdout(io.StringIO()) as shown, suppress(SystemExit):
        main([command, "--help"])
    return set(FLAG.findall(shown.getvalue()))


@each(PAGES)
def test_the_commands_and_their_flags_exist(page):
    targets = re.findall(r"^([\w-]+):", read(ROOT / "Makefile"), re.MULTILINE)
    for line in commands(read(page)):
        if found := re.match(r"make ([a-z][\w-]*)", line):
            assert found[1] in targets, line
        if found := re.match(r"(?:\w+=\S+ )*gpusym ([a-z]+)([^|;&]*)", line):
            assert found[1] in COMMANDS, line
            assert set(FLAG.findall(found[2])) <= flags_of(found[1]), line


@each(PAGES)
def test_the_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose(read(page))):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        assert not anchor or anchor in anchors(read(linked)), f"{target}#{anchor}"


@each([ROOT / "README.md", ROOT / "docs" / "index.md"])
def test_every_page_is_listed(page):
    links = {page, *(page.parent / link for link in re.findall(r"\]\(([^)#]*)\)", read(page)))}
    assert [one.name for one in DOCS if one not in links] == []
