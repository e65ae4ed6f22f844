"""Pages in a headless browser."""

from contextlib import contextmanager


@contextmanager
def visiting(browser, url, width=1200):
    """A page on which any error, dialog or request to elsewhere fails the test."""
    page, faults = browser.new_page(viewport={"width": width, "height": 900}), []
    page.set_default_timeout(120_000)
    page.on("console", lambda message: message.type == "error" and faults.append(message.text))
    page.on("pageerror", lambda error: faults.append(error))
    page.on("dialog", lambda dialog: faults.append(dialog.dismiss() or "a dialog"))
    page.route(
        lambda target: not target.startswith(url), lambda route: faults.append(route.abort() or route.request.url)
    )
    page.goto(url)
    yield page
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    page.close()
    assert faults == []


def assert_charts(page, count):
    marks = ".point path[d], path.js-line[d], .hm image"
    drawn = f"[...document.querySelectorAll('.chart')].map(c => !!c.querySelector('{marks}'))"
    page.wait_for_function(f"() => {drawn}.filter(Boolean).length == {count}")
    assert page.evaluate(drawn) == [True] * count
