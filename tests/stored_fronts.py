"""The files of the stored fronts, and made-up ones in their place."""

import json

from mgproblems.suite import fronts

SHIPPED = fronts.FOLDER


def shipped_record(name):
    (file,) = SHIPPED.glob(f"{name}.*.json")
    return json.loads(file.read_text(encoding="utf-8"))


def look_for_fronts_in(folder, monkeypatch):
    monkeypatch.setattr(fronts, "FOLDER", folder)
