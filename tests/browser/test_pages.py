"""The pages in headless Chromium, from file:// and from a web server on the loopback address."""
import functools
import http.server
import os
import shutil
import threading

import numpy as np
import pytest
from selenium import webdriver
from selenium.webdriver.chrome.service import Service
from selenium.webdriver.common.by import By
from selenium.webdriver.common.keys import Keys
from selenium.webdriver.support.ui import Select

from support import Workspace, wait_until

PATIENCE = 120
ODD_NAME = "<img src=x onerror=alert(1)> &amp; '\"#?%41 é"
ODD_UNITS = "</script><b>{{root}}"
GLOBE = dict(transform=(10, 0.5, 0, 48, 0, -0.5), crs="EPSG:4326")
RAIN = np.arange(4 * 5 * 7, dtype="f4").reshape(4, 5, 7) + 0.5


class QuietHandler(http.server.SimpleHTTPRequestHandler):
    def log_message(self, *arguments):
        pass


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    work = Workspace(tmp_path_factory.mktemp("pages"))
    work.series("rain", RAIN, "--units", "mm", **GLOBE)
    work.store("plain", RAIN[1], transform=None, crs=None)
    work.store("polar", RAIN[2], transform=(-3.5e6, 1e6, 0, 2.5e6, 0, -1e6), crs="EPSG:3413")
    work.store("odd", RAIN[0], "--units", ODD_UNITS, **GLOBE)
    os.rename(work / "odd.k2r", work / f"{ODD_NAME}.k2r")
    work.layer("towns", ["POINT(500000 4000000)"])
    return work


@pytest.fixture(scope="module", params=["file", "http"])
def address(site, request):
    with site.mounted() as m:
        if request.param == "file":
            yield f"file://{m.path}/"
            return
        with http.server.ThreadingHTTPServer(
            ("127.0.0.1", 0), functools.partial(QuietHandler, directory=m.path)
        ) as server:
            threading.Thread(target=server.serve_forever, daemon=True).start()
            yield f"http://127.0.0.1:{server.server_port}/"
            server.shutdown()


@pytest.fixture(scope="module")
def chromium():
    options = webdriver.ChromeOptions()
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    for flag in (
        "headless=new",
        "disable-gpu",
        "disable-dev-shm-usage",
        "disable-background-networking",
        "disable-component-update",
        "host-resolver-rules=MAP * ~NOTFOUND , EXCLUDE 127.0.0.1",
        "no-proxy-server",
    ):
        options.add_argument(f"--{flag}")
    if os.geteuid() == 0:
        options.add_argument("--no-sandbox")  # Chromium does not start as root with it
    driver = webdriver.Chrome(service=Service(shutil.which("chromedriver")), options=options)
    yield driver
    driver.quit()


class Page:
    def __init__(self, driver):
        self.driver = driver

    def __getitem__(self, selector):
        return self.driver.find_element(By.CSS_SELECTOR, selector)

    def until(self, script):
        wait_until(lambda: self.driver.execute_script(f"return Boolean({script})"), PATIENCE)

    def until_loaded(self, selector, part=""):
        images = f"[...document.querySelectorAll('{selector}')]"
        self.until(f"{images}.length && {images}.every(i => i.complete && i.naturalWidth && i.src.includes('{part}'))")

    def until_text(self, selector, text):
        self.until(f"document.querySelector('{selector}')?.textContent.includes({text!r})")

    def open(self, address, tiles="tiles/"):
        self.driver.get(address)
        self.until_loaded(".leaflet-tile", tiles)

    def errors(self):
        return [line["message"] for line in self.driver.get_log("browser") if line["level"] == "SEVERE"]


@pytest.fixture
def page(chromium):
    chromium.set_window_size(1200, 800)
    shown = Page(chromium)
    yield shown
    errors = shown.errors()
    chromium.get("about:blank")
    shown.errors()
    assert errors == []


def test_from_the_index_to_a_cells_history(page, address):
    page.driver.get(address + "index.html")
    page.until_loaded(".card img")
    assert {name.text for name in page.driver.find_elements(By.TAG_NAME, "h2")} == {
        "rain",
        "plain",
        "polar",
        "towns",
        ODD_NAME,
    }
    page['a[href="r/rain/map.html"]'].click()
    page.until_loaded(".leaflet-tile", "t/0/tiles/")
    assert "mm" in page["#legend-title"].text and page["#when"].text == "2020-01-30"
    page["#map"].click()
    page.until_text("#cell", f"{RAIN[0, 2, 3]} mm")
    page["#step"].send_keys(Keys.ARROW_RIGHT * 2)
    page.until_loaded(".leaflet-tile", "t/2/tiles/")
    page.until_text("#cell", f"{RAIN[2, 2, 3]} mm")
    page.until_loaded("#plot img", "cell/3_2.svg")
    assert page["#when"].text == "2020-02-01"
    assert page.driver.execute_script(
        "return performance.getEntriesByType('resource').every(r => r.name.startsWith(arguments[0]))", address
    )


@pytest.mark.parametrize("name, step", [("plain", 1), ("polar", 2)])
def test_a_map_in_its_own_cells_by_keyboard_in_a_narrow_window(page, address, name, step):
    page.driver.set_window_size(500, 800)
    page.open(f"{address}r/{name}/map.html", "tiles/grid/")
    page["#map"].send_keys(Keys.ENTER)
    page.until_text("#cell", str(RAIN[step, 2, 3]))
    assert page.driver.execute_script("return document.documentElement.scrollWidth <= innerWidth")


def test_expressions_and_ramps(page, address):
    page.open(address + "r/plain/map.html")
    page["#expression"].send_keys("plian+1", Keys.ENTER)
    page.until_text("#problem", "did you mean 'plain'")
    assert all("plian" in error for error in page.errors())
    page["#expression"].clear()
    page["#expression"].send_keys("rain / 2 + 7 % 4", Keys.ENTER)
    page.until_text("#name", "(rain / 2 + 7 % 4)")
    page.until_loaded(".leaflet-tile")
    Select(page["#ramp"]).select_by_visible_text("blues")
    page.until_loaded(".leaflet-tile", "t/0/colors/blues/tiles/")
    page["#map"].click()
    page.until_text("#cell", str(RAIN[0, 2, 3] / 2 + 3))


def test_names_and_units_stay_text(page, address):
    page.driver.get(address + "index.html")
    page.driver.find_element(By.PARTIAL_LINK_TEXT, "onerror").click()
    page.until_loaded(".leaflet-tile")
    page["#map"].click()
    page.until_text("#cell", ODD_UNITS)
    assert page["#name"].text == ODD_NAME and ODD_UNITS in page["#legend-title"].text


def test_without_leaflet_the_page_says_how_to_install_it(page, site):
    with site.mounted(env={**os.environ, "K2R_LEAFLET": str(site.path)}) as m:
        page.driver.get(f"file://{m.path}/r/rain/map.html")
        page.until_loaded("#map img", "preview.png")
        assert "libjs-leaflet" in page["#no-leaflet"].text
        assert all("leaflet" in error for error in page.errors())
