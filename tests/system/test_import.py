"""`limen user import`."""
import hashlib
import json

import pytest

from harness.site import HEAD

PASSWORD = 'é€, "b";\tc'
QUOTED = '"é€, ""b"";\tc"'


def imported(site, contents, *options):
    (site.folder / "u.csv").write_bytes(
        contents if isinstance(contents, bytes) else contents.encode())
    return site.command("user", "import", "u.csv", *options)


def users(site):
    return {row["aor"]: row["sips"]
            for row in json.loads(site.command("user", "list", "--json").stdout)}


def phone(site, user, password):
    site.users.add(user)
    made = site.phone(user)
    made.password = password
    return made


def table(separator, above=""):
    return above + "user,password\r\nalice,$\r\nbob,2\r\n".replace(",", separator).replace(
        "$", QUOTED)


SPELLINGS = {
    **{encoding: table(",").encode(encoding)
       for encoding in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252")},
    "semicolon": table(";"),
    "tab": table("\t").encode("utf-16"),
    "declared": table("|", "sep=|\r\n"),
    "old Mac": table(",").replace("\r\n", "\r"),
    "title": table(";", "Users, by name;;\r\n;;\r\n\r\n") + ";;\r\n\r\n",
    "title with a stray quote": table(",", '"Main" office\n"as of today\n'),
    "title with other separators": table(",", "a;b\n" * 5),
    "columns": f'"Full\nname",PASSWORD, User Name ,Domain\nA,{QUOTED},alice,EXAMPLE.com\n'
               'B, 2 ,sip:bob@example.com',
    "formulas for text": f'user,password\nalice,{QUOTED}\n"=""bob""",="2"\n',
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_files_as_spreadsheets_save_them(site, spelling):
    site.write()
    result = imported(site, SPELLINGS[spelling])
    assert result.stdout == "imported 2 users: 2 added, 0 changed\n", result.stderr
    assert ("read as Windows-1252" in result.stderr) == (spelling == "cp1252")
    stored = (site.folder / "limen-secrets.db").read_bytes()
    for name, password in ("alice", PASSWORD), ("bob", "2"):
        digest = hashlib.sha256(f"{name}:example.com:{password}".encode()).hexdigest()
        assert digest.encode() in stored


def test_imported_users_register_whether_the_daemon_was_down_or_up(site):
    site.write()
    assert imported(site, "user,password,sips\nalice,old,Optional\ncarol,3,\n").returncode == 0
    site.run()
    phone(site, "alice", "old").register()
    assert json.loads(imported(site, table(";").encode("cp1252"), "--json").stdout) == {
        "added": 1, "changed": 1}
    for user, password in ("alice", PASSWORD), ("bob", "2"), ("carol", "3"):
        phone(site, user, password).register()
    assert users(site) == {"alice@example.com": "optional", "bob@example.com": None,
                           "carol@example.com": None}


@pytest.mark.parametrize("row, complaint", [
    ("bob,", "bob@example.com needs a password"),
    (",hunter2", "this row has no user"),
    ("alice@EXAMPLE.com,hunter2", "alice@example.com is on line 3 too"),
    ("bob@example.org,hunter2", 'does not declare domain "example.org"'),
    ("bob@example.com,hunter2,,example.net", "two domains"),
    ("bob:hunter2@example.com,x", "the user is not a name like alice"),
    ("bob smith,hunter2", "the user is not a name like alice"),
    ("bob;hunter2", "only one cell"),
    ("bob,hunter2,,,x", "more cells than the heading"),
    ('bob,"hunter2', "a quote is out of place"),
    ('bob,"hunter2\nx"', "on one line"),
    ("bob,hunter2,always", "sips takes"),
    ("4.91512E+12,hunter2", "rounded"), ("bob,1E+15", "rounded"), ("bob,#NAME?", "formula"),
    *((f"bob,hunter2{unseen}x", "invisible") for unseen in "\xa0\u200b\u0301\x1b\0"),
    ("bob," + "пароль".encode("cp1251").decode(errors="surrogateescape"), "save the file as UTF-8"),
    ("bob,\udce9\ncarol,é", "not valid UTF-8"),
])
def test_a_bad_row_is_named_and_nothing_is_imported(site, row, complaint):
    site.write()
    text = f"Staff\nuser,password,sips,domain\nalice,1\n\n{row}\ndave,4\n"
    result = imported(site, text.encode(errors="surrogateescape"))
    assert result.returncode == 1 and "u.csv:5: " in result.stderr and complaint in result.stderr
    assert "hunter2" not in result.stderr and not users(site)


@pytest.mark.parametrize("contents, complaint", [
    ("", "no heading row"), ("alice,1\n", "no heading row"), ("user,password\n", "has no users"),
    ("user,password,User\n", "u.csv:1: two columns"), (b"PK\3\4\x14\0\x81", "save it as CSV"),
])
def test_a_file_that_is_no_list_of_users(site, contents, complaint):
    site.write()
    result = imported(site, contents)
    assert result.returncode == 1 and complaint in result.stderr


def test_with_two_domains_a_row_must_choose(site):
    site.write(head=HEAD + 'domain "example.net"\n')
    assert "several domains" in imported(site, "user,password\na,1\n").stderr
    imported(site, "user,password,domain\na,1,example.net\na@example.com,2\n")
    assert sorted(users(site)) == ["a@example.com", "a@example.net"]


def test_a_long_file_shows_progress_and_is_all_or_nothing(site):
    site.start()
    text = "user,password\n" + "".join(f"u{i},p{i}\n\n" for i in range(5050))
    assert "u.csv:10102: " in imported(site, text + "last,\n").stderr and not users(site)
    progress = imported(site, text).stderr.splitlines()
    assert progress == [f"{doing}: {tenth}0%" for doing in ("reading", "storing")
                        for tenth in range(1, 11)]
    assert len(users(site)) == 5050
    phone(site, "u5049", "p5049").register()
