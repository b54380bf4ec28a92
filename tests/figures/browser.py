"""A page in Chromium, offline, in a frame as narrow as a phone."""

import html
import json
import os
import re
import shutil
import subprocess

import pytest

FLAGS = [
    *("--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking"),
    *("--disable-component-update", "--disable-sync", "--host-resolver-rules=MAP * ~NOTFOUND"),
    *("--allow-file-access-from-files", "--dump-dom"),
]
PROBE = """<meta charset="utf-8"><iframe src="report.html" width="WIDTH" height="700"></iframe><script>
onload = () => {
  const page = frames[0].document, root = page.documentElement;
  page.querySelectorAll("details").forEach(details => details.open = true);
  let result;
  try { result = (() => { SCRIPT })(); } catch (error) { result = String(error); }
  const blocks = [root, ...page.querySelectorAll("table, figure, pre, details")];
  const wide = blocks.filter(block => block.scrollWidth > block.clientWidth + 1).map(block => block.tagName);
  const fetched = frames[0].performance.getEntriesByType("resource").map(entry => entry.name);
  const broken = [];
  for (const {firstChild: text} of page.querySelectorAll("td")) {
    for (const {0: number, index} of text?.data.matchAll(/[\\d.,e+−]*\\d( ± [\\d.]+)?/g) ?? []) {
      const range = page.createRange();
      range.setStart(text, index);
      range.setEnd(text, index + number.length);
      if (range.getClientRects().length > 1) broken.push(number);
    }
  }
  document.body.textContent = JSON.stringify({result, wide, fetched, broken});
}</script>"""


def in_a_phone(page, folder, script, width=360):
    """What a script returns, given the `page`; which must fetch nothing, fit the width, and break no number."""
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if not chromium:
        pytest.skip("chromium is not on PATH")
    folder.mkdir(exist_ok=True)
    shutil.copy(page, folder)
    probe = folder / "probe.html"
    probe.write_text(PROBE.replace("SCRIPT", script).replace("WIDTH", str(width)), encoding="utf-8")
    flags = [*FLAGS, f"--user-data-dir={folder / 'profile'}"]
    if os.geteuid() == 0:
        flags.append("--no-sandbox")
    done = subprocess.run([chromium, *flags, probe.as_uri()], capture_output=True, check=True, timeout=300)
    seen = json.loads(html.unescape(re.search(r"<body>(.*)</body>", done.stdout.decode(), re.DOTALL)[1]))
    assert (seen["wide"], seen["fetched"], seen["broken"]) == ([], [], [])
    return seen["result"]
