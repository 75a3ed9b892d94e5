"""The scripts of contrib/."""
import os
import re
import subprocess

from harness.site import LIMEN, TOP


def run(*command, **environment):
    return subprocess.run(command, capture_output=True, text=True, timeout=120,
                          env={**os.environ, **environment})


def test_quickstart_shows_three_calls_and_can_run_again(tmp_path):
    for runs in 1, 2:
        result = run(TOP / "contrib/quickstart", "--once", LIMEN=LIMEN,
                     LIMEN_SITE=str(tmp_path / "site"))
        assert result.returncode == 0, result.stdout + result.stderr
        assert result.stdout.count("SIP/2.0 200") == 2 and "Warning: 380" in result.stdout
        assert result.stdout.count("allow    the PBX is on a private link") == runs
        assert result.stdout.count("deny     default: no downgrade") == runs
        assert "carol@example.com  sip:carol@" in result.stdout


def test_the_layer_check_finds_what_it_is_for(tmp_path):
    for name, line in [("sip/a.c", '#include "net/flow.h"'), ("new/b.c", "int b;"),
                       ("b2bua/c.c", '#include "registrar/registrar.h"'),
                       ("txn/d.c", "wire->transmit(wire);"), ("net/e.c", '#include "sip/uri.h"')]:
        (tmp_path / name).parent.mkdir()
        (tmp_path / name).write_text(line + "\n")
    result = run(TOP / "contrib/check-layers", tmp_path)
    assert result.returncode == 1
    assert [line.split(":")[0] for line in result.stdout.splitlines()] == [
        "b2bua/c.c", "new/b.c", "sip/a.c", "txn/d.c"]


def test_configure_names_the_package_that_is_missing(tmp_path):
    copy = tmp_path / "source"
    (copy / "src/cli").mkdir(parents=True)
    (copy / "src/cli/main.c").touch()
    assert run("cp", "-r", TOP / "configure", TOP / "build-aux", copy).returncode == 0
    result = run("sh", "-c", f"cd {copy} && ./configure", PKG_CONFIG_LIBDIR=str(tmp_path))
    assert result.returncode != 0 and "on Debian, install libssl-dev" in result.stderr


def test_every_test_that_the_docs_name_exists():
    named = re.findall(r"`(test_\w+)`", (TOP / "docs/sips.md").read_text())
    source = "".join(path.read_text() for path in (TOP / "tests/system").glob("test_*.py"))
    assert len(named) > 50
    assert [name for name in named if f"def {name}(" not in source] == []
