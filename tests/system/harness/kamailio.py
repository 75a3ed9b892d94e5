"""Kamailio as a stateful proxy that records its route, between one agent and the border."""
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
    record_route();
    if ($si == "{agent_host}")
        $du = "sip:{border}:5060;transport={transport}";
    else
        $ru = "{contact}";
    t_relay();
}}
"""


def behind_kamailio(site, name, zone, transport):
    """An agent that speaks UDP to a proxy of its own, which is the peer `name`, by `transport`."""
    assert shutil.which("kamailio"), "install kamailio"
    host = site.new_host()
    agent = site.stranger(border=(host, 5060))
    agent.user, agent.domain = name, f"{name}.example"
    site.declarations.append(
        f'peer "{name}" {{ zone = "{zone}", address = "{transport}:{host}:5060" }}\n')

    folder = site.folder / name
    folder.mkdir()
    (folder / "kamailio.cfg").write_text(CONFIG.format(
        host=host, agent_host=agent.station.host, contact=agent.contact, border=site.hosts[zone],
        transport=transport))
    site.programs.append(ProcessGroup(
        ["kamailio", "-DD", "-E", "-m", 16, "-f", folder / "kamailio.cfg", "-Y", folder]))
    site.programs[-1].wait_for("the proxy is ready")
    return agent
