import { ABANDONED_LOCK_MS } from '../store.ts'

/** How long the first in line has to claim a lock that was passed to it. */
export const CLAIM_MS = 1000

/** The fewest characters in a place in line: an owner, a time, a process and their separators. */
const SHORTEST_PLACE = 30

/**
 * Locks, in a hash of their own. A freed lock is passed to the first in line, who must then claim it. One that goes
 * unclaimed shows a dead process, so all of that process's waiters leave the line together.
 */
export const LOCKS = String.raw`
-- Owner, end of the lease, the process that has yet to claim it, and the line.
local function parseLock(value)
  if value then return match(value, '^([^\t]+)\t(%d+)\t([^\t]*)\t(.*)') end
end
local function getLock(name) return parseLock(call('HGET', lockHash, name)) end
local function putLock(name, owner, expires, offered, line)
  call('HSET', lockHash, name, owner .. '\t' .. expires .. '\t' .. offered .. '\t' .. line)
end
local function hold(name, owner, lease, offered, line)
  putLock(name, owner, format('%d', clock + lease), offered, line)
  local life = lease + ${ABANDONED_LOCK_MS}
  if call('PTTL', lockHash) < life then call('PEXPIRE', lockHash, format('%d', life)) end
end

local function announce(message) redis.pcall('PUBLISH', ARGV[3], '["' .. id .. '"' .. message .. ']') end

-- Gives the lock to the first in line who still waits. Returns that owner and the rest of the line.
local function pass(name, line, asker)
  for owner, deadline, process, rest in gmatch(line, '\n([^\t]+)\t(%d+)\t([^\n]+)()') do
    if owner == asker or tonumber(deadline) > clock then
      line = sub(line, rest)
      hold(name, owner, ${CLAIM_MS}, process, line)
      if owner ~= asker then announce(',' .. name .. ',' .. owner) end
      return owner, line, process
    end
  end
  call('HDEL', lockHash, name)
  return nil, ''
end

local function release(name, line, now)
  markUsed(get(name), now)
  if line == '' then call('HDEL', lockHash, name) else pass(name, line) end
end

-- Has every waiter look again, after records or cookies were removed.
local function wakeAll()
  for _, value in ipairs(call('HVALS', lockHash)) do
    if find(value, '\n', 1, true) then return announce('') end
  end
end

local function liveLocks()
  local all, names = call('HGETALL', lockHash), {}
  for i = 1, #all, 2 do
    local _, expires = parseLock(all[i + 1])
    if tonumber(expires) > clock then names[all[i]] = all[i + 1] end
  end
  return names
end

local function isCovered(node, locks)
  for name in pairs(locks) do
    local at = get(name)
    while at do
      if at == node then return true end
      at = get(at.parent)
    end
  end
  local at = get(node.parent)
  while at and at.key ~= ROOT do
    if locks[at.key] then return true end
    at = get(at.parent)
  end
  return false
end

local function expire(node, now, callId)
  if node.last + node.timeout > now or isCovered(node, liveLocks()) then return false end
  remove(node, '"expired"', callId)
  return true
end
`

/** Taking a lock, and joining and leaving its line. */
export const LINE = String.raw`
local function placeOf(line, owner)
  local from = find(line, '\n' .. owner .. '\t', 1, true)
  return from and match(line, '[^\n]+', from)
end

local function leave(name, owner)
  local holder, expires, offered, line = getLock(name)
  if not holder then return end
  if holder == owner and offered ~= '' then return pass(name, line) end
  local place = placeOf(line, owner)
  if place then putLock(name, holder, expires, offered, without(line, place)) end
end

local function keepWaiters(line, deadProcess)
  local kept = {}
  for place, deadline, process in gmatch(line, '(\n[^\t]+\t(%d+)\t([^\n]+))') do
    if process ~= deadProcess and tonumber(deadline) > clock then kept[#kept + 1] = place end
  end
  return concat(kept), #kept
end

-- 'held', 'busy', or the milliseconds left of the lease that the owner now waits for.
local function acquire(name, owner, lease, wait, maxWaiters, process)
  local holder, expires, offered, line = getLock(name)
  if holder and holder ~= owner and tonumber(expires) <= clock then
    if offered ~= '' and offered ~= process then
      line = keepWaiters(line, offered)
      -- If that process was only stalled, its waiters must join again.
      announce(',' .. name .. ',"' .. offered .. '"')
    end
    holder, line, offered = pass(name, line, owner)
    expires = clock + ${CLAIM_MS}
  end
  if not holder or holder == owner then
    hold(name, owner, lease, '', line or '')
    return 'held'
  end
  if wait <= 0 then
    leave(name, owner)
    return 'busy'
  end
  if not placeOf(line, owner) then
    -- Only a line long enough to be full is worth counting.
    if #line >= maxWaiters * ${SHORTEST_PLACE} then
      local count
      line, count = keepWaiters(line)
      if count >= maxWaiters then return 'busy' end
    end
    putLock(name, holder, expires, offered, line .. format('\n%s\t%d\t%s', owner, clock + wait, process))
  end
  return expires - clock
end
`
