"""How long thirty seats of a generated day wait for their pages, when all ask at once. Prints Markdown."""

import re
import signal
import statistics
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import httpx
from measuring import table

import holdover
from holdover.scenarios.generators import generate

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from browser import chromium

SEATS = 30


def fetched(http, link):
    """Seconds for all that a browser asks for."""
    (root, token), began = link.split("#"), time.perf_counter()
    for path in ("", "pages/workshop.css", "pages/workshop.js", "v1/workshop"):
        response = http.get(root + path, headers={"Authorization": f"Bearer {token}"}).raise_for_status()
    return time.perf_counter() - began, response.json()["phase"]


def drawn(browser, link):
    page, began = browser.new_page(), time.perf_counter()
    page.goto(link)
    page.wait_for_selector("#effect:not(:empty)")
    return time.perf_counter() - began


def main():
    with tempfile.TemporaryDirectory() as folder, httpx.Client(trust_env=False, timeout=60) as http:
        holdover.save(generate(flights=1200, trains=60, airlines=SEATS - 2, railways=2), f"{folder}/day")
        command = [sys.executable, "-m", "holdover", "workshop", f"{folder}/day", "--port", "0", "--data", folder]
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
            try:
                links, began = [], time.perf_counter()
                while len(links) < SEATS:
                    links += re.findall(r"operator:.* (http\S+)", server.stdout.readline())
                while fetched(http, links[0])[1] != "open":
                    time.sleep(0.2)
                print(f"The first round was ready after {time.perf_counter() - began:.1f} s.")
                with ThreadPoolExecutor(SEATS) as pool:
                    together = [seconds for seconds, _ in pool.map(lambda link: fetched(http, link), links)]
                with chromium() as browser:
                    shown = [drawn(browser, link) for link in links]
            finally:
                server.send_signal(signal.SIGINT)
    cases = {"All at once, over HTTP": together, "Drawn in Chromium, with the earlier ones open": shown}
    table(
        [f"{SEATS} seats", "Median (s)", "Slowest (s)"],
        ([name, f"{statistics.median(each):.2f}", f"{max(each):.2f}"] for name, each in cases.items()),
    )


if __name__ == "__main__":
    main()
