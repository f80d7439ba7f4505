"""Every built page, as a reader meets it."""

import io
import re
from urllib.parse import unquote, urldefrag

import numpy as np
import pytest
from book_pages import CHAPTERS, HTML, PAGES
from PIL import Image
from playwright.sync_api import expect

DESKTOP, PHONE = 1280, 390
UNFOLD = """() => {
  document.querySelectorAll("article details").forEach(e => e.open = true);
  document.querySelectorAll(".toggle-hidden")
    .forEach(e => e.classList.remove("toggle-hidden"));
}"""


def where(page, selector, test="true", show="e.outerHTML.slice(0, 200)"):
    script = f"all => all.filter(e => {test}).map(e => {show})"
    return page.eval_on_selector_all(selector, script)


@pytest.mark.parametrize("width", [DESKTOP, PHONE])
@pytest.mark.parametrize("name", [*PAGES, "genindex", "search"])
def test_page_is_sound(visit, site, name, width):
    page = visit(f"{site}{name}.html", width)
    page.evaluate(UNFOLD)
    assert where(page, "mjx-merror", show="e.textContent") == []
    assert where(page, ".math", "!e.querySelector('mjx-container')") == []
    assert where(page, "img", "!e.naturalWidth || !e.alt") == []
    assert where(page, ".traceback, .output.stderr, .problematic") == []
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    # The theme clips what is too wide, so look for that too.
    too_wide = f"e.getBoundingClientRect().right > {width} + 1"
    assert (
        where(
            page,
            "article :is(p, img, figure, dl, pre)",
            f"{too_wide} && !e.closest('table')",
        )
        == []
    )
    assert page.faults == []


@pytest.mark.parametrize("name", PAGES)
def test_links_lead_somewhere_and_page_is_light(visit, site, name):
    page = visit(f"{site}{name}.html")
    for link in set(where(page, "a[href]", show="e.href")):
        if link.startswith(site):
            path, anchor = map(unquote, urldefrag(link.removeprefix(site)))
            assert (HTML / path).is_file(), link
            assert not anchor or f'id="{anchor}"' in (HTML / path).read_text(), link
        else:
            assert link.startswith("https://"), link
            assert "executablebooks/jupyter-book" not in link  # the default repository
    # The theme and MathJax are shared by all pages, and fetched once.
    images = where(page, "img", "!e.src.startsWith('data:')", "e.src")
    own = [f"{name}.html", *(url.removeprefix(site) for url in images)]
    assert sum((HTML / path).stat().st_size for path in own) < 2e6


@pytest.mark.parametrize("name", CHAPTERS)
def test_sliders_move_and_solutions_unfold(visit, site, name):
    page = visit(f"{site}{name}.html")
    figures = page.locator("figure:has(input[type=range])").all()
    assert figures
    for figure in figures:
        slider, shown = figure.locator("input"), figure.locator("img:visible")
        slider.press("Home")
        seen = [shown.get_attribute("src")]
        for _ in range(int(slider.get_attribute("max"))):
            slider.press("ArrowRight")
            seen.append(shown.get_attribute("src"))  # fails unless exactly one is shown
        assert len(set(seen)) == len(seen)
        slider.click(position={"x": 3, "y": 8})
        assert shown.get_attribute("src") == seen[0]

    solutions = page.locator(".solution.dropdown").all()
    assert len(solutions) >= 4
    for solution in solutions:
        body = solution.locator(":scope > section")
        assert body.bounding_box()["height"] == 0
        solution.locator(".admonition-title").click()
        expect(body).to_be_visible()


@pytest.mark.parametrize("name", ["book/index", *CHAPTERS])
def test_figures_are_legible_in_the_dark_theme(visit, site, name):
    page = visit(f"{site}{name}.html", scheme="dark")
    assert page.get_attribute("html", "data-theme") == "dark"
    shown = page.locator("article :is(img, figcaption, .eivref-table table):visible")
    for element in shown.all()[:12]:
        grey = np.array(Image.open(io.BytesIO(element.screenshot())).convert("L"))
        dark, light = np.percentile(grey, [0.2, 99.8])
        assert light - dark > 120
    styles = "getComputedStyle(e).filter.includes('invert')"
    assert where(page, "article img", styles) == []


@pytest.mark.parametrize("width", [DESKTOP, PHONE])
def test_menu_leads_to_a_chapter(visit, site, width):
    page = visit(f"{site}book/index.html", width)
    if width == PHONE:
        page.locator(".primary-toggle:visible").click()
    page.locator(".bd-docs-nav").get_by_role("link", name="Frisch").click()
    expect(page.locator("article h1")).to_contain_text(re.compile(r"^2\. The Frisch"))


@pytest.mark.parametrize("width", [DESKTOP, PHONE])
def test_search_finds_a_chapter(visit, site, width):
    page = visit(f"{site}book/index.html", width)
    page.locator(".search-button__button:visible").last.click()
    box = page.locator("input[type=search]:visible")
    box.fill("attenuation")
    box.press("Enter")
    found = page.locator("#search-results a[href*='01-least-squares']")
    expect(found.first).to_be_visible(timeout=60_000)
    assert page.faults == []
