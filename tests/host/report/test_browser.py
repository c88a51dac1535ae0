"""Serves a synthetic study's report from a web server's subfolder, and opens it in Chromium."""

import html
import json
import os
import re
import shutil
import subprocess
import threading
from datetime import date
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import pytest

from gaitclip.bench.synthetic_study import Person, build
from gaitclip.report import write_report

# The pages allow no script, so a frame around them takes the measurements.
FRAME = """<!DOCTYPE html><link rel="icon" href="data:,"><pre></pre>
<iframe src="clinic/index.html" width="1100" height="800"></iframe>
<script>
const frame = document.querySelector("iframe"), seen = [];
function measure(width) {
  frame.width = width;
  frame.offsetWidth;
  const page = frame.contentDocument, charts = {}, clipped = [];
  for (const chart of page.querySelectorAll(".panels, .days")) {
    const box = chart.getBoundingClientRect();
    charts[chart.id || chart.querySelector("svg").id] = box.height;
    if (box.right > page.documentElement.clientWidth) clipped.push(chart.id);
    for (const label of chart.querySelectorAll("text")) {
      const own = label.getBoundingClientRect();
      if (own.left < box.left || own.right > box.right || own.top < box.top
          || own.bottom > box.bottom) clipped.push(label.textContent);
    }
  }
  const root = page.documentElement;
  const fill = id => page.querySelector(`#${id} path, #${id} rect`);
  const fills = ["missing", "not_worn", "sitting"].map(state => fill("timeline0-" + state))
    .filter(Boolean).map(shape => frame.contentWindow.getComputedStyle(shape).fill);
  const overflow = root.scrollWidth - root.clientWidth;
  seen.push({text: page.body.innerText, overflow, charts, clipped, fills});
}
frame.onload = () => {
  [1100, 380].forEach(measure);
  if (seen.length == 2) frame.contentDocument.querySelector("tbody a").click();
  else document.querySelector("pre").textContent = JSON.stringify(seen);
};
</script>"""


@pytest.fixture(scope="module")
def chromium(tmp_path_factory):
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if not program:
        refuse = pytest.fail if os.environ.get("GAITCLIP_REQUIRE_BROWSER") else pytest.skip
        refuse("chromium is not on PATH")

    def run(*arguments):
        flags = [
            "--headless",
            "--disable-gpu",
            "--disable-quic",
            "--no-first-run",
            "--disable-sync",
            "--disable-background-networking",
            "--disable-component-update",
        ]
        flags.append(f"--user-data-dir={tmp_path_factory.mktemp('profile')}")
        if hasattr(os, "geteuid") and os.geteuid() == 0:
            flags.append("--no-sandbox")
        command = [program, *flags, *arguments]
        return subprocess.run(command, capture_output=True, check=True, timeout=300).stdout.decode()

    return run


@pytest.fixture(scope="module")
def site(tmp_path_factory, chromium):
    study, root = tmp_path_factory.mktemp("study"), tmp_path_factory.mktemp("site")
    build(study, (Person("P001", 18, steps_a_day=1500, decline=0.2),), date(2026, 4, 5))
    write_report(study, root / "clinic", check_seals=False)
    (root / "frame.html").write_text(FRAME)
    return root


def test_pages_link_and_draw_on_a_desktop_and_a_phone_and_fetch_nothing_else(chromium, site):
    requested = []

    class Handler(SimpleHTTPRequestHandler):
        def log_request(self, *_):
            requested.append(self.path)

    with ThreadingHTTPServer(("127.0.0.1", 0), partial(Handler, directory=site)) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        address = f"http://127.0.0.1:{server.server_port}/frame.html"
        try:
            dumped = chromium("--virtual-time-budget=20000", "--dump-dom", address)
        finally:
            server.shutdown()
    views = json.loads(html.unescape(re.search("<pre>(.*?)</pre>", dumped, re.S)[1]))
    assert requested == ["/frame.html", "/clinic/index.html", "/clinic/participant-P001.html"]
    assert [(view["overflow"], view["clipped"]) for view in views] == [(0, [])] * 4
    study, _, participant, _ = views
    assert "Speed −" in study["text"]
    # The banner, the tile and the study page give one figure.
    slower = re.search(r"(\d+\s%) slower", participant["text"])[1]
    assert f"(−{slower})" in participant["text"] and f"Speed −{slower}" in study["text"]
    assert "This is a prompt to see a clinician" in participant["text"]
    assert participant["charts"].keys() == {
        *("timeline0", "timeline1", "average-day-chart", "freezing-days", "classifier"),
        *("gait-days", "gait-doses", "early-warning", "walk-tests"),
    }
    assert min(participant["charts"].values()) > 150
    assert len(set(participant["fills"])) == 3


def test_a_participant_prints_on_a_few_pages(chromium, site, tmp_path):
    pdf = tmp_path / "page.pdf"
    chromium(f"--print-to-pdf={pdf}", (site / "clinic" / "participant-P001.html").as_uri())
    assert 3 <= len(re.findall(rb"/Type /Page\b", pdf.read_bytes())) <= 7
