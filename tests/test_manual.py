"""The README's and the tutorial's examples run as written, and the manual's links lead somewhere."""

import re
import shlex
import shutil
import subprocess
import sys

import pytest

from tests.support import ROOT

PAGES = [ROOT / "README.md", ROOT / "runs" / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def examples(page):
    """The arguments to Python of each `mcmcphy` command and each block of Python."""
    for language, code in re.findall(r"```(sh|python)\n(.*?)```", page.read_text("utf-8"), re.DOTALL):
        if language == "python":
            yield ["-c", code]
        else:
            lines = [line for line in code.splitlines() if line.startswith("mcmcphy ")]
            yield from (["-m", *shlex.split(line, comments=True)] for line in lines)


@pytest.mark.parametrize(
    ("page", "products"),
    [
        ("README.md", ["first.html", "first.trprobs", "first.run2.t"]),
        ("docs/tutorial.md", ["tutorial.html", "tutorial.con.tre", "tutorial.figures"]),
    ],
)
def test_the_examples_run(page, products, tmp_path):
    (tmp_path / "runs").mkdir()
    shutil.copy(ROOT / "runs" / "example.fasta", tmp_path / "runs")
    printed = ""
    for arguments in examples(ROOT / page):
        done = subprocess.run([sys.executable, *arguments], cwd=tmp_path, capture_output=True, text=True)
        assert done.returncode == 0, (arguments, done.stderr)
        printed += done.stdout
    assert "Converged" in printed
    assert all((tmp_path / name).exists() for name in products)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    prose = re.sub(r"```.*?```|`[^`\n]*`", "", page.read_text("utf-8"), flags=re.DOTALL)
    for name, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose):
        target = page.parent / name if name else page
        assert target.exists(), name
        assert not anchor or anchor in anchors(target), f"{name}#{anchor}"


def test_the_readme_links_every_page():
    linked = set(re.findall(r"\(docs/([\w-]+\.md)", (ROOT / "README.md").read_text("utf-8")))
    assert linked == {page.name for page in (ROOT / "docs").glob("*.md")}
