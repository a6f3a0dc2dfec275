from contextlib import contextmanager

from playwright.sync_api import sync_playwright

from support.needs import program


@contextmanager
def visiting(url, width=1280, allow_errors=False):
    """A page in Chromium. Leaving checks that it logged no error and asked for nothing from elsewhere."""
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program("chromium", "chromium-browser", "google-chrome"))
        page, errors, requests = browser.new_page(viewport={"width": width, "height": 800}), [], []
        page.on("console", lambda message: message.type == "error" and errors.append(message.text))
        page.on("pageerror", lambda error: errors.append(str(error)))
        page.on("request", lambda request: requests.append(request.url))
        page.goto(url)
        yield page
        assert allow_errors or errors == []
        assert all(request.startswith(url) for request in requests)
        browser.close()
