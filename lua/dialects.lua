-- How a peer, or a zone's phones, spell security. A dialect never grants a downgrade.
local report = require "report"
local shape = require "shape"

local dialects = {}

---@class Dialect
---@field like string? the shipped dialect that gives the other keys; "rfc5630" if nil
---@field sips boolean? it knows the sips scheme
---@field transport_tls boolean? a sip URI over TLS says transport=tls
---@field double_route boolean? it always gets two Record-Route entries
---@field option_tag boolean? it uses the option tag sips
---@field ignore_contact_transport boolean? the transport parameter of a registered Contact
---@field not_allowed integer? the status when SIPS is not allowed, or is required
---@field bad_binding integer? when a sips Contact is not sips throughout
---@field no_redirect integer? when a sips request could only be redirected to sip

---@type table<string, Dialect>
local shipped = {
  rfc5630 = {
    sips = true, transport_tls = false, double_route = false, option_tag = false,
    ignore_contact_transport = false, not_allowed = 480, bad_binding = 400, no_redirect = 480,
  },
  sip_over_tls = { sips = false, transport_tls = true },
  rfc3261 = { transport_tls = true, double_route = true },
  draft = {
    option_tag = true, ignore_contact_transport = true,
    not_allowed = 404, bad_binding = 403, no_redirect = 416,
  },
}

local shipped_name = shape.one_of(report.keys(shipped))
local status = shape.integer(400, 699)

local fields = shape.record {
  like = shipped_name,
  sips = shape.boolean,
  transport_tls = shape.boolean,
  double_route = shape.boolean,
  option_tag = shape.boolean,
  ignore_contact_transport = shape.boolean,
  not_allowed = status,
  bad_binding = status,
  no_redirect = status,
}

---Takes a name or a table, and gives a table with every key.
---@type Shape
function dialects.shape(value, name, place)
  local own = type(value) == "table" and fields(value, name, place) or { like = shipped_name(value, name, place) }
  local whole = {}
  for _, layer in ipairs { shipped.rfc5630, shipped[own.like] or {}, own } do
    for key, setting in pairs(layer) do whole[key] = setting end
  end
  return whole
end

dialects.default = shipped.rfc5630

return dialects
