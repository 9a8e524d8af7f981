"""keepalived on a lab's host, with a virtual MAC address."""

ADDRESS, MAC = "10.0.0.250", "00:00:5e:00:01:07"
_SETTINGS = """
global_defs {{
    vrrp_version 3
}}
vrrp_instance gateway {{
    interface {host}-eth0
    virtual_router_id 7
    priority {priority}
    advert_int {interval}
    use_vmac
    accept
    virtual_ipaddress {{
        {address}/32
    }}
}}
"""


def start(lab, host, priority, interval):
    stem = f"/run/fasterdsp/keepalived-{host}"
    text = _SETTINGS.format(host=host, priority=priority, interval=interval, address=ADDRESS)
    lab.run(host, "sh", "-c", f'printf %s "$0" > {stem}.conf', text)
    files = "-f", f"{stem}.conf", "-p", f"{stem}.pid", "-r", f"{stem}-vrrp.pid"
    return lab.spawn(host, "keepalived", "--dont-fork", "--vrrp", "--no-syslog", *files)
