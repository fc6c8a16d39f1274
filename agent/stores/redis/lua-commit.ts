import { MAX_TOKENS } from '../store.ts'
import { LOCKS } from './lua-locks.ts'
import { PRELUDE, taken } from './lua-prelude.ts'
import { BODY, QUICK_COMMIT } from './lua-quick-commit.ts'
import { SESSION } from './lua-session.ts'

/** Applies the commit in memory, and returns before `flush` if a check fails. A receipt answers a repeated commit. */
export const COMMIT = String.raw`${PRELUDE}
${taken('quotedId', 'commitId', 'keep', 'now', 'owner', 'space', 'user', 'addToken', 'dropToken', 'createsSession')}
local receipt = base .. 'c:' .. commitId
local earlier = call('GET', receipt)
if earlier then return stamp .. earlier end

local held, freed, keys, endingCount = takeList(), takeList(), takeList(), tonumber(take())
${BODY}${QUICK_COMMIT}${SESSION}${LOCKS}
local writeCount = #keys
if keys[1] ~= ROOT then keys[writeCount + 1] = ROOT end
open(quotedId, keys)

local function gone(key) return stamp .. '{"status":"gone","key":' .. key .. ',"reason":' .. whyGone(key) .. '}' end

for _ = 1, endingCount do
  local node, epoch, reason = get(take()), take(), take()
  if node and (epoch == 'null' or epoch == node.epoch) then remove(node, reason, commitId) end
end

local changes = writeCount > 0 or user ~= 'null' or addToken ~= 'null'
if changes and not session and createsSession ~= '1' then return gone(ROOT) end
local lines = {}
for _, name in ipairs(held) do
  local holder, _, _, line = getLock(name)
  if holder ~= owner then return stamp .. '{"status":"lock-lost"}' end
  lines[name] = line
end
if changes then
  session = session or { version = 0, size = 0, due = '1e308', space = space, user = 'null', tokens = '', created = true }
  if user ~= 'null' and user ~= session.user then
    if session.user ~= 'null' then return stamp .. '{"status":"other-user"}' end
    session.user, session.gotUser = user, true
  end
  if addToken ~= 'null' then
    if dropToken == 'true' then session.tokens = '' end
    session.tokens = keepLast(without(without(session.tokens, dropToken), addToken) .. '\n' .. addToken, ${MAX_TOKENS})
  end
  session.version, session.changed = format('%d', session.version + 1), true
end

local function create(key, parent, group, meta, timeout)
  local node = { key = key, last = now, timeout = timeout, parent = parent, group = group, epoch = commitId,
    children = '', body = meta }
  nodes[key], pending['d' .. key] = node, meta
  save(node)
  newKeys[#newKeys + 1] = key
  session.size, session.shape = session.size + 1, commitId
  if key ~= ROOT and parent ~= ROOT then
    local above = get(parent)
    above.children = above.children .. '\n,' .. key
    save(above)
  end
  return node
end

local conflicts = {}
local function setBody(node, body, conflict)
  node.body, pending['d' .. node.key] = body, body
  if conflict then conflicts[#conflicts + 1] = '[' .. node.key .. ',' .. conflict .. ']' end
end

local epochs, grown, limits = {}, {}, {}
for i = 1, writeCount do
  local key = keys[i]
  local node, epoch, meta, timeout = get(key), take(), take(), take()
  if epoch ~= 'null' then
    if not node or node.epoch ~= epoch then return gone(key) end
    if meta ~= 'null' then setBody(node, withMeta(bodyOf(node), meta)) end
    if timeout ~= 'null' then node.timeout = timeout save(node) end
  else
    local parent, group, exclusive, limit = take(), take(), take() == '1', tonumber(take())
    if key ~= ROOT and not get(parent) then return gone(parent) end
    if node and exclusive then return stamp .. '{"status":"exists","key":' .. key .. '}' end
    if not node then
      node = create(key, parent, group, meta, timeout)
      if limit and not limits[group] then grown[#grown + 1], limits[group] = group, limit end
    end
  end
  for _ = 1, tonumber(take()) do setBody(node, withEntry(bodyOf(node), session.version)) end
  markUsed(get(node.parent), now)
  markUsed(node, now)
  if node.last + node.timeout < tonumber(session.due) then setDue(node.last + node.timeout) end
  epochs[i] = node.epoch
end
if #conflicts > 0 then return stamp .. '{"status":"conflict","conflicts":[' .. concat(conflicts, ',') .. ']}' end

local function pickVictim(group)
  local members, spared = {}, {}
  for _, node in ipairs(allNodes()) do
    if node.group == group then members[#members + 1], spared[node.parent] = node, true end
  end
  if #members <= limits[group] then return nil end
  for i = 1, writeCount do
    local at = get(keys[i])
    while at do spared[at.key], at = true, get(at.parent) end
  end
  local locks, oldest, oldestFree = liveLocks(), nil, nil
  for _, node in ipairs(members) do
    if not spared[node.key] then
      if not oldest or node.last - oldest.last < 0 then oldest = node end
      if (not oldestFree or node.last - oldestFree.last < 0) and not isCovered(node, locks) then oldestFree = node end
    end
  end
  return oldestFree or oldest
end
for _, group in ipairs(grown) do
  while tonumber(session.size) > limits[group] do
    local victim = pickVictim(group)
    if not victim then break end
    remove(victim, '"evicted"', commitId)
  end
end

local reply = '{"status":"committed","version":' .. (session and session.version or '0') .. ',"epochs":['
  .. concat(epochs, ',') .. '],"removed":[' .. concat(removed, ',') .. ']}'
-- Redis refuses a script for want of memory only at its first write, so nothing after this one can fail for that.
call('SET', receipt, reply, 'PX', keep)
if #removed > 0 or addToken ~= 'null' then wakeAll() end
for _, name in ipairs(freed) do
  local holder, line, _ = owner, lines[name], nil
  if not line then holder, _, _, line = getLock(name) end
  lines[name] = nil
  if holder == owner then release(name, line, now) end
end
flush()
return stamp .. reply
`
