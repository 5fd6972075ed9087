"""The manual's links lead somewhere, and its reference is that of the code."""

import re
import runpy
from pathlib import Path
from urllib.parse import unquote

ROOT = Path(__file__).resolve().parents[1]
FENCED = re.compile(r"(?ms)^ *```.*?^ *```")
LINK = re.compile(r'\]\(([^)\s]+)[^)]*\)|(?:src|href)="([^"]+)"')


def prose(page):
    return FENCED.sub("", page.read_text(encoding="utf-8"))


def anchors(page):
    """As GitHub makes them from headings, and those written out."""
    text = prose(page)
    headings = re.findall(r"(?m)^#+ +(.*)", text)
    slugs = {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}
    return slugs | set(re.findall(r'<a id="([^"]+)"', text))


def broken_links(page):
    for match in LINK.finditer(re.sub(r"`[^`\n]*`", "", prose(page))):
        link = match[1] or match[2]
        if re.match(r"\w+:", link):
            continue
        path, _, anchor = unquote(link).partition("#")
        target = page.parent / path if path else page
        if not target.exists() or (
            anchor and target.suffix == ".md" and anchor not in anchors(target)
        ):
            yield link


def test_a_missing_page_or_heading_is_a_broken_link(tmp_path):
    (tmp_path / "a.md").write_text(
        "## The `new` step, in C\n```\n# comment\n```\n"
        "[a](#the-new-step-in-c) [b](https://example.org) [c](a.md#comment) ![d](d.png) [e](#no)"
    )
    assert list(broken_links(tmp_path / "a.md")) == ["a.md#comment", "d.png", "#no"]


def test_every_relative_link_and_anchor_resolves():
    pages = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
    broken = [f"{page.relative_to(ROOT)}: {link}" for page in pages for link in broken_links(page)]
    assert not broken, "\n".join(broken)


def test_the_reference_is_what_the_settings_give():
    script = runpy.run_path(str(ROOT / "scripts" / "params_page.py"))
    written = script["PAGE"].read_text(encoding="utf-8")
    assert written == script["page"](), "Run `python scripts/params_page.py`."
