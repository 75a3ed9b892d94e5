domain "example.com"
database "limen.db"
tls { certificate = "border.pem", key = "border.key", ca = "ca.pem" }

zone "outside" {
  listen = { "tls:192.0.2.1:5061" }, tls = { client_certificate = "required" },
  sips = "required", srtp = "required",
}
zone "inside" { listen = { "udp:10.0.0.1:5060" }, networks = { "10.0.0.0/24" } }

peer "partner" { zone = "outside", address = "tls:198.51.100.7:5061", identity = "partner.example" }
peer "pbx" { zone = "inside", address = "udp:10.0.0.5:5060", dialect = "rfc3261" }

policy "border.lua"
