"""What the nodes of a cluster share: users, bindings and word of each other."""
import pytest

from harness.agent import connect, hang_up
from harness.cluster import Cluster
from harness.console import column, data, shown
from harness.process import eventually
from harness.site import has


@pytest.fixture
def cluster(tmp_path, authority):
    with Cluster(tmp_path, authority) as made:
        yield made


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
