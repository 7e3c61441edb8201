-- Sends the requests of a file in turn. Each line is a request, with | for each line break.

---@type string[]
local requests = {}
---@type integer
local sent = 0

---@param arguments string[]
function init(arguments)
  for line in io.lines(arguments[1]) do
    requests[#requests + 1] = line:gsub("|", "\r\n")
  end
end

---@return string
function request()
  sent = sent % #requests + 1
  return requests[sent]
end

---@param summary { requests: integer, duration: integer, errors: table<string, integer> }
---@param latency { percentile: fun(self, share: number): integer }
function done(summary, latency)
  local errors = summary.errors
  local failed = errors.connect + errors.read + errors.write + errors.status + errors.timeout
  print(summary.requests / summary.duration * 1e6, latency:percentile(99), failed)
end
