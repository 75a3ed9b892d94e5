-- A site to try policy.lua in: run `limen test` in this folder.
domain "example.com"
zone "inside" { listen = { "udp:10.0.0.1:5060" } }
peer "pbx" { address = "udp:10.0.0.5:5060" }
peer "carrier" { address = "udp:10.0.0.6:5060" }

policy "policy.lua"
