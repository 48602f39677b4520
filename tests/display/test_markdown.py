"""What is written is read back by markdown-it, an independent parser."""

import string

from hypothesis import example, given, settings
from hypothesis import strategies as st
from markdown_it import MarkdownIt

from pynestlasso import covnest
from pynestlasso.display.document import Section
from pynestlasso.display.formats.as_markdown import as_markdown
from pynestlasso.display.tables import Grid

PARSER = MarkdownIt("commonmark").enable(["table", "strikethrough"])
MARKUP = ["**", "<b>", "&amp;", "[a](b)", "![a](b)", "$x$", "~~", "``", "1. ", "- ", "# ", "---"]
PIECES = st.sampled_from([*string.punctuation, *MARKUP, "a", "7", " ", "é"])
TEXTS = st.lists(PIECES, min_size=1, max_size=6).map(lambda x: "".join(x).strip()).filter(bool)


def inline_parts(markdown):
    return [
        [(child.type, child.content) for child in token.children]
        for token in PARSER.parse(markdown)
        if token.type == "inline"
    ]


@settings(max_examples=300)
@given(TEXTS)
@example("a|b\\")
@example("1) a")
@example("+")
def test_text_stays_text_in_every_place(text):
    grid = Grid("", [text, text], [[text, text]])
    section = Section(text, [text], grids=[grid], warnings=[text], notes=[text])
    title, call, *rest = inline_parts(as_markdown(text, f"f({text})", [section]))
    assert [title, *rest] == 9 * [[("text", text)]]
    assert call == [("text", "Call: "), ("code_inline", f"f({text})")]


def test_it_has_the_numbers_of_the_fit(elnino):
    res = covnest(elnino)
    cells = [parts[0][1] for parts in inline_parts(res.summary().as_markdown()) if parts]
    row = res.bandwidths.loc["MAR"]
    expected = ["MAR", "1", "FEB", f"{row['innovation_variance']:.4f}", f"{row['r_squared']:.4f}"]
    assert cells[cells.index("MAR") :][:5] == expected
    assert cells[cells.index("AIC") + 1] == f"{res.aic:,.2f}"
