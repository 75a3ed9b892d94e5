database "limen.db"
tls { certificate = "border.pem", key = "border.key", ca = "ca.pem" }

zone "outside" { listen = { "tls:192.0.2.1:5061" } }
zone "inside" { listen = { "udp:10.0.0.1:5060" }, networks = { "10.0.0.0/24" } }

peer "pbx" { zone = "inside", address = "udp:10.0.0.5:5060" }
peer "carrier" {
  zone = "outside", address = "tls:198.51.100.7:5061", identity = "carrier.example",
  dialect = "sip_over_tls", srtp = "required",
  credentials = { user = "12345", password_file = "carrier.password" },
  register = "12345@carrier.example",
  ping = 30,
  limits = { calls = 30, call_rate = 5 },
}

numbering { country = "49", area = "30" }

policy "border.lua"
