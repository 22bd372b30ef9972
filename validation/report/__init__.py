"""The report: one self-contained HTML page, and the same findings as JSON."""

import json
import os
from collections.abc import Sequence
from pathlib import Path

from validation.report.page import page
from validation.report.record import record
from validation.runner import Outcome

PAGE, DATA = "index.html", "validation.json"


def write(outcomes: Sequence[Outcome], seconds: float, folder: Path) -> None:
    texts = {DATA: json.dumps(record(outcomes, seconds), indent=1, allow_nan=False), PAGE: page(outcomes, seconds)}
    for name, text in texts.items():
        aside = folder / f".writing-{name}"
        aside.write_text(text, encoding="utf-8")
        os.replace(aside, folder / name)
