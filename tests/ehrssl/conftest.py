import os
import shutil
import subprocess
import sys
import zipfile
from urllib.parse import urldefrag

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import sync_playwright

SMALL_STUDY = """
input = "patients.csv"
[cohort]
outcome = "y"
[model]
methods = ["ssl"]
[estimate]
stability_draws = 4
[experiment]
replicates = 2
n = 60
N = [40, 100]
"""


def _patients(labeled=240, unlabeled=160, seed=0):
    """Synthetic patients for whom y = 0.1 a - 2 b + (c^2 - 1) + noise."""
    rng = np.random.default_rng(seed)
    rows = labeled + unlabeled
    table = pd.DataFrame(rng.normal(size=(rows, 4)), columns=list("abcd"))
    table["a"] = 100 + 15 * table["a"]
    table["y"] = 0.1 * table.a - 2 * table.b + table.c**2 - 1 + 0.5 * rng.normal(size=rows)
    table.loc[labeled:, "y"] = np.nan
    return table


@pytest.fixture(scope="session")
def make_patients():
    return _patients


@pytest.fixture(scope="session")
def write_small_study():
    def write(folder):
        _patients().to_csv(folder / "patients.csv", index=False)
        (folder / "study.toml").write_text(SMALL_STUDY)
        return folder / "study.toml"

    return write


@pytest.fixture
def project(tmp_path, monkeypatch, write_small_study):
    """The current folder, holding patients.csv and study.toml."""
    monkeypatch.chdir(tmp_path)
    write_small_study(tmp_path)
    return tmp_path


@pytest.fixture(scope="session")
def command():
    """Run `ehrssl` as a user does, and check its exit status."""

    def run(*arguments, cwd=None, status=0):
        done = subprocess.run(
            [sys.executable, "-m", "ehrssl", *map(str, arguments)],
            cwd=cwd,
            capture_output=True,
            text=True,
            timeout=900,
        )
        assert done.returncode == status, done.stderr
        assert "Traceback" not in done.stderr
        return done

    return run


@pytest.fixture(scope="session")
def contents():
    """The bytes of every file below a folder, by relative name; of a workbook, its cells."""

    def cells(path):
        with zipfile.ZipFile(path) as book:
            return b"".join(book.read(name) for name in book.namelist() if name.startswith("xl/"))

    def read(folder):
        files = (path for path in folder.rglob("*") if path.is_file())
        return {
            path.relative_to(folder).as_posix(): cells(path)
            if path.suffix == ".xlsx"
            else path.read_bytes()
            for path in files
        }

    return read


@pytest.fixture(scope="session")
def check_in_browser():
    """Open every page, wide and narrow, and return the text of each."""

    def check(folder):
        chromium = shutil.which("chromium") or shutil.which("chromium-browser")
        if chromium is None and not os.environ.get("CI"):
            pytest.skip("needs chromium on the PATH")
        quiet = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]
        pages = {path.name: path.as_uri() for path in folder.glob("*.html")}
        files = {path.as_uri() for path in folder.rglob("*")}
        texts, requests, complaints = {}, [], []
        with sync_playwright() as playwright:
            browser = playwright.chromium.launch(executable_path=chromium, args=quiet)
            page = browser.new_page(offline=True, viewport={"width": 375, "height": 700})
            page.on("request", lambda request: requests.append(request.url))
            page.on("console", lambda message: complaints.append(message.text))
            for name, address in pages.items():
                page.goto(address)
                texts[name] = page.inner_text("body")
                assert page.locator("script, pre, .output_stderr").count() == 0, name
                assert page.evaluate("[...document.images].every(i => i.naturalWidth > 0)"), name
                assert page.evaluate("document.documentElement.scrollWidth") <= 375, name
                for link in page.evaluate("[...document.links].map(a => a.href)"):
                    target, anchor = urldefrag(link)
                    assert target in files, (name, link)
                    if anchor:
                        assert f'id="{anchor}"' in (folder / target.split("/")[-1]).read_text()
            browser.close()
        assert complaints == []
        assert {url for url in requests if not url.startswith("data:")} == set(pages.values())
        return texts

    return check
