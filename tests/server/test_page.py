"""The page, in headless Chromium."""

import shutil
from pathlib import Path

import pytest
from playwright.sync_api import expect, sync_playwright

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
MARKUP = "<img src=x onerror=alert(1)><script>alert(1)</script>"

pytestmark = pytest.mark.skipif(CHROMIUM is None, reason="Chromium is not installed")
expect.set_options(timeout=20_000)


@pytest.fixture(scope="module")
def browser():
    offline = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM, args=offline)


@pytest.fixture
def page(browser):
    """Afterwards, it must have had no script error or breach of its policy, and asked only this machine."""
    page, troubles = browser.new_page(), []
    page.on("pageerror", lambda error: troubles.append(error))
    page.on("console", lambda message: "Content Security Policy" in message.text and troubles.append(message.text))
    page.on("request", lambda request: "//127.0.0.1:" in request.url or troubles.append(request.url))
    yield page
    page.close()
    assert troubles == []


def visit(page, server):
    response = page.goto(server.url)
    expect(page.locator("#timeline img")).to_be_visible()
    return response


def run(page, text):
    page.fill("#query", text)
    page.keyboard.press("Control+Enter")


def test_from_an_example_to_an_explanation_and_a_download(page, datacentre):
    policy = visit(page, datacentre).headers["content-security-policy"]
    assert "default-src 'none'" in policy and "unsafe" not in policy
    page.select_option("#examples", label="hot-spells")
    expect(page.locator("#summary")).to_have_text("4 rows: 2 sure, 1 likely, 1 possible")
    expect(page.locator("#highlighted .temporal")).to_have_text("DURING")
    assert ":web2 (possible)" in page.locator("#timeline img").get_attribute("alt")
    page.click("tbody tr:has(.likely)")
    expect(page.locator("#explanation")).to_contain_text(":web1 :temperature 90")
    page.keyboard.press("ArrowDown")
    page.keyboard.press("Enter")
    expect(page.locator("#explanation")).to_contain_text(":web2 :temperature 74")
    with page.expect_download() as download:
        page.click("#downloads >> text=CSV")
    assert Path(download.value.path()).read_text().split()[0] == "server,from,to,confidence"


def test_every_example_runs(datacentre):
    outline = datacentre.http.get("page/outline.json").json()
    assert len(outline["files"]) == 5 and len(outline["examples"]) > 5
    for text in (*outline["files"].values(), *outline["examples"].values()):
        response = datacentre.query(text, semantics="all")
        assert response.status_code == 200 and "notices" not in response.json(), response.text


def test_a_link_restores_the_question(page, datacentre):
    visit(page, datacentre)
    text = "SELECT ?s { ?s a :Overheating } # 100% ü & more"
    page.fill("#at", "2025-06-02T09:15:00Z")
    run(page, text)
    page.select_option("#semantics", "likely")
    link = page.url
    page.goto("about:blank")
    page.goto(link)
    expect(page.locator("#query")).to_have_value(text)
    expect(page.locator("#summary")).to_have_text("2 rows")


def test_errors_are_marked_and_leave_no_old_rows(page, datacentre):
    visit(page, datacentre)
    run(page, "SELECT * {\n  ?s ?p '😀' oops }")
    expect(page.locator("#highlighted mark")).to_have_text("oops")
    expect(page.locator("#error")).to_contain_text("Line 2")
    expect(page.locator("#results tr")).to_have_count(0)


def test_other_forms_of_query(page, datacentre):
    visit(page, datacentre)
    page.select_option("#semantics", "sure")
    run(page, "ASK { :cache1 a :Overheating }")
    expect(page.locator("#summary")).to_have_text("No")
    expect(page.locator("#explanation .reasons")).to_be_visible()
    run(page, "CONSTRUCT { AT ?t { ?s a :Hot } } { AT ?t { ?s a :Overheating } }")
    expect(page.locator("#results")).to_contain_text(":db1 a :Hot")
    run(page, "SELECT ?s { ?s a :Overheting }")
    expect(page.locator("#notices")).to_contain_text("Did you mean :Overheating?")
    page.click("text=Why are there no rows?")
    expect(page.locator("#explanation .reasons")).to_be_visible()


def test_conflicts_and_dark(page, datacentre):
    visit(page, datacentre)
    page.click("#show-conflicts")
    expect(page.locator(".conflict")).to_have_count(3)
    expect(page.locator("#conflict-timeline img")).to_be_visible()
    page.click("#theme")
    expect(page.locator("header")).to_have_css("background-color", "rgb(13, 17, 23)")


def test_text_stays_text(page, small):
    small.put("g", f':says a owl:FunctionalProperty . [] :says "{MARKUP}", "other" .', time=2)
    visit(page, small)
    run(page, f"SELECT * {{ ?who :says ?what OPTIONAL {{ ?who a ?constructor }} FILTER(?what = '{MARKUP}') }}")
    page.click("tbody tr:has(.possible)")
    expect(page.locator("#explanation")).to_contain_text("possible")
    page.click("#show-conflicts")
    for place in ("#highlighted", "#results", "#explanation", "#conflicts"):
        expect(page.locator(place)).to_contain_text(MARKUP)
        expect(page.locator(f"{place} :is(img, script)")).to_have_count(0)
