"""Two nodes, each in a network namespace, with Redis and Sentinel.

    outside, 203.0.113.0/24 ----+---------------+---- phones, from .128
                              eth0            eth0
                      node a: .11, holds .21   node b: .12, holds .22
                              eth1            eth1
    inside, 10.0.0.0/24 --------+---------------+---- peers, from .128; Redis and Sentinel, at .1

The two bridges are in a third namespace. The test's thread stays there for as long as the cluster
lasts, so its agents, and the programs that it starts, are there too.
"""
import contextlib
import ctypes
import itertools
import os
import re
import shutil
import signal
import socket

from .channels import PATIENCE
from .console import data, shown
from .media import Party
from .namespaces import CLONE_NEWNET, Namespace
from .process import Process, ProcessGroup, eventually
from .site import HEAD, LIMEN, TOP, Site

NETWORKS = {"outside": "203.0.113", "inside": "10.0.0"}
DEVICES = {"outside": "eth0", "inside": "eth1"}
REDIS_HOST, REDIS_PASSWORD = "10.0.0.1", "the-password-of-redis"
IDENTITY, NODE_PORT = "nodes.example.com", 5071
IN_STEP, NO_REDIS = "cluster: in step with Redis", "cluster: Redis cannot be used: "


def program(name):
    found = shutil.which(name, path=os.pathsep.join(
        [os.environ["PATH"], "/usr/sbin", f"{TOP}/build/tools/usr/bin",
         f"{TOP}/build/tools/usr/sbin"]))
    assert found, f"{name} is neither installed nor in build/tools"
    return found


def enter(namespace):
    if ctypes.CDLL(None, use_errno=True).setns(namespace.fileno(), CLONE_NEWNET):
        raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))


class Redis:
    """A server or a Sentinel. It keeps nothing on disk unless it is told to."""

    def __init__(self, folder, port, password, settings, *options):
        self.folder = folder / f"redis-{port}"
        self.folder.mkdir(exist_ok=True)
        self.port, self.password, self.options = port, password, options
        self.address = f"{REDIS_HOST}:{port}"
        (self.folder / "redis.conf").write_text("\n".join([
            f"bind {REDIS_HOST}", f"port {port}", "protected-mode no",
            f'requirepass "{password}"', *settings, ""]))
        self.run()

    def run(self):
        self.process = ProcessGroup([program("redis-server"), "./redis.conf", *self.options],
                                    cwd=self.folder)
        self.process.wait_for("Ready to accept connections|Sentinel ID is")

    def stop(self):
        """It will come back with what it has now."""
        self.ask("SAVE")
        self.kill()

    def kill(self):
        self.process.kill()

    def ask(self, *words):
        """The first line of the reply to a command, or all of a string."""
        with socket.create_connection((REDIS_HOST, self.port), PATIENCE) as sock:
            sock.sendall(f"AUTH {self.password}\r\n{' '.join(words)}\r\n".encode())
            with sock.makefile("rb") as replies:
                _, line = replies.readline(), replies.readline().decode().strip()
                assert not line.startswith("-"), line
                return replies.read(int(line[1:])).decode() if line[0] == "$" else line[1:]


class Node(Site):
    """Its agents use the floating addresses that it starts with, whoever holds them later."""

    def __init__(self, cluster, name, number):
        (cluster.folder / name).mkdir()
        super().__init__(cluster.folder / name, NETWORKS["outside"], cluster.authority)
        self.cluster, self.name, self.number = cluster, name, number
        self.declarations, self.users = cluster.declarations, cluster.users
        self.hosts = {zone: f"{network}.{20 + number}" for zone, network in NETWORKS.items()}
        self.own_host = f"{NETWORKS['inside']}.{10 + number}"
        self.holder = None  # of its floating addresses
        self.keepalived = None
        self.is_frozen = False
        self.namespace = Namespace(cluster.cleanup)
        border = f"DNS:example.com,DNS:border.example,DNS:{self.hosts['outside']}"
        for stem, names in ("node", f"DNS:{IDENTITY}"), ("border", border):
            for issued, suffix in zip(self.authority.issue(names), (".pem", ".key")):
                shutil.copy(issued, self.folder / (stem + suffix))
        self.keep_secret("redis.password", REDIS_PASSWORD)
        self.keep_secret("cluster.key", "the key that the nodes of a test share")

        # The kernel may take a second to start a cable whose two ends have the same index.
        cluster.lan.ip(*(f"link add {name}-{zone} index {10 * number + index} up master {zone}"
                         f" type veth peer name {device} index {2 + index}"
                         f" netns {self.namespace.pid}"
                         for index, (zone, device) in enumerate(DEVICES.items())))
        self.namespace.ip(*(line for zone, device in DEVICES.items() for line in (
            f"address add {NETWORKS[zone]}.{10 + number}/24 dev {device}",
            f"link set {device} up")))

    def keep_secret(self, name, text):
        (self.folder / name).touch(0o600)
        (self.folder / name).write_text(text + "\n")

    def configure(self, rules="", head="", media="", **changes):
        """`changes` are settings of cluster { } in Lua. None leaves one out."""
        sentinels = ", ".join(f'"{each.address}"' for each in self.cluster.sentinels)
        settings = {"node": f'"{self.name}"', "sentinels": f"{{ {sentinels} }}",
                    "password_file": '"redis.password"', "key_file": '"cluster.key"',
                    "identity": f'"{IDENTITY}"',
                    "tls": '{ certificate = "node.pem", key = "node.key" }', **changes}
        networks = {"outside": "", "inside": f'networks = "{NETWORKS["inside"]}.0/24", '}
        zones = "".join(f'zone "{zone}" {{ {networks[zone]}listen = {{ ' + ", ".join(
            f'"{transport}:{node.hosts[zone]}:{port}"' for node in self.cluster.nodes
            for transport, port in (("udp", 5060), ("tcp", 5060), ("tls", 5061))) + " } }\n"
            for zone in NETWORKS)
        self.write(rules, zones, f'{HEAD}{head}metrics "{self.own_host}:9464"\n'
                   f"media {{ threads = 1, {media} }}\ncluster {{ " + ", ".join(
                       f"{key} = {value}" for key, value in settings.items() if value) + " }\n")

    def launch(self):
        self.process = Process([*self.namespace.prefix, LIMEN, "run"], cwd=self.folder)

    def run(self, until=IN_STEP):
        self.launch()
        self.process.wait_for("is ready")
        self.process.wait_for(until)

    def close(self):
        if self.is_frozen:
            self.thaw()
        print(f"---- node {self.name}")
        super().close()

    def crash(self):
        print(f"---- node {self.name}, which is killed\n{self.process.output[-20000:]}")
        super().crash()

    def power_off(self):
        """Its cables go first, so that nobody hears its connections close."""
        self.unplug()
        if self.keepalived:
            self.keepalived.kill()
        self.crash()

    def unplug(self):
        self.cluster.lan.ip(*(f"link set {self.name}-{zone} nomaster" for zone in NETWORKS))

    def plug_in(self):
        self.cluster.lan.ip(*(f"link set {self.name}-{zone} master {zone}" for zone in NETWORKS))

    def set_addresses(self, verb, home):
        self.namespace.ip(*(f"address {verb} {host}/32 dev {DEVICES[zone]}"
                            for zone, host in home.hosts.items()))

    def freeze(self):
        self.process.child.send_signal(signal.SIGSTOP)
        os.waitid(os.P_PID, self.process.child.pid, os.WSTOPPED)
        self.is_frozen = True

    def thaw(self):
        self.process.child.send_signal(signal.SIGCONT)
        self.is_frozen = False

    @property
    def is_serving(self):
        return bool(self.process) and not self.is_frozen

    @contextlib.contextmanager
    def logging(self, *patterns):
        """What is done inside leads to these lines."""
        mark = len(self.process.output)
        yield
        for pattern in patterns:
            self.process.wait_for(pattern, mark)

    def status(self):
        return data(self, "status")

    def metrics(self):
        with socket.create_connection((self.own_host, 9464), PATIENCE) as sock:
            sock.sendall(b"GET /metrics HTTP/1.0\r\n\r\n")
            with sock.makefile() as page:
                return {name: int(value) for name, value in
                        re.findall(r"(?m)^limen_(.*) (\d+)$", page.read())}

    def wait_for_metrics(self, **wanted):
        eventually(lambda: wanted.items() <= self.metrics().items(), f"{wanted} on {self.name}")

    def wait_for_calls(self, count):
        self.wait_for_metrics(**{'calls{state="answered"}': count})

    def bindings(self):
        return self.query("SELECT * FROM bindings ORDER BY aor, contact")

    def user_names(self):
        return sorted(re.findall(r"(\w+)@example\.com", shown(self, "user", "list")))

    def _agent(self, name, transport, zone, domain, host=None, **options):
        host = host or f"{NETWORKS[zone]}.{next(self.cluster.host_numbers)}"
        return super()._agent(name, transport, zone, domain, host, **options)


class Cluster:
    def __init__(self, folder, authority):
        self.folder, self.authority = folder, authority
        self.declarations, self.users = [], set()
        self.host_numbers = itertools.count(128)
        self.servers, self.sentinels = [], []
        with contextlib.ExitStack() as self.cleanup:
            self.lan = Namespace(self.cleanup)
            self.cleanup.callback(enter, self.cleanup.enter_context(
                open("/proc/thread-self/ns/net")))
            with open(f"/proc/{self.lan.pid}/ns/net") as lan:
                enter(lan)
            for number, (zone, network) in enumerate(NETWORKS.items()):
                self.lan.ip(f"link add {zone} address 02:00:00:00:00:0{number} up type bridge",
                            f"address add {network}.1/24 dev {zone}",
                            f"route add local {network}.128/25 dev lo")
            self.nodes = self.a, self.b = Node(self, "a", 1), Node(self, "b", 2)
            self.cleanup.callback(self._kill_redis)
            for node in self.nodes:
                self.cleanup.callback(node.close)
            self._bystanders = {node: node.stranger() for node in self.nodes}
            self.cleanup = self.cleanup.pop_all()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.cleanup.close()

    def _kill_redis(self):
        for each in self.sentinels + self.servers:
            each.kill()

    def start_redis(self, replicas=0, sentinels=1, password=REDIS_PASSWORD,
                    sentinel_password=REDIS_PASSWORD):
        """The Sentinels are told of each other and of the replicas, which saves seconds."""
        ports = range(6379, 6380 + replicas)
        ids = {26379 + number: f"{number + 1:040}" for number in range(sentinels)}
        for port in ports:
            self.servers.append(Redis(self.folder, port, password, [
                'save ""', "repl-diskless-sync-delay 0", f'masterauth "{password}"',
                f"replicaof {REDIS_HOST} {ports[0]}" * (port != ports[0])]))
        self.redis = self.servers[0]
        for replica in self.servers[1:]:
            replica.process.wait_for("sync: Finished with success")
        for port in ids:
            self.sentinels.append(Redis(self.folder, port, sentinel_password, [
                f"sentinel myid {ids[port]}",
                f"sentinel monitor limen {REDIS_HOST} {ports[0]} {sentinels // 2 + 1}",
                f"sentinel auth-pass limen {password}" * bool(password),
                f"sentinel down-after-milliseconds limen {500 if replicas else 30000}",
                "sentinel failover-timeout limen 3000",
                *(f"sentinel known-replica limen {REDIS_HOST} {each}" for each in ports[1:]),
                *(f"sentinel known-sentinel limen {REDIS_HOST} {each} {ids[each]}"
                  for each in ids if each != port)], "--sentinel"))

    def start(self, rules="", head="", users=("alice", "bob"), has_keepalived=False, media=""):
        if not self.servers:
            self.start_redis()
        for node in self.nodes:
            node.configure(rules, head, media)
            if not has_keepalived:
                node.set_addresses("add", node)
            node.holder = node
            node.launch()
        for node in self.nodes:
            node.process.wait_for("is ready")
            node.process.wait_for(IN_STEP)
        if has_keepalived:
            self._start_keepalived()
        for user in users:
            self.a.add_user(user)
        self.agree()

    def _start_keepalived(self):
        """With the example, less what depends on where Limen is installed, and with no delay."""
        for node in self.nodes:
            text = (TOP / "contrib/keepalived.conf").read_text()
            check = f"{LIMEN} status -c {node.folder}/limen.lua"
            for old, new in (("/usr/bin/limen status", check),
                             ("enable_script_security", ""), ("preempt_delay 60", "")):
                assert old in text
                text = text.replace(old, new)
            (node.folder / "keepalived.conf").write_text(text)
            node.keepalived = ProcessGroup([
                *node.namespace.prefix, program("keepalived"), "--vrrp", "--dont-fork",
                "--log-console", "--no-syslog", "--config-id", node.name,
                "--use-file", node.folder / "keepalived.conf", "--pid", node.folder / "main.pid",
                "--vrrp_pid", node.folder / "vrrp.pid"])
            node.programs.append(node.keepalived)
        for node in self.nodes:
            node.wait_for_metrics(**{f'cluster_address_held{{address="{host}"}}': int(each is node)
                                     for each in self.nodes for host in each.hosts.values()})

    def give(self, home, to):
        """Moves a node's floating addresses, as keepalived would."""
        if home.holder:
            home.holder.set_addresses("delete", home)
        to.set_addresses("add", home)
        self.forget_neighbours()
        home.holder = to

    def forget_neighbours(self):
        for namespace in self.lan, self.a.namespace, self.b.namespace:
            namespace.ip("neighbour flush all")

    def move(self, home, to, calls=0):
        """The same, and waits until the node serves them, with so many calls taken over."""
        before = to.metrics()["calls_restored_total"]
        with to.logging(*(f"cluster: gained {host}" for host in home.hosts.values())):
            self.give(home, to)
        to.wait_for_metrics(calls_restored_total=before + calls)

    def settle(self):
        """Each node has dealt with what it was sent."""
        for home in self.nodes:
            if home.holder and home.holder.is_serving:
                self._bystanders[home].ping()

    def agree(self):
        """Redis has all that the nodes know, and they have the same users and bindings."""
        self.settle()
        nodes = [node for node in self.nodes if node.is_serving]
        for node in nodes:
            node.wait_for_metrics(cluster_in_step=1, cluster_waiting=0)
        for view in (lambda node: node.metrics()["users"]), Node.bindings:
            eventually(lambda: view(nodes[0]) == view(nodes[-1]), "the nodes to agree")

    def party(self, node, user, transport="udp", **options):
        """A phone with media, which all nodes know to be registered at that one."""
        party = Party(self, node.registered(user, transport, **options))
        self.agree()
        return party
