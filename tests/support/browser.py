from contextlib import contextmanager

from playwright.sync_api import expect, sync_playwright

from support.needs import program
from support.runs import read_csv

expect.set_options(timeout=120_000)


def settled(page):
    """Once what has been asked for is shown, with its charts."""
    page.wait_for_selector("main[aria-busy=false]", state="attached")


def downloaded(page, figure):
    with page.expect_download() as download:
        page.click(f"{figure} [data-csv]")
    return read_csv(download.value.path())


@contextmanager
def visiting(url, width=1280, allow_errors=False):
    """A page in Chromium. Leaving checks that it logged no error and asked for nothing from elsewhere."""
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program("chromium", "chromium-browser", "google-chrome"))
        page, errors, requests = browser.new_page(viewport={"width": width, "height": 800}), [], []
        page.on("console", lambda message: message.type == "error" and errors.append(message.text))
        page.on("pageerror", lambda error: errors.append(str(error)))
        page.on("request", lambda request: requests.append(request.url))
        page.set_default_timeout(120_000)
        page.goto(url)
        settled(page)
        yield page
        assert allow_errors or errors == []
        assert all(request.removeprefix("blob:").startswith("/".join(url.split("/")[:3])) for request in requests)
        browser.close()
