import { LINE, LOCKS } from './lua-locks.ts'
import { PRELUDE } from './lua-prelude.ts'
import { SESSION } from './lua-session.ts'
import { SHARDS } from './shards.ts'

const SWEEP_CANDIDATES = 100
const UNREADABLE_RETRY_MS = 60_000

export const RENEW = `${PRELUDE}${SESSION}${LOCKS}
open(take(), {})
local owner, lease = take(), tonumber(take())
for _, name in ipairs(takeList()) do
  local holder, _, offered, line = getLock(name)
  if holder == owner then hold(name, owner, lease, offered, line) end
end
return stamp .. 'null'
`

/** Takes an owner that gave up out of a line. */
export const LEAVE = `${PRELUDE}${SESSION}${LOCKS}${LINE}
open(take(), {})
leave(take(), take())
return stamp .. 'null'
`

/** Run on shard 0 of a single server, answers the shards with work for a sweep, and any that it cannot see into. */
export const DUE_SHARDS = `${PRELUDE}
local now, prefix, shards = take(), sub(base, 1, -#'0}:' - 1), {}
for shard = 0, ${SHARDS - 1} do
  local due = redis.pcall('ZRANGEBYSCORE', prefix .. shard .. '}:due', '-inf', now, 'LIMIT', '0', '1')
  if due[1] or due.err then shards[#shards + 1] = shard end
end
return stamp .. '[' .. concat(shards, ',') .. ']'
`

/** Answers `[removed, sessions swept, whether more are due]`. */
export const SWEEP = `${PRELUDE}${SESSION}${LOCKS}
local callId, keep, now, limit = take(), take(), take(), tonumber(take())
local receipt = base .. 'c:' .. callId
local earlier = call('GET', receipt)
if earlier then return stamp .. earlier end

-- A full Redis refuses a script whose first write could take memory, and lets it go on after one that could not.
call('DEL', receipt)

local function sweep(member)
  open('"' .. member .. '"', {})
  if not session then return call('ZREM', base .. 'due', member) end
  local before, first = #removed, 1e308
  for _, node in ipairs(allNodes()) do
    if get(node.key) and not expire(node, tonumber(now), callId) then first = math.min(first, node.last + node.timeout) end
  end
  -- What a lock spared is looked at again by the next sweep.
  if session then setDue(math.max(first, now + 1)) end
  flush()
  if #removed > before then wakeAll() end
end

local due = call('ZRANGEBYSCORE', base .. 'due', '-inf', now, 'LIMIT', 0, ${SWEEP_CANDIDATES})
local swept, more = 0, #due == ${SWEEP_CANDIDATES}
for _, member in ipairs(due) do
  if swept >= limit then more = true break end
  local before = #removed
  if not pcall(sweep, member) then
    -- A session that this version cannot read must not hold up the others.
    for i = #removed, before + 1, -1 do removed[i] = nil end
    call('ZADD', base .. 'due', now + ${UNREADABLE_RETRY_MS}, member)
  end
  if #removed > before then swept = swept + 1 end
end
local reply = '[[' .. concat(removed, ',') .. '],' .. swept .. ',' .. tostring(more) .. ']'
if swept > 0 then call('SET', receipt, reply, 'PX', keep) end
return stamp .. reply
`

/** Answers `[space, user, records, locks]`, or null. */
export const READ = String.raw`${PRELUDE}${SESSION}${LOCKS}
open(take(), {})
if not session then return stamp .. 'null' end
local records, locks = {}, {}
for i, node in ipairs(allNodes()) do records[i] = encode(node) end
for name, value in pairs(liveLocks()) do
  local owner, _, _, line = parseLock(value)
  local parts = { name, owner }
  for waiter, deadline in gmatch(line, '\n([^\t]+)\t(%d+)') do
    if tonumber(deadline) > clock then parts[#parts + 1] = waiter end
  end
  locks[#locks + 1] = '[' .. concat(parts, ',') .. ']'
end
return stamp .. '[' .. session.space .. ',' .. session.user .. ',[' .. concat(records, ',') .. '],['
  .. concat(locks, ',') .. ']]'
`

/** Answers `[id, user, lastAccess, timeout, counts]` for each session after an id, or `[id]` for one it cannot read. */
export const LIST = `${PRELUDE}${SESSION}
local index, after, limit = base .. 'i:' .. take(), take(), take()
local function summarize(quotedId)
  open(quotedId, {})
  local root, counts, parts = get(ROOT), {}, {}
  for _, node in ipairs(allNodes()) do counts[node.group] = (counts[node.group] or 0) + 1 end
  for group, count in pairs(counts) do parts[#parts + 1] = group .. ':' .. count end
  return ',' .. session.user .. ',' .. root.last .. ',' .. root.timeout .. ',{' .. concat(parts, ',') .. '}'
end
local rows = {}
local from = after == 'null' and '-' or '(' .. sub(after, 2, -2)
for i, member in ipairs(call('ZRANGEBYLEX', index, from, '+', 'LIMIT', 0, limit)) do
  local readable, summary = pcall(summarize, '"' .. member .. '"')
  rows[i] = '["' .. member .. '"' .. (readable and summary or '') .. ']'
end
return stamp .. '[' .. concat(rows, ',') .. ']'
`

/** Publishing by script sends each channel's messages to one node of a cluster, which keeps them in order. */
export const PUBLISH = "return redis.call('PUBLISH', ARGV[1], ARGV[2])"
