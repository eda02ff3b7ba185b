"""One HTML page that needs no other file, with every figure as inline SVG."""

from __future__ import annotations

import io
import warnings
from collections.abc import Iterator
from importlib import resources
from pathlib import Path

import jinja2
import matplotlib.style
from matplotlib.figure import Figure

from mcmcphy.store.records import Posterior
from mcmcphy.summaries.diagnosis import Findings, Table, bound_note
from mcmcphy.summaries.files import MARK, Writer, write_result
from mcmcphy.summaries.kept import Kept
from mcmcphy.summaries.parameters import HEADER
from mcmcphy.summaries.plain import number, printable
from mcmcphy.summaries.report import charts, maps
from mcmcphy.summaries.report.methods import methods_paragraph, references
from mcmcphy.summaries.report.style import STYLE
from mcmcphy.summaries.report.tree import draw_overview, draw_tree
from mcmcphy.summaries.summary_trees import usual_threshold
from mcmcphy.version import VERSION

_TAXA_WITHOUT_OVERVIEW = 100
_NO_METADATA = {"svg": dict.fromkeys(("Creator", "Date", "Format", "Type")), "pdf": {"CreationDate": None}}


def write_report(posterior: Posterior, path: Path, source: Path, write: Writer) -> Path:
    return write_page(Findings(Kept(posterior), [source]), path, write=write)


def write_page(
    found: Findings, path: Path, figure_format: str | None = None, write: Writer = write_result
) -> Path:
    """With a format, each figure is also saved in the folder `NAME.figures`."""
    pictures = {}
    with matplotlib.style.context(["default", STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        for name, figure in _figures(found):
            text = _rendered(figure, name, "svg").decode()
            pictures[name] = text[text.index("<svg") :]
            if figure_format:
                target = path.with_suffix(".figures") / f"{name}.{figure_format}"
                write(target, [_rendered(figure, name, figure_format)])
    return write(path, [_page(found, path.stem, pictures)])


def _figures(found: Findings) -> Iterator[tuple[str, Figure]]:
    kept = found.kept
    clock = kept.posterior.analysis.clock if kept.posterior.analysis else None
    if len(kept.taxa) > _TAXA_WITHOUT_OVERVIEW:
        yield "overview", draw_overview(found.consensus)
    yield "tree", draw_tree(found.consensus, clock.youngest_date if clock else None)
    if found.verdict.parameters:
        yield "traces", charts.draw_traces(kept, found.verdict.parameters)
    if kept.count > len(kept.runs):
        yield "splits", charts.draw_splits(kept, found.verdict.splits)
    yield "tree-space", maps.draw_tree_space(found)
    if ladders := found.coupling():
        yield "ladder", charts.draw_ladder(ladders)


def _rendered(figure: Figure, name: str, kind: str) -> bytes:
    data = io.BytesIO()
    with matplotlib.rc_context({"svg.hashsalt": name}):  # so that the same run gives the same page
        figure.savefig(data, format=kind, metadata=_NO_METADATA[kind])
    return data.getvalue()


def _page(found: Findings, title: str, pictures: dict[str, str]) -> str:
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters |= {"number": number, "printable": printable}
    template = environment.from_string(resources.files(__name__).joinpath("page.html").read_text("utf-8"))
    rows = [row.cells() for row in found.verdict.parameters]
    return template.render(
        mark=MARK,
        version=VERSION,
        title=title,
        found=found,
        verdict=found.verdict,
        pictures=pictures,
        threshold=usual_threshold(found.kept.posterior),
        parameters=Table("", list(HEADER), rows),
        most_traces=charts.MOST_TRACES,
        spr_note=bound_note(found.maps["spr"]),
        methods=methods_paragraph(found),
        references=references(found),
    )
