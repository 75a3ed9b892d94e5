"""What an operator reads: a command's JSON and tables, and the record of calls as they end."""
import json
import re

from .process import eventually


def shown(site, *arguments):
    result = site.command(*arguments)
    assert result.returncode == 0, result.stderr
    return result.stdout


def data(site, *arguments):
    return json.loads(shown(site, *arguments, "--json"))


def cells(text):
    """The rows of a table, its headings first."""
    return [re.split(r"  +", line.strip()) for line in text.splitlines()]


def column(rows, name):
    return [row[name] for row in rows]


def hang_up(dialog, other):
    """For a call in either role: a proxy's 200 comes only after the far end's."""
    dialog.send("BYE")
    other.agent.respond(other.agent.expect("BYE"), 200)
    dialog.agent.expect(200, "BYE")


def records(site, count):
    """Waits for so many ended calls."""
    eventually(lambda: len(site.query("SELECT id FROM calls")) >= count, f"{count} records")
    found = site.query("SELECT * FROM calls ORDER BY id")
    assert len(found) == count, found
    return found
