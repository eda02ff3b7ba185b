"""The report, as headless Chromium shows it."""

import html
import json
import re
import subprocess
from itertools import pairwise
from xml.etree import ElementTree

import numpy as np
import pytest

import mcmcphy
from tests.sampled import HOSTILE_NAMES, posterior_of, random_parents
from tests.support import program

PROBE = """<script>
const box = element => element.getBoundingClientRect().toJSON();
const tree = document.querySelector("#tree-figure svg");
const facts = {
  title: document.title,
  first: document.querySelector("h2").textContent,
  scripts: document.scripts.length,
  fetched: performance.getEntriesByType("resource").length,
  overflow: document.documentElement.scrollWidth - innerWidth,
  figures: Object.fromEntries(
    [...document.querySelectorAll("figure")].map(each => [each.dataset.name, box(each)])),
  tree: box(tree),
  labels: [...tree.querySelectorAll("text")].map(text => [text.textContent, box(text)]),
  tables: [...document.querySelectorAll("td, li")].map(cell => cell.textContent).join("\\n"),
};
window.Blob = function (parts) { facts.saved = parts[0]; };
URL.createObjectURL = () => "#";
HTMLAnchorElement.prototype.click = () => {};
document.querySelector("#tree-figure button").click();
document.body.textContent = JSON.stringify(facts);
</script></body>"""


def seen_in_browser(page):
    probed = page.with_name("probed.html")
    probed.write_text(page.read_text(encoding="utf-8").replace("</body>", PROBE), encoding="utf-8")
    options = ["--headless", "--no-sandbox", "--disable-gpu", "--disable-background-networking", "--dump-dom"]
    options += ["--window-size=1100,800", f"--user-data-dir={page.parent / 'profile'}"]
    done = subprocess.run([program("chromium"), *options, probed.as_uri()], capture_output=True, timeout=120)
    return json.loads(html.unescape(re.search(r"<body>(.*)</body>", done.stdout.decode(), re.DOTALL)[1]))


def result_of(folder, tips, samples, rooted=False):
    """Mostly one tree, on which the two runs disagree."""
    random = np.random.default_rng(1)
    names = (*HOSTILE_NAMES, *(f"Genus_species_{tip}" for tip in range(tips)))[:tips]
    trees = np.array([random_parents(random, tips, rooted) for _ in range(3)])
    runs = [trees[random.choice(3, samples, p=shares)] for shares in ([0.9, 0.1, 0], [0.6, 0.2, 0.2])]
    return mcmcphy.Result(posterior_of(*runs, taxa=names, rooted=rooted), [folder / "<b>&.h5"])


@pytest.mark.parametrize(("tips", "rooted"), [(30, True), (900, False)])
def test_every_name_is_readable_text(tips, rooted, tmp_path):
    result = result_of(tmp_path, tips, 150, rooted)
    facts = seen_in_browser(mcmcphy.report(result))
    assert facts["title"] == "<b>&: mcmcphy report" and facts["first"].startswith("Not converged")
    assert (facts["scripts"], facts["fetched"]) == (2, 0) and facts["overflow"] <= 0
    assert facts["figures"].keys() >= {"tree", "traces", "splits", "tree-space"}
    assert all(figure["height"] > 150 for figure in facts["figures"].values())
    boxes = dict(facts["labels"])
    rows = sorted((boxes[name] for name in result.taxa), key=lambda box: box["top"])
    assert min(box["height"] for box in rows) >= 11
    assert all(above["bottom"] <= below["top"] for above, below in pairwise(rows))
    assert max(box["right"] for box in rows) <= facts["tree"]["right"]
    assert set(result.taxa) <= set(ElementTree.fromstring(facts["saved"]).itertext())
    assert tips > 30 or "<script>document.title='run'</script>" in facts["tables"]


@pytest.mark.parametrize(("kind", "start"), [("svg", b"<?xml"), ("pdf", b"%PDF")])
def test_figures_are_saved_as_files(kind, start, tmp_path):
    mcmcphy.report(result_of(tmp_path, 20, 20), output=tmp_path / "x.html", figures=kind)
    files = sorted((tmp_path / "x.figures").iterdir())
    assert [file.name for file in files] == [
        f"{name}.{kind}" for name in ("splits", "traces", "tree-space", "tree")
    ]
    assert all(file.read_bytes().startswith(start) for file in files)


@pytest.mark.parametrize(
    "trees", ["(a,b,c);", "((a:0,b:0):0,c:0);\n" * 3, "(a,b,(c,'d\x1b[2J'));\n(a,c,(b,'d\x1b[2J'));\n" * 80]
)
def test_the_least_of_inputs_get_every_result(trees, tmp_path):
    (tmp_path / "x.trees").write_text(trees)
    result = mcmcphy.load(tmp_path / "x.trees")
    summary, diagnosis = mcmcphy.summarize(result), mcmcphy.diagnose(result)
    assert len(summary.write(tmp_path / "x")) == 14
    assert json.dumps([summary.as_dict(), diagnosis.as_dict()], allow_nan=False) and not summary.converged
    text = f"{summary}{diagnosis}{mcmcphy.report(result).read_text(encoding='utf-8')}"
    assert text.count("Not converged") == 3 and "\x1b" not in text


def test_a_page_of_another_program_is_not_replaced(tmp_path):
    (tmp_path / "x.html").write_text("precious")
    with pytest.raises(mcmcphy.InputError, match="--force"):
        mcmcphy.report(result_of(tmp_path, 5, 5), output=tmp_path / "x.html")
