"""Imports that wait until they are used."""

import builtins
import sys

from dctv_cli.imports import deferred


def test_a_name_is_imported_at_its_first_use(tmp_path, monkeypatch):
    (tmp_path / "weighty.py").write_text("class Thing: size = 3")
    monkeypatch.syspath_prepend(tmp_path)
    usual, module = builtins.__import__, {"deferred": deferred}
    exec("with deferred(globals()):\n import weighty as w\n from weighty import Thing", module)
    assert builtins.__import__ is usual
    assert "weighty" not in sys.modules
    assert isinstance(module["w"].Thing(), module["Thing"])
    assert module["Thing"] is sys.modules.pop("weighty").Thing
