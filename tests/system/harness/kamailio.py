"""Kamailio beside the border: as a proxy that records its route, a registrar, or an edge."""
import shutil

from .process import ProcessGroup

CONFIG = """\
#!KAMAILIO
children=1
tcp_children=1
auto_aliases=no
dns=no
rev_dns=no
tcp_source_ipv4={host}
listen=udp:{host}:5060
listen=tcp:{host}:5060

loadmodule "tm.so"
loadmodule "sl.so"
loadmodule "rr.so"
loadmodule "pv.so"
loadmodule "maxfwd.so"
loadmodule "siputils.so"
loadmodule "xlog.so"
{modules}
event_route[core:worker-one-init] {{
    xlog("L_ALERT", "the proxy is ready\\n");
}}

request_route {{
    if (!mf_process_maxfwd_header("70")) {{
        sl_send_reply("483", "Too Many Hops");
        exit;
    }}
    if (has_totag() && loose_route()) {{
        t_relay();
        exit;
    }}
    if (method == "CANCEL" || method == "ACK") {{
        if (t_check_trans())
            t_relay();
        exit;
    }}
    if (has_totag()) {{
        sl_send_reply("404", "No Route");
        exit;
    }}
{routing}
    record_route();
    t_relay();
}}
"""

PROXY = """\
    if ($si == "{agent_host}")
        $du = "sip:{border}:5060;transport={transport}";
    else
        $ru = "{contact}";
"""

REGISTRAR_MODULES = """\
loadmodule "usrloc.so"
loadmodule "registrar.so"
modparam("registrar", "use_path", 1)
modparam("registrar", "path_mode", 1)
"""
REGISTRAR = """\
    if (method == "REGISTER") {
        save("location");
        exit;
    }
    if (!lookup("location")) {
        sl_send_reply("404", "Not Registered");
        exit;
    }
"""

EDGE = """\
    if (method == "REGISTER") {{
        add_path();
        $du = "sip:{border}:5060;transport={transport}";
        t_relay();
        exit;
    }}
    if ($hdr(Route) == $null) {{
        sl_send_reply("403", "Not By Our Path");
        exit;
    }}
    loose_route();
"""


def _start(site, name, zone, transport, host, routing, modules=""):
    """It is the peer `name`, which the border reaches by `transport`."""
    assert shutil.which("kamailio"), "install kamailio"
    site.declarations.append(
        f'peer "{name}" {{ zone = "{zone}", address = "{transport}:{host}:5060" }}\n')
    folder = site.folder / name
    folder.mkdir()
    (folder / "kamailio.cfg").write_text(CONFIG.format(host=host, routing=routing, modules=modules))
    site.programs.append(ProcessGroup(
        ["kamailio", "-DD", "-E", "-m", 16, "-f", folder / "kamailio.cfg", "-Y", folder]))
    site.programs[-1].wait_for("the proxy is ready")


def behind_kamailio(site, name, zone, transport):
    """An agent that speaks UDP to a proxy of its own, which is the peer `name`, by `transport`."""
    host = site.new_host()
    agent = site.stranger(border=(host, 5060))
    agent.user, agent.domain = name, f"{name}.example"
    _start(site, name, zone, transport, host, PROXY.format(
        agent_host=agent.station.host, contact=agent.contact, border=site.hosts[zone],
        transport=transport))
    return agent


def kamailio_registrar(site, name, transport):
    """The address of a registrar inside, which honours Path and asks for no password."""
    host = site.new_host()
    _start(site, name, "inside", transport, host, REGISTRAR, REGISTRAR_MODULES)
    return host, 5060


def kamailio_edge(site, name, transport):
    """The address of a proxy outside, which puts itself on the Path of each REGISTER."""
    host = site.new_host()
    _start(site, name, "outside", transport, host,
           EDGE.format(border=site.hosts["outside"], transport=transport), 'loadmodule "path.so"\n')
    return host, 5060
