"""Phones in front of a registrar that is not us."""
import pytest

from harness.agent import Dialog
from harness.message import uri_of
from harness.site import has

EDGE = 'on.register "edge" { forward "core" }\n'


@pytest.mark.parametrize("transport", ["udp", "tcp", "tls"])
@pytest.mark.parametrize("knows_path", [True, False])
def test_a_call_comes_back_on_the_phones_own_flow(site, transport, knows_path):
    core = site.peer("core")
    site.start(EDGE)
    bob = site.phone("bob", transport)
    bob.send(bob.make_register({"Supported": "path" if knows_path else None}))
    register = core.expect("REGISTER")
    core.respond(register, 200, {"Contact": f"{register['Contact']};expires=300",
                                 "Path": register.lines("Path")})
    assert bob.expect(200)["Contact"] == f"<{bob.contact}>;expires=300"
    [row] = site.query("SELECT * FROM bindings")
    has(row, aor="bob@example.com", contact=bob.contact, transport=transport)
    assert (uri_of(register["Contact"]) == bob.contact) == knows_path

    core.invite(uri_of(register["Contact"]), {"Route": register.items("Path")})
    invite = bob.expect("INVITE")
    assert invite.uri == bob.contact and not invite.lines("Route")
    bob.answer(invite)
    answer = core.expect(200)
    Dialog.placed(core, answer).acknowledge(answer)
    bob.expect("ACK")
