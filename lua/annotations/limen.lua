---@meta limen
-- Limen's language, for the Lua language server. Add this folder to `workspace.library`.
-- limen.lua(5) and limen-policy(5) are the reference.

---@alias Patterns string|boolean|(string|boolean)[] a glob, true or false for presence, or a list
---@alias Security "clear"|"tls"|"sips"
---@alias Floor "none"|"tls"|"sips"
---@alias Transport "udp"|"tcp"|"tls"
---@alias Sender "peer"|"user"|"stranger"
---@alias Party "phone"|"peer"|"other"
---@alias Cause "request"|"contact"|"register"|"redirect"|"refer"|"replaces"|"join"|"3pcc"|"media"|"keys"
---@alias Stance "required"|"optional"|"refused"
---@alias Srtp "required"|"optional"|"off"
---@alias Media "anchor"|"direct"
---@alias DialectName "rfc5630"|"sip_over_tls"|"rfc3261"|"draft"
---@alias Weekday "mon"|"tue"|"wed"|"thu"|"fri"|"sat"|"sun"

-- The site

---A domain whose users register here.
---@param name string
function domain(name) end

---@param path string
function database(path) end

---Reads a file of rules.
---@param path string
function policy(path) end

---The DNS servers to ask in place of the system's.
---@param servers string|string[] such as "192.0.2.53" or "[2001:db8::1]:5353"
function name_servers(servers) end

---@class TlsSettings
---@field certificate string?
---@field key string?
---@field ca string?
---@field crl string?
---@field legacy_cipher boolean? adds TLS_RSA_WITH_AES_128_CBC_SHA
---@field client_certificate "none"|"optional"|"required"?

---@param settings TlsSettings
function tls(settings) end

---The key for `accept { signed = true }`.
---@param files { certificate: string, key: string }
function signing(files) end

---@class MediaSettings
---@field ports integer[]? the first and the last; { 16384, 32767 } by default
---@field threads integer? half the processors by default
---@field dscp integer? 46 by default
---@field timeout integer|false? seconds of silence that end a call; 60 by default

---The media relay.
---@param settings MediaSettings
function media(settings) end

---@class Limits
---@field message_size integer? bytes
---@field headers integer?
---@field vias integer?
---@field routes integer? in each of Route, Record-Route, Path and Service-Route
---@field multipart_depth integer?
---@field sdp_streams integer?
---@field bindings integer? of one address
---@field fork_breadth integer?
---@field connections_per_source integer?
---@field handshake_time integer? seconds
---@field message_time integer? seconds
---@field queued_bytes integer? for a slow reader
---@field request_rate integer|false? a second, from one source
---@field request_burst integer?
---@field failed_logins integer|false? before a ban
---@field ban_time integer? seconds

---@class SiteLimits: Limits
---@field connections integer? of all zones together

---@class ZoneLimits: Limits
---@field user_calls integer? at a time, for each user
---@field user_call_rate integer? a second, for each user

---How much anyone may ask of the border. A zone can override these.
---@param settings SiteLimits
function limits(settings) end

---How many seconds history is kept; false is for ever.
---@param periods { calls: integer|false?, decisions: integer|false? }
function retention(periods) end

---The system user to become once the listeners are open.
---@param user string
function run_as(user) end

---Serves /metrics and /health over HTTP.
---@param address string such as "127.0.0.1:9464"
function metrics(address) end

---@class HepSettings
---@field address string the collector, such as "10.0.0.9:9060"
---@field id integer? of this capture agent; 0 by default
---@field password string?

---Copies SIP messages to a collector such as Homer.
---@param settings HepSettings
function hep(settings) end

---@class ClusterSettings
---@field sentinels string|string[] such as "10.0.0.31:26379"
---@field name string? what the Sentinels call the primary; "limen" by default
---@field password string? of Redis and the Sentinels
---@field password_file string?
---@field key_file string a secret that the nodes share, of 32 characters or more
---@field identity string the name in every node's certificate
---@field tls TlsSettings? between nodes; the site's by default
---@field port integer? between nodes; 5071 by default
---@field node string? this node's name; the host's by default

---Makes this one node of several, which share users, bindings and calls through Redis.
---@param settings ClusterSettings
function cluster(settings) end

---@class LogSettings
---@field format "text"|"json"? "text" by default
---@field calls boolean? a line at the end of each call; true by default

---@param settings LogSettings
function log(settings) end

---@class DialectSettings
---@field like DialectName? gives the other keys; "rfc5630" by default
---@field sips boolean? it knows the sips scheme
---@field transport_tls boolean? a sip URI over TLS says transport=tls
---@field double_route boolean? it gets two Record-Route entries by default
---@field option_tag boolean? it uses the option tag sips
---@field ignore_contact_transport boolean?
---@field not_allowed integer? the status when SIPS is not allowed, or is required
---@field bad_binding integer? when a sips Contact is not sips throughout
---@field no_redirect integer? when a secure request could only be redirected to sip

---@class ZoneSettings
---@field listen string|string[] such as "udp:192.0.2.1:5060"
---@field advertise string?
---@field advertise_media string|string[]? the IP address that SDP gives, for each IP version
---@field networks string|string[]?
---@field digest ("MD5"|"SHA-256"|"SHA-512-256")[]?
---@field tls TlsSettings?
---@field session_expires integer? 1800 by default
---@field min_session_expires integer? 90 by default
---@field limits ZoneLimits?
---@field min_expires integer? of a binding; 60 by default
---@field max_expires integer? 7200 by default
---@field keep_alive integer|false? 30 by default
---@field media Media? "anchor" by default
---@field srtp Srtp? "optional" by default
---@field dialect DialectName|DialectSettings? of its phones
---@field sips Stance?

---One side of the border.
---@param name string
---@return fun(settings: ZoneSettings)
function zone(name) end

---@class Credentials
---@field user string
---@field password string?
---@field password_file string? in place of `password`

---@class PeerSettings
---@field zone string?
---@field address string? such as "tls:sip.carrier.example" or "sip:carrier.example"
---@field identity string? the name in its certificate
---@field wildcards boolean?
---@field legacy_cipher boolean? adds TLS_RSA_WITH_AES_128_CBC_SHA
---@field source string|string[]?
---@field trusted boolean? with P-Asserted-Identity
---@field credentials Credentials? for its 401 and 407
---@field register string|{ aor: string, expires: integer? }? such as "12345@carrier.example"
---@field ping integer? seconds between OPTIONS
---@field udp_limit integer? a longer request goes over TCP; 1300 by default
---@field limits { calls: integer?, call_rate: integer? }?
---@field session_expires integer? its zone's by default
---@field min_session_expires integer? its zone's by default
---@field path boolean? false for a registrar that ignores Path
---@field dialect DialectName|DialectSettings? "rfc5630" by default, whatever its zone's is
---@field sips Stance? its zone's by default
---@field srtp Srtp? its zone's by default

---A server that we know.
---@param name string
---@return fun(settings: PeerSettings)
function peer(name) end

---@class Numbering
---@field country string
---@field international string? "00" by default
---@field national string? "0" by default
---@field area string?
---@field national_digits integer?
---@field shortest integer? 6 by default

---How people here dial.
---@param plan Numbering
function numbering(plan) end

-- Rules

---@class Request
---@field method string
---@field scheme "sip"|"sips"|"tel"?
---@field user string?
---@field domain string?
---@field our_domain boolean
---@field number string? `user` in E.164
---@field from_user string?
---@field from_domain string?
---@field from_number string?
---@field to_scheme string
---@field header table<string, string?>
---@field via_all_tls boolean
---@field retargeted boolean
---@field status integer? in on.failure, and of a response in on.send
---@field transport Transport
---@field source string
---@field from_zone string
---@field sender Sender
---@field from_peer string?
---@field auth_user string?
---@field own_aor boolean
---@field identity string?
---@field from_certified boolean the host of From is in the sender's certificate
---@field body_signed boolean
---@field floor Floor
---@field to_flow boolean it has a flow token of ours
---@field sides_differ boolean? in on.record_route
---@field depth integer how many transfers led to it
---@field parent_caller string?
---@field parent_callee string?
---@field referred boolean a REFER that we relayed asked for it
---@field own_dialog boolean? in on.derive
---@field time string "18:30"
---@field weekday Weekday
---@field date string "2026-12-24"
---@field to_peer string?
---@field to_zone string?
---@field hop Security?
---@field party Party?
---@field cause Cause?
---@field target_user string?
---@field target_domain string?
---@field target_scheme string?

---@class When
---@field method Patterns?
---@field scheme Patterns?
---@field user Patterns?
---@field domain Patterns?
---@field our_domain boolean?
---@field number Patterns?
---@field from_user Patterns?
---@field from_domain Patterns?
---@field from_number Patterns?
---@field to_scheme Patterns?
---@field header table<string, Patterns>?
---@field via_all_tls boolean?
---@field retargeted boolean?
---@field status integer|integer[]|Patterns?
---@field transport Transport|Transport[]?
---@field source string|string[]? networks
---@field from_zone Patterns?
---@field sender Sender|Sender[]?
---@field from_peer Patterns?
---@field auth_user Patterns?
---@field own_aor boolean?
---@field identity Patterns?
---@field from_certified boolean?
---@field body_signed boolean?
---@field floor Floor|Floor[]?
---@field to_flow boolean?
---@field sides_differ boolean?
---@field depth integer|integer[]?
---@field parent_caller Patterns?
---@field parent_callee Patterns?
---@field referred boolean?
---@field own_dialog boolean?
---@field time string|string[]? such as "18:00-08:00"
---@field weekday Weekday|Weekday[]?
---@field date Patterns?
---@field to_peer Patterns?
---@field to_zone Patterns?
---@field hop Security|Security[]?
---@field party Party|Party[]?
---@field cause Cause|Cause[]?
---@field target_user Patterns?
---@field target_domain Patterns?
---@field target_scheme Patterns?

---@class Verdict
---@alias RuleFunction fun(req: Request): Verdict?, ...

---@class Rule
---@field when When?
---@field [integer] Verdict|RuleFunction

---@alias Decision fun(name: string): fun(rule: Rule|RuleFunction)

---@class Decisions
---@field register Decision accept(), forward() or deny()
---@field request Decision bridge(), proxy(), redirect() or deny()
---@field downgrade Decision allow() or deny()
---@field upgrade Decision allow() or deny()
---@field refer Decision relay(), transfer() or deny()
---@field derive Decision allow() or deny()
---@field record_route Decision double(), single() or stay_off()
---@field failure Decision next_target() or stop()
---@field send Decision any number of edits
on = {}

---@class Acceptance
---@field any_path boolean? take a Path from a phone that does not support it
---@field signed boolean? sign the 200
---@field service_route boolean|string|string[]? URIs, or true for the border itself

---@param options Acceptance?
---@return Verdict
function accept(options) end

---@return Verdict
function double() end

---@return Verdict
function single() end

---@return Verdict
function stay_off() end

---@return Verdict
function allow() end

---Passes a REFER to the other party.
---@return Verdict
function relay() end

---Carries out a REFER here.
---@return Verdict
function transfer() end

---@return Verdict
function next_target() end

---@return Verdict
function stop() end

---@param status integer? 403 by default
---@param reason string?
---@return Verdict
function deny(status, reason) end

---The bindings of the Request-URI's address.
---@class Registered
registered = {}

---The server that the Request-URI names.
---@class Dns
dns = {}

---The phone that the request's flow token names.
---@class Flow
flow = {}

---@alias Target string|Registered|Dns|Flow a peer's name, a URI, `registered`, `dns` or `flow`

---@class Targets
---@field [integer] Target
---@field user string?
---@field zone string?
---@field floor "tls"|"sips"?
---@field weights integer[]? one for each target
---@field failover_timeout integer? 8 by default
---@field ring_timeout integer?
---@field max_duration integer?
---@field media Media? not for proxy()
---@field srtp "required"?

---@param target Target|Targets
---@return Verdict
function bridge(target) end

---Passes the request on with its dialog whole.
---@param target Target|Targets
---@return Verdict
function proxy(target) end

---@class Redirection
---@field [integer] string|Registered|Dns
---@field user string?
---@field zone string?
---@field floor "tls"|"sips"?
---@field status 300|301|302? 302 by default

---@param target string|Registered|Dns|Redirection
---@return Verdict
function redirect(target) end

---@class Registrars
---@field [integer] string a peer's name
---@field floor "tls"|"sips"?
---@field weights integer[]?
---@field failover_timeout integer?

---Passes a REGISTER to another registrar.
---@param registrar string|Registrars
---@return Verdict
function forward(registrar) end

---@param name string
---@param value string|number
---@return Verdict
function add_header(name, value) end

---@param name string
---@param value string|number
---@return Verdict
function set_header(name, value) end

---@param name string may have a `*`
---@return Verdict
function remove_header(name) end

---Lets a header cross the border.
---@param name string may have a `*`
---@return Verdict
function pass_header(name) end

---Withholds who the sender is.
---@return Verdict
function anonymize() end

---@class AddressParts
---@field name string|false?
---@field user string?
---@field domain string?

---@param address AddressParts|string
---@return Verdict
function set_from(address) end

---@param address AddressParts|string
---@return Verdict
function set_to(address) end

---@param user string
---@return Verdict
function set_user(user) end

---Keeps these codecs, in this order.
---@param ... string|string[] such as "PCMA", a pattern, or "!G729" to drop one
---@return Verdict
function codecs(...) end

-- For functions

---@class Time
---@field year integer
---@field month integer
---@field day integer
---@field hour integer
---@field min integer
---@field sec integer
---@field wday integer 1 for Sunday

---@class Clock: Time
---@field utc Time
clock = {}

---@class Lookup
---@field get fun(self: Lookup, key: string?): string|true|nil, ...
---@field longest_prefix fun(self: Lookup, text: string?): string|true|nil, ...

---Loads a CSV file whose first column is the key.
---@param path string
---@return Lookup
function lookup(path) end

---@param dialled string?
---@param plan Numbering? in place of the site's
---@return string?
function e164(dialled, plan) end

---Makes text safe inside a URI.
---@param text string
---@return string
function escape(text) end

---Makes text one quoted string.
---@param text string
---@return string
function quote(text) end

-- Tests

---@alias Over Transport|"sips"
---@alias StatedBinding Over|{ [1]: Over, contact: string?, zone: string? }

---@class Expectations
---@field verdict string?
---@field rule string|string[]?
---@field downgrade "allow"|"deny"|false?
---@field status integer?
---@field target string|string[]?
---@field hop Security?
---@field floor Floor?
---@field headers table<string, string|false>?

---@class Test
---@field request string
---@field from string?
---@field peer string?
---@field zone string?
---@field transport Transport?
---@field source string?
---@field identity string?
---@field headers table<string, string|string[]>?
---@field bindings table<string, StatedBinding|StatedBinding[]>?
---@field users string[]?
---@field responses table<string, integer>? the status with which each target refuses
---@field clock string?
---@field expect Expectations

---@param name string
---@return fun(test: Test)
function test(name) end
