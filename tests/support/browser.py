"""A report, open in headless Chromium."""

from contextlib import contextmanager

from playwright.sync_api import sync_playwright

QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]


@contextmanager
def opened(chromium, path):
    """Yield the page. Its ``trouble`` lists errors, dialogs and requests for anything else."""
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=chromium, args=QUIET).new_page()
        page.trouble = []
        page.on("pageerror", lambda error: page.trouble.append(error))
        page.on("dialog", lambda dialog: page.trouble.append(dialog.message) or dialog.dismiss())
        page.on("console", lambda line: line.type == "error" and page.trouble.append(line.text))
        page.on("request", lambda r: r.url == path.as_uri() or page.trouble.append(r.url))
        page.goto(path.as_uri())
        page.wait_for_function("[...document.querySelectorAll('.boxes .plot')].every(p => p.data)")
        yield page
