"""How requests are shared among several servers."""
import select

from .channels import PATIENCE


def shares_of(sender, uri, servers, count):
    """Sends that many MESSAGEs, and returns how many each of the UDP servers got."""
    by_socket = {server.station.sock: server for server in servers}
    takers = []
    for _ in range(count):
        sender.request("MESSAGE", uri)
        while not (taker := next((server for server in servers if server.inbox), None)):
            ready = select.select(list(by_socket), [], [], PATIENCE)[0]
            assert ready, "no server got the request"
            by_socket[ready[0]]._poll(0)
        taker.respond(taker.expect("MESSAGE"), 200)
        sender.expect(200)
        takers.append(taker)
    return [takers.count(server) for server in servers]
