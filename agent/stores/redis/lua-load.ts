import { LINE, LOCKS } from './lua-locks.ts'
import { PRELUDE, taken } from './lua-prelude.ts'
import { QUICK_LOAD } from './lua-quick-load.ts'
import { SESSION } from './lua-session.ts'

/** Answers `[status, removed, ...]`. The session's keys follow a NUL, unless the caller knows them already. */
export const LOAD = String.raw`${PRELUDE}
${taken('quotedId', 'callId', 'keep', 'now', 'peek', 'token', 'window', 'conversation', 'knownShape', 'lockKey')}
peek = peek == '1'
local owner, queuedAt, lease
if lockKey ~= 'null' then
  owner, queuedAt, lease, position = split('sss', input, position)
  lease = tonumber(lease)
end
local receipt, moment = base .. 'c:' .. callId, tonumber(now)
${QUICK_LOAD}${SESSION}${LOCKS}${LINE}
local wanted = { ROOT }
if window ~= 'null' then wanted[2] = window end
if conversation ~= 'null' then wanted[#wanted + 1] = conversation end
open(quotedId, wanted)

local lockName
local function answer(status, rest)
  if queuedAt and queuedAt ~= 'null' and queuedAt ~= lockName then leave(queuedAt, owner) end
  flush()
  -- A load that is sent again still hands over what it removed the first time.
  local earlier = call('GET', receipt)
  if earlier then table.insert(removed, 1, earlier) end
  local removals = concat(removed, ',')
  if removals ~= '' then
    call('SET', receipt, removals, 'PX', keep)
    wakeAll()
  end
  return stamp .. '["' .. status .. '",[' .. removals .. ']' .. rest
end

if token ~= 'null' and not (session and find(session.tokens .. '\n', '\n' .. token .. '\n', 1, true)) then
  return answer('missing', ']')
end

local found = {}
local function visit(node)
  if not node then return false end
  if node.seen then return true end
  if (node.key ~= ROOT and not visit(get(node.parent))) or expire(node, moment, callId) then return false end
  node.seen, found[#found + 1] = true, node
  return true
end
visit(get(ROOT))
local frame = get(window)
if visit(frame) then
  for key in childrenOf(frame) do visit(get(key)) end
end
visit(get(conversation))
if token ~= 'null' and not session then return answer('missing', ']') end

local gone = 'null'
if conversation ~= 'null' and not get(conversation) then
  gone = session and whyGone(conversation) or '"unknown"'
elseif owner then
  local top = get(lockKey)
  while top and top.parent ~= ROOT and top.key ~= ROOT do top = get(top.parent) end
  lockName = top and top.key or lockKey
  local outcome = acquire(lockName, owner, lease, tonumber(take()), tonumber(take()), take())
  if outcome == 'busy' then return answer('busy', ']') end
  if outcome ~= 'held' then return answer('queued', ',' .. lockName .. ',' .. outcome .. ']') end
end

local records = {}
for i, node in ipairs(found) do records[i] = encode(node) end
if not peek then
  for _, key in ipairs(wanted) do markUsed(get(key), now) end
end
local user, shape, keys = 'null', 'null', ''
if session then
  user, shape = session.user, session.shape
  if shape ~= knownShape then keys = field('keys') end
end
return answer('loaded', ',' .. (lockName or 'null') .. ',' .. user .. ',' .. gone .. ',' .. shape .. ',['
  .. concat(records, ',') .. ']]\0' .. keys)
`
