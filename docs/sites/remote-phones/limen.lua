domain "example.com"
database "limen.db"
tls { certificate = "border.pem", key = "border.key" }

zone "outside" { listen = { "tls:192.0.2.1:5061" }, srtp = "required" }
zone "inside" { listen = { "udp:10.0.0.1:5060" }, networks = { "10.0.0.0/24" } }

peer "pbx" { zone = "inside", address = "udp:10.0.0.5:5060" }

policy "border.lua"
