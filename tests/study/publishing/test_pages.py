import re
from dataclasses import replace
from pathlib import Path

import nbformat
import pytest

import raresum as rs
from raresum.study.paper.verdicts import MEANINGS
from raresum.study.publishing import markup
from raresum.study.publishing.extension import missing_imports
from raresum.study.publishing.front_page import front_page
from raresum.study.publishing.listings import listing_of, write_listings
from raresum.study.publishing.pages import markdown_page, notebook_page
from raresum.study.publishing.scorecard import COLOURS, TONES

DOCS = Path(__file__).parents[3] / "docs"


def test_front_page_numbers_each_figure_and_escapes_text(edition):
    page = front_page("<!-- conclusion -->\n<!-- claims -->\n<!-- gallery -->", edition)
    assert "<b>1</b>" not in page
    assert "<summary><b>&lt;b&gt;1&lt;/b&gt;.</b>" in page
    assert "<b>Figure 1.</b> Means &lt; &amp; &gt; of" in page
    for target in ("figures/fig01_means.pdf", "notebooks/01_means.html", "data/means.csv"):
        assert f'href="{target}"' in page


def test_no_text_leaves_its_block(with_claims):
    edition = with_claims(claim=[1], verdict=["a\n```\n# b <!-- gallery -->"])
    lines = front_page("<!-- claims -->", edition).splitlines()
    assert [lines[0], *lines[2:]] == ["```{raw} html", "```"]
    assert "figure" not in lines[1]


def test_the_scorecard_has_the_place_both_numbers_the_verdict_and_how_robust_it_is(with_claims):
    edition = with_claims(
        claim=[7, 3],
        section="4.30",
        figures=["3 and 5", None],
        paper_number="1.7 times",
        our_number="1.2 times",
        verdict=["depends on our choices", "partly"],
        robust=[False, True],
        decided_by="the interpolation",
        holds_as_measured=[False, None],
        outside_setting=[False, True],
    )
    _, _, first, second = front_page("<!-- claims -->", edition).split("<tr>")
    for words in ("§4.30, Figures 3 and 5", "1.7 times", "1.2 times", "Turns on the interpolation"):
        assert words in first
    assert f'{COLOURS["open"]}">depends on our choices' in first and "Fails on our clock" in first
    assert f'{COLOURS["silent"]}">partly, outside the paper' in second and "our clock" not in second


def test_every_verdict_that_judges_has_a_colour():
    assert MEANINGS.keys() - TONES.keys() == {"not testable", "not applicable"}


def test_no_text_in_a_chart_ends_its_script():
    assert markup.explorer({"title": "</script><b>"}, "../").count("</script>") == 2


def test_a_notebook_gets_its_download_and_caption_and_loses_nbval_marks(edition):
    name = "notebooks/01_means.ipynb"
    node = nbformat.read(edition.files[name], as_version=4)
    node.cells[1].source = "# NBVAL_CHECK_OUTPUT\nseed = 1"
    cells = nbformat.reads(notebook_page(nbformat.writes(node), name, edition), as_version=4).cells
    assert cells[0].source.startswith("# The means\n")
    assert '<a href="01_means.ipynb" download>' in cells[0].source
    assert "../source/lib/raresum/study/workspace.py.html" in cells[0].source
    assert cells[1].source == "seed = 1"
    assert '["means"], "(the caption below)")' in cells[-1].source
    (figure,) = cells[-1].outputs
    assert "<b>Figure 1.</b> Means &lt;" in figure.data["text/html"]


@pytest.mark.parametrize(
    ("before", "after"),
    [
        ("[a](../notebooks/01_means.ipynb#newer)", "[a](../notebooks/01_means.ipynb)"),
        ("![a](../figures/fig99_new.png)", "a (not in these results)"),
        ("[a](../conftest.py)", '<a href="../source/conftest.py.html">a</a>'),
        ("[a](misspelt.md) `[a](../data/x.csv)` [a](https://example.org/data/x.csv)", None),
    ],
)
def test_links_fit_the_results_at_hand(edition, before, after):
    assert markdown_page(before, "docs/page.md", edition) == (after or before)


def test_a_link_to_a_missing_figure_stays_for_sphinx_to_refuse_in_a_checkout(edition):
    own = replace(edition, checkout=edition.results.folder)
    assert markdown_page("[a](figures/gone.png)", "README.md", own) == "[a](figures/gone.png)"


def test_a_name_links_to_the_line_that_defines_it(edition, tmp_path):
    page, anchor = listing_of(rs.from_db).split("#")
    name = page.removeprefix("source/").removesuffix(".html")
    write_listings({name: edition.files[name]}, tmp_path)
    lines = (tmp_path / page).read_text(encoding="utf-8").split("<span id=")
    assert "from_db" in next(line for line in lines if line.startswith(f'"{anchor}"'))
    assert listing_of(pytest.fixture) is None


def test_an_example_gets_the_imports_that_it_lacks():
    example = ">>> import numpy as np\n>>> below = Sum([rice(np.e), stats.expon()])\n>>> below\n"
    assert missing_imports(example) == [
        "from scipy import stats",
        "from raresum import Sum",
        "from raresum.fading import rice",
    ]


def test_the_menu_lists_every_page_and_the_reference_every_public_name():
    """The site's own tests see this too, but they need a browser and a full build."""
    menu, reference = ((DOCS / name).read_text(encoding="utf-8") for name in ("index.md", "api.md"))
    listed = re.findall(r"^/docs/([\w-]+)$", menu, re.MULTILINE)
    assert {page.stem for page in DOCS.glob("*.md")} == {"index", *listed}
    documented = re.findall(r"^\.\. auto\w+:: (?:raresum\.)?(\w+)$", reference, re.MULTILINE)
    assert set(documented) == {name for name in rs.__all__ if not name.startswith("_")}
