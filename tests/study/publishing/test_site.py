"""The real site, read from a folder in headless Chromium with the network off."""

import doctest
import os
import re
import shutil
from pathlib import Path
from urllib.parse import unquote, urlsplit
from urllib.request import url2pathname

import pytest

from raresum.study.pipeline.manifest import Manifest
from raresum.study.publishing.edition import Edition
from raresum.study.publishing.site import build_site
from raresum.study.workspace import read_table

pytestmark = pytest.mark.site

ROOT = Path(__file__).parents[3]
RESULTS = Path(os.environ.get("RARESUM_RESULTS", ROOT))
SCREENSHOTS = ROOT / "build" / "screenshots"
PANELS = ("concat_0_concat_0", "concat_0_concat_1", "concat_1")  # as Vega-Lite names them

INSPECT = r"""async () => {
    await window.MathJax?.startup?.promise;
    const all = selector => [...document.querySelectorAll(selector)];
    const prose = document.querySelector("article").cloneNode(true);
    prose.querySelectorAll("pre, code, script, mjx-container").forEach(node => node.remove());
    return {
        links: all("a[href]").map(link => link.href),
        ids: all("[id]").map(node => node.id),
        formulas: all("mjx-container > svg").length,
        faults: [
            ...all("img").filter(image => !image.naturalWidth).map(image => `image ${image.src}`),
            ...all("[data-mjx-error], mjx-container [fill=red]")
                .map(node => `formula ${node.closest("mjx-container").textContent}`),
            ...(prose.textContent.match(/\$[^$\n]+\$|\$\$|\\[a-zA-Z(\[]+.{0,20}/g) ?? [])
                .map(text => `raw TeX ${text}`),
            ...all("div[class*=highlight-] pre").filter(code => code.scrollWidth > code.clientWidth)
                .filter(code => !code.closest(".cell_output"))
                .map(code => `cut ${code.textContent.slice(0, 40)}`),
            ...all(".cell").filter(cell => cell.textContent.includes("NBVAL")).map(() => "nbval"),
        ],
    };
}"""

EXAMPLES = r"""() => {
    const entries = {};
    for (const block of document.querySelectorAll(".doctest pre")) {
        const name = block.closest("dl.py")?.querySelector("dt").id ?? block.closest("section").id;
        entries[name] = (entries[name] ?? "") + block.textContent + "\n";
    }
    return entries;
}"""


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site") / "à lire"
    build_site(Edition.of(ROOT, RESULTS), folder)
    return folder


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    names = ["chromium", "chromium-browser", "google-chrome"]
    program = os.environ.get("CHROMIUM") or next(filter(None, map(shutil.which, names)), None)
    assert program, "install Chromium, or set CHROMIUM to its path"
    with sync_playwright() as playwright:
        chromium = playwright.chromium.launch(
            executable_path=program, args=["--disable-gpu", "--disable-quic"]
        )
        yield chromium.new_context(offline=True, viewport={"width": 1300, "height": 1000})
        chromium.close()


def inspect(browser, path, screenshot=None):
    faults = []
    with browser.new_page() as page:
        page.on("requestfailed", lambda request: faults.append(f"request {request.url}"))
        page.on("pageerror", lambda error: faults.append(f"script {error}"))
        page.goto(path.as_uri())
        found = page.evaluate(INSPECT)
        if screenshot and os.environ.get("SCREENSHOTS"):
            page.screenshot(path=screenshot, full_page=True)
        page.set_viewport_size({"width": 390, "height": 800})
        if page.evaluate("document.documentElement.scrollWidth") > 390:
            faults.append("wider than a phone")
    return found | {"faults": faults + found["faults"]}


def is_page(path):
    return path.parts[0] not in ("_static", "source")


def anchors(path, pages):
    if path in pages:
        return pages[path]["ids"]
    return re.findall(r'id="([^"]+)"', path.read_text("utf-8")) if path.suffix == ".html" else []


def broken_links(pages):
    for path, found in pages.items():
        for link in map(urlsplit, set(found["links"])):
            target = Path(url2pathname(link.path))
            if link.scheme == "file" and not (
                target.is_file() and unquote(link.fragment) in ["", *anchors(target, pages)]
            ):
                yield f"{path.name}: {link.geturl()}"


@pytest.fixture(scope="module")
def pages(site, browser):
    paths = [path for path in site.rglob("*.html") if is_page(path.relative_to(site))]
    return {
        path: inspect(browser, path, SCREENSHOTS / path.relative_to(site).with_suffix(".png"))
        for path in paths
    }


def test_no_failed_request_and_no_unrendered_formula(pages):
    assert {path.name: found["faults"] for path, found in pages.items() if found["faults"]} == {}
    assert all(
        found["formulas"] for path, found in pages.items() if path.parent.name == "notebooks"
    )


def test_no_broken_link(pages):
    assert list(broken_links(pages)) == []


def test_front_page_has_every_claim_figure_and_notebook(site, browser):
    records = Manifest.read(RESULTS).notebooks
    with browser.new_page() as page:
        page.goto((site / "index.html").as_uri())
        claims = page.locator("table.claims tbody tr").count()
        figures = page.locator(".gallery figure:has(a[href^=notebooks]):has(a[href$=csv])").count()
        menu = page.locator(".sidebar-tree a[href^=notebooks]").all()
        assert [Path(link.get_attribute("href")).stem for link in menu] == list(records)
    assert claims == len(read_table(RESULTS / "data/claims.csv"))
    assert figures == sum(len(record.figures) for record in records.values())


def test_api_reference_has_every_public_name(site, pages):
    import raresum

    ids = {name.removeprefix("module-") for name in pages[site / "docs/api.html"]["ids"]}
    assert {f"raresum.{name}" for name in raresum.__all__ if name[0] != "_"} <= ids


def test_each_example_of_the_api_reference_runs_as_it_is_shown(site, browser):
    with browser.new_page() as page:
        page.goto((site / "docs/api.html").as_uri())
        entries = page.evaluate(EXAMPLES)
    assert len(entries) > 10
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    for name, examples in entries.items():
        runner.run(doctest.DocTestParser().get_doctest(examples, {}, name, None, 0))
    assert runner.failures == 0


def test_each_notebook_has_its_download_and_numbered_captions(site, browser):
    for name, record in Manifest.read(RESULTS).notebooks.items():
        with browser.new_page() as page:
            page.goto((site / f"notebooks/{name}.html").as_uri())
            download = page.locator("a[download]").first.get_attribute("href")
            captions = page.locator("figcaption").all_inner_texts()
            assert not page.locator(".figure-caption").count(), "each caption shows once"
        original = RESULTS / f"notebooks/{name}.ipynb"
        assert (site / "notebooks" / download).read_bytes() == original.read_bytes()
        assert [caption[:7] for caption in captions] == ["Figure "] * len(record.figures)


def test_each_slider_changes_the_panels_that_depend_on_it(site, browser):
    def panels():
        return [page.locator(f".explorer g.{name}_group").first.inner_html() for name in PANELS]

    with browser.new_page() as page:
        page.goto((site / "notebooks/03_forward_estimation.html").as_uri())
        page.locator(".explorer svg").wait_for()
        assert page.locator(".explorer input[type=range]").count() == 4
        for name in ("threshold_db", "sigma_db", "mesh", "method"):
            before, slider = panels(), page.locator(f".explorer input[name={name}]")
            slider.press("ArrowRight" if name == "threshold_db" else "ArrowLeft")
            page.evaluate(
                "() => new Promise(done => setTimeout(() => requestAnimationFrame(done)))"
            )
            after = panels()
            assert all(old != new for old, new in zip(before, after, strict=True)), name
            assert all(panel.count("<path") > 5 for panel in after), name
    assert sum(path.stat().st_size for path in site.glob("data/explorer_*.csv")) < 2e6


def test_solutions_are_folded_until_they_are_asked_for(site, browser):
    for path in sorted(site.glob("notebooks/0[1-5]*.html")):
        with browser.new_page() as page:
            page.goto(path.as_uri())
            solutions = page.locator(".tag_hide-cell").all()
            assert len(solutions) >= 2
            for solution in solutions:
                assert not any(code.is_visible() for code in solution.locator("pre").all())
                solution.locator("summary").click()
                assert solution.locator("pre").first.is_visible()


def test_the_inspection_finds_each_kind_of_fault(site, browser, tmp_path):
    path = tmp_path / "faulty.html"
    path.write_text(
        rf"""<script src="{(site / "_static/tex-svg-full.js").as_uri()}"></script>
        <article><img src="gone.png"> \(\nosuchmacro\) $x^2$
        <a href="gone.html">page</a> <a href="#gone">anchor</a>
        <div class="cell highlight-python"><pre># NBVAL {"x" * 400}</pre></div></article>"""
    )
    found = inspect(browser, path)
    kinds = {"request", "image", "formula", "raw", "cut", "nbval", "wider"}
    assert {fault.split()[0] for fault in found["faults"]} == kinds
    assert len(list(broken_links({path: found}))) == 2


def test_the_results_of_the_first_release_still_open(released, tmp_path):
    build_site(Edition.of(ROOT, released), tmp_path / "site")
    front = (tmp_path / "site/index.html").read_text(encoding="utf-8")
    assert "We tested 13 of" in front
    assert "These results lack claims 14, 15 and 16." in front
    assert front.count("<figcaption>") == len(list(released.glob("figures/*.png")))
