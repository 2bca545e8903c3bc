"""Real processes for tests: the installed command, servers on loopback, and a browser."""

import shutil
import socket
import subprocess
import sys
import time
from contextlib import contextmanager

import pytest

QUARTEREND = [sys.executable, "-m", "pipelines"]
OFFLINE = ["--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking"]
OFFLINE += ["--disable-component-update", "--disable-sync"]


def free_port():
    with socket.socket() as listener:
        listener.bind(("127.0.0.1", 0))
        return listener.getsockname()[1]


def wait_until(condition, seconds=180):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "it did not happen in time"
        time.sleep(0.02)


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


@contextmanager
def background(*command, **options):
    """A process that is stopped when the block ends."""
    with subprocess.Popen([str(word) for word in command], text=True, **options) as process:
        try:
            yield process
        finally:
            process.terminate()
            try:
                process.wait(60)
            except subprocess.TimeoutExpired:
                process.kill()


@contextmanager
def browser_page():
    """A page of Chromium that can reach only files and loopback. Its `refused` lists whatever else was asked for."""
    executable = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    if not executable:
        pytest.skip("Chromium is not installed")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=executable, args=OFFLINE).new_page(
            viewport={"width": 1400, "height": 1000}
        )
        page.refused = []

        def refuse(route):
            page.refused.append(route.request.url)
            route.abort()

        page.route(lambda url: not url.startswith(("file:", "data:", "http://127.0.0.1:")), refuse)
        page.set_default_timeout(90_000)
        yield page
