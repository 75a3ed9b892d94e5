"""What the nodes of a cluster share: users, bindings and word of each other."""
import re

import pytest

from harness.agent import connect, hang_up
from harness.console import column, data, shown
from harness.process import eventually
from harness.site import TOP, has


def set_password(node, user, password):
    result = node.command("user", "add", f"{user}@example.com", "--password-stdin", stdin=password)
    assert result.returncode == 0, result.stderr


def wait_for_users(cluster, *names):
    for node in cluster.nodes:
        eventually(lambda: node.user_names() == list(names), f"{names} on {node.name}")


def wait_for_bindings(cluster, *phones):
    for node in cluster.nodes:
        eventually(lambda: column(node.bindings(), "contact") == sorted(
            phone.contact for phone in phones), f"{len(phones)} bindings on {node.name}")


def assert_password_changed(node, user, password):
    phone = node.phone(user)
    phone.register(status=401)
    phone.password = password
    phone.register()


def test_status_and_metrics_show_the_nodes_and_who_holds_what(cluster):
    cluster.start(users=())
    for node in cluster.nodes:
        node.process.wait_for(f"cluster: using Redis at {cluster.redis.address}")
        held = {host: each is node for each in cluster.nodes for host in each.hosts.values()}
        node.wait_for_metrics(cluster_redis_up=1, cluster_in_step=1, cluster_nodes=2, **{
            f'cluster_address_held{{address="{host}"}}': int(held[host]) for host in held})
        status = node.status()["cluster"]
        has(status, node=node.name, redis=cluster.redis.address, redis_up=True, in_step=True)
        assert sorted(status["nodes"]) == ["a", "b"]
        assert {each["address"]: each["held"] for each in status["addresses"]} == held
        assert cluster.redis.address in shown(node, "status")


def test_the_lease_of_a_dead_node_runs_out(cluster):
    cluster.start(users=())
    cluster.a.wait_for_metrics(cluster_nodes=2)
    cluster.b.power_off()
    cluster.a.wait_for_metrics(cluster_nodes=1)
    assert cluster.a.status()["cluster"]["nodes"] == ["a"]
    cluster.b.plug_in()
    cluster.b.run()
    cluster.a.wait_for_metrics(cluster_nodes=2)


def test_users_are_added_changed_and_removed_on_either_node(cluster):
    cluster.start(users=["alice"])
    a, b = cluster.nodes
    b.add_user("bob")
    wait_for_users(cluster, "alice", "bob")
    alice, bob = b.registered("alice"), a.registered("bob")
    wait_for_bindings(cluster, alice, bob)

    set_password(b, "alice", "another")
    shown(b, "user", "remove", "bob@example.com")
    wait_for_users(cluster, "alice")
    wait_for_bindings(cluster, alice)
    bob.register(status=401)
    assert_password_changed(a, "alice", "another")


@pytest.mark.parametrize("down", ["that node", "the other node", "redis"])
def test_changes_to_users_arrive_later_if_something_is_down(cluster, down):
    cluster.start()
    a, b = cluster.nodes
    b.registered("bob")
    cluster.agree()
    absent = {"that node": a, "the other node": b, "redis": cluster.redis}[down]
    absent.stop()
    set_password(a, "alice", "another")
    shown(a, "user", "remove", "bob@example.com")
    a.add_user("carol")
    absent.run()

    wait_for_users(cluster, "alice", "carol")
    wait_for_bindings(cluster)
    for node in cluster.nodes:
        assert_password_changed(node, "alice", "another")
        node.phone("bob").register(status=401)


def test_the_users_of_nodes_that_form_a_cluster_are_pooled(cluster):
    cluster.start_redis()
    for node, user in zip(cluster.nodes, ("alice", "bob")):
        node.configure()
        node.add_user(user)
    cluster.start(users=())
    wait_for_users(cluster, "alice", "bob")


def test_each_node_shows_the_bindings_of_all(cluster):
    cluster.start()
    a, b = cluster.nodes
    alice, bob = a.registered("alice"), b.registered("bob", "tls", scheme="sips")
    wait_for_bindings(cluster, alice, bob)
    assert a.bindings() == b.bindings()
    for node in cluster.nodes:
        first, second = sorted(data(node, "bindings"), key=lambda row: row["aor"])
        has(first, contact=alice.contact, transport="udp", source=alice.address)
        has(second, contact=bob.contact, transport="tls", security="sips")

    alice.register({"Expires": 0})
    wait_for_bindings(cluster, bob)
    shown(a, "bindings", "remove", "bob@example.com")
    wait_for_bindings(cluster)


def test_phones_of_one_user_that_register_at_once_at_both_nodes_are_both_kept(cluster):
    cluster.start()
    phones = [node.phone("bob") for node in cluster.nodes]
    for phone in phones:
        phone.submit(phone.make_register())
    for phone in phones:
        phone.expect(200)
    wait_for_bindings(cluster, *phones)
    assert len(phones[0].register().items("Contact")) == 2
    phones[1].register({"Contact": "*", "Expires": 0})
    wait_for_bindings(cluster)


def test_a_phone_moves_to_the_other_node_and_back(cluster):
    cluster.start()
    a, b = cluster.nodes
    alice, bob = a.phone("alice"), a.phone("bob")
    for node, expires in (a, 600), (b, 1200), (a, 300):
        bob.border_address = bob.channel.remote = node.hosts["outside"], 5060
        bob.register({"Expires": expires})
        cluster.agree()
        wait_for_bindings(cluster, bob)
        call = connect(alice, bob, "sip:bob@example.com")
        assert call.received.channel.remote == bob.border_address
        hang_up(call.caller, call.callee)
    bob.expect_nothing()


def test_the_manual_has_the_clusters_metrics_and_json_keys(cluster):
    cluster.start(users=())
    manual = (TOP / "man/limen.8").read_text()
    served = {name.partition("{")[0] for name in cluster.a.metrics() if name.startswith("cluster_")}
    assert served == set(re.findall(r"limen_(cluster_\w+)", manual))
    status = cluster.a.status()["cluster"]
    literals = " ".join(re.findall(r"(?m)^\.(?:It )?Li (.*)", manual)).split()
    assert {*status, *status["addresses"][0]} <= set(literals)


def test_a_reload_keeps_the_node_in_its_cluster(cluster):
    cluster.start()
    a, b = cluster.nodes
    alice, bob = a.phone("alice"), b.registered("bob", "tls")
    cluster.agree()
    call = connect(alice, bob, "sip:bob@example.com")
    for node in cluster.nodes:
        shown(node, "reload")
    hang_up(call.callee, call.caller)
    b.stop()
    b.run()
    bob = b.registered("bob")
    cluster.agree()
    connect(alice, bob, "sip:bob@example.com")

    a.configure(port="5072")
    assert "changing cluster" in a.command("reload").stderr


def test_an_import_reaches_the_other_node(cluster):
    cluster.start(users=())
    (cluster.a.folder / "users.csv").write_text("user,password\n" + "".join(
        f"u{number}@example.com,secret{number}\n" for number in range(3000)))
    shown(cluster.a, "user", "import", "users.csv")
    cluster.b.wait_for_metrics(users=3000)
    cluster.users.add("u2999")
    phone = cluster.b.phone("u2999")
    phone.password = "secret2999"
    phone.register()


def test_one_node_alone_registers_with_a_carrier_and_the_next_takes_that_over(cluster):
    a, b = cluster.nodes
    carrier = a.peer("carrier", zone="outside", settings='register = "1234@carrier.example"')
    cluster.start(users=())
    first = carrier.expect("REGISTER")
    carrier.respond(first, 200)
    cluster.settle()
    carrier.expect_nothing()
    a.power_off()
    cluster.move(a, to=b)
    assert carrier.expect("REGISTER")["Contact"] == first["Contact"]
    assert a.hosts["outside"] in first["Contact"]


@pytest.mark.parametrize("changes, complaint", [
    ({"sentinels": None}, "cluster needs sentinels"),
    ({"sentinels": '"redis.example:26379"'}, "an IP address and a port"),
    ({"password_file": None}, "needs either password or password_file"),
    ({"password_file": None, "password": '""'}, "needs either password or password_file"),
    ({"key_file": '"redis.password"'}, "32 characters or more"),
    ({"key_file": '"missing.key"'}, "cannot read .*missing.key"),
    ({"identity": '"another.example"'}, "does not have the cluster's identity"),
    ({"node": '"a b"'}, "letters, digits"),
    ({"port": "5061"}, "needs the port of the cluster"),
    (('"outside" { listen = { ', '"outside" { advertise = "a.example", listen = { "udp:0.0.0.0", '),
     "names each floating address"),
    (('zone "outside" { ', 'zone "outside" { advertise = "192.0.2.1", '), "cannot advertise one"),
    (('networks = "10.0.0.0/24", ', ""), 'zone "outside" or zone "inside" needs networks'),
])
def test_a_wrong_cluster_is_refused(cluster, changes, complaint):
    node = cluster.a
    is_setting = isinstance(changes, dict)
    node.configure(**{"sentinels": '"10.0.0.1:26379"', **(changes if is_setting else {})})
    if not is_setting:
        site_file = node.folder / "limen.lua"
        site_file.write_text(site_file.read_text().replace(*changes))
    result = node.command("check")
    assert result.returncode == 1
    assert re.search(rf"limen.lua:\d+: .*{complaint}", result.stderr), result.stderr
