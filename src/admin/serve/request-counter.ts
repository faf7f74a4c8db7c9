// Apache has no directive that bounds one site's requests: mod_proxy's "max" counts within one
// process. So a script for mod_lua, which comes with Apache, counts them in a folder.
import { BUSY_TEXT } from '../../policy/gate.ts';
import { fileText, quote } from './config-text.ts';
import { placesOf } from './places.ts';
import type { Site } from './serve.types.ts';

export function counterFile({ name, limits, options }: Site): string {
  // Lua passes over a first line that starts with "#".
  return fileText(name, [
    `local SLOTS, LIMIT = ${quote(placesOf(name).slots)}, ${limits.requests}`,
    `local STATUS, RETRY_AFTER = ${options.busyStatus}, "${options.retryAfter}"`,
    SCRIPT,
  ]);
}

const SCRIPT = String.raw`local MAX_AGE, MAX_PROCESSES, WORKER_DEAD = 3600, 20000, 0

local function own_pid()
  local stat = assert(io.open("/proc/self/stat"))
  local pid = stat:read("*l"):match("^%d+")
  stat:close()
  return pid
end

local function slots(r)
  local found = {}
  for _, name in ipairs(r:get_direntries(SLOTS) or {}) do
    local pid, time = name:match("^(%d+)-(%d+)-")
    if pid then found[#found + 1] = { name = name, pid = tonumber(pid), time = tonumber(time) } end
  end
  return found
end

-- A process that crashed has left its slots behind. Apache's scoreboard knows which are alive.
local function count_living(r, taken)
  local alive, count = {}, 0
  for index = 0, MAX_PROCESSES do
    local pid = (r:scoreboard_process(index) or {}).pid
    if not pid then break end
    if pid ~= 0 and r:scoreboard_worker(index, 0).status ~= WORKER_DEAD then alive[pid] = true end
  end
  for _, slot in ipairs(taken) do
    if alive[slot.pid] and os.time() - slot.time < MAX_AGE then
      count = count + 1
    else
      os.remove(SLOTS .. "/" .. slot.name)
    end
  end
  return count
end

function admit(r)
  local handler = r.handler or ""
  local is_php = handler:find("^proxy:") or handler == "application/x-httpd-php"
  if held or not is_php then return apache2.DECLINED end

  local slot = {}
  local path = SLOTS .. "/" .. own_pid() .. "-" .. os.time() .. "-" .. tostring(slot):match("%x+$")
  local file, problem = io.open(path, "w")
  if not file then
    -- A full disk must not take the site down. The number of PHP processes is bounded anyway.
    r:err("siterun cannot count this request: " .. problem)
    return apache2.DECLINED
  end
  file:close()
  -- Apache closes this interpreter when the request ends, however it ends.
  held = setmetatable(slot, { __gc = function() os.remove(path) end })

  -- Taking the slot before counting needs no lock: of two that race, at least one sees the other.
  local taken = slots(r)
  if #taken <= LIMIT or count_living(r, taken) <= LIMIT then return apache2.DECLINED end
  os.remove(path)
  r.status = STATUS
  r.content_type = "text/plain"
  r.headers_out["Retry-After"] = RETRY_AFTER
  r.headers_out["Cache-Control"] = "no-store"
  r:puts("${BUSY_TEXT}\n")
  return apache2.OK
end`;
