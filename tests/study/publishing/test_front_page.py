from raresum.study.publishing.front_page import front_page


def test_front_page_links_each_figure_and_escapes_text(out):
    page = front_page("<!-- claims -->\n<!-- gallery -->", out)
    assert "<td>&lt;b&gt;1&lt;/b&gt;</td>" in page
    assert "Means &lt; &amp; &gt; of" in page
    for target in ("figures/fig01_means.pdf", "notebooks/01_means.html", "data/means.csv"):
        assert f'href="{target}"' in page
