import { REMEMBERED_ENDINGS } from '../store.ts'

/** The format of a session's hash. It is the first value of the field `#`. */
export const FORMAT = 1

/** Marks the error of a script that met a session in another format. */
export const UNKNOWN_FORMAT = 'SCOPELENS_FORMAT'

/** Reading and changing one session. Changes gather in memory until `flush`, so a script can still back out. */
export const SESSION = String.raw`
local id, hash, lockHash, session, dropped, nodes, pending
local removed, justEnded, newKeys = {}, {}, {}

-- Lists are stored with a line break before each item.
local function without(list, item)
  local from, stop = find(list .. '\n', '\n' .. item .. '\n', 1, true)
  return from and sub(list, 1, from - 1) .. sub(list, stop) or list
end
local function items(list) return gmatch(list, '\n([^\n]+)') end
local function keepLast(list, most)
  local starts, at = {}, find(list, '\n', 1, true)
  while at do starts[#starts + 1], at = at, find(list, '\n', at + 1, true) end
  return sub(list, starts[#starts - most + 1] or 1)
end

local function field(name)
  local value = pending[name]
  if value == nil and not dropped then return call('HGET', hash, name) end
  return value
end

local function parseNode(key, head, body)
  if not head then return false end
  local last, timeout, parent, group, epoch, children = match(head, '^([^,]+),([^,]+),([^\t]+)\t,([^\t]+)\t,([^\t]+)\t\t(.*)')
  return { key = key, last = last, timeout = timeout, parent = parent, group = group, epoch = epoch,
    children = children, body = body }
end

-- Reads the header, and the wanted records with it.
local function open(quotedId, wanted)
  id = sub(quotedId, 2, -2)
  hash, lockHash = base .. 's:' .. id, base .. 'l:' .. id
  session, dropped, nodes, pending = nil, nil, {}, {}
  local names, count = { '#' }, math.min(#wanted, 100)
  for i = 1, count do names[2 * i], names[2 * i + 1] = 'r' .. wanted[i], 'd' .. wanted[i] end
  local values = call('HMGET', hash, unpack(names))
  if values[1] then
    local version, size, due, shape, space, user, tokens =
      match(values[1], '^${FORMAT}\t(%d+)\t(%d+)\t([^\t]+)\t([^\t]+)\t([^\t]+)\t([^\t]+)\t(.*)')
    if not version then error('${UNKNOWN_FORMAT}') end
    session = { version = version, size = size, due = due, shape = shape, space = space, user = user, tokens = tokens }
  end
  for i = 1, count do nodes[wanted[i]] = parseNode(wanted[i], values[2 * i], values[2 * i + 1]) end
end

local function get(key)
  if not session or key == 'null' then return false end
  if nodes[key] == nil then nodes[key] = parseNode(key, field('r' .. key)) end
  return nodes[key]
end

local function bodyOf(node)
  node.body = node.body or field('d' .. node.key)
  return node.body
end

local function keyList()
  if newKeys[1] then pending.keys, newKeys = (field('keys') or '') .. '\n' .. concat(newKeys, '\n'), {} end
  return field('keys')
end

local function childrenOf(node) return gmatch(node.children, '\n,([^\n]+)') end

local function allNodes()
  local list = {}
  for key in items(keyList()) do list[#list + 1] = get(key) end
  return list
end

-- A head is the inside of a JSON array, in which white space marks off the values.
local function headOf(node)
  return node.last .. ',' .. node.timeout .. ',' .. node.parent .. '\t,' .. node.group .. '\t,' .. node.epoch .. '\t\t'
    .. node.children
end
local function encode(node) return '[' .. node.key .. ',[' .. headOf(node) .. '],' .. bodyOf(node) .. ']' end
local function save(node) pending['r' .. node.key] = headOf(node) end

local function markUsed(node, now)
  while node and node.last ~= now do
    if tonumber(node.last) < tonumber(now) then node.last = now save(node) end
    node = get(node.parent)
  end
end

local function whyGone(key)
  if justEnded[key] then return justEnded[key] end
  local ended = field('ended') or ''
  local _, stop = find(ended, '\n' .. key .. '\t', 1, true)
  return stop and match(ended, '[^\n]+', stop + 1) or '"unknown"'
end

-- Removes a record and everything below it.
local function remove(top, reason, callId)
  local list, records = { top }, {}
  if top.key == ROOT then
    list = allNodes()
  else
    for _, node in ipairs(list) do
      for key in childrenOf(node) do list[#list + 1] = get(key) end
    end
  end
  for i = #list, 1, -1 do
    records[#records + 1] = encode(list[i])
    justEnded[list[i].key] = reason
  end
  removed[#removed + 1] = '["' .. id .. '",' .. session.space .. ',' .. session.user .. ',' .. reason .. ',['
    .. concat(records, ',') .. ']]'
  if top.key == ROOT then
    dropped, session, nodes, pending = session, nil, {}, {}
    return
  end
  local keys, ended = keyList(), field('ended') or ''
  for i = #list, 1, -1 do
    local key = list[i].key
    nodes[key], pending['r' .. key], pending['d' .. key] = false, false, false
    keys = without(keys, key)
    local from = find(ended, '\n' .. key .. '\t', 1, true)
    if from then ended = without(ended, match(ended, '[^\n]+', from)) end
    ended = ended .. '\n' .. key .. '\t' .. reason
  end
  pending.keys, pending.ended = keys, ended
  if top.parent ~= ROOT then
    local parent = get(top.parent)
    parent.children = without(parent.children, ',' .. top.key)
    save(parent)
  end
  session.size, session.shape, session.changed = session.size - #list, callId, true
end

local function setDue(due)
  session.due, session.changed, session.rescheduled = format('%.17g', due), true, true
end

local function flush()
  if dropped then
    call('DEL', hash)
    call('ZREM', base .. 'due', id)
    call('ZREM', base .. 'i:' .. dropped.space, id)
    if dropped.user ~= 'null' then call('ZREM', base .. 'i:' .. dropped.space .. dropped.user, id) end
  end
  if not session then return end
  if newKeys[1] then keyList() end
  if pending.ended then pending.ended = keepLast(pending.ended, ${REMEMBERED_ENDINGS}) end
  if session.changed then
    pending['#'] = '${FORMAT}\t' .. session.version .. '\t' .. session.size .. '\t' .. session.due .. '\t' .. session.shape
      .. '\t' .. session.space .. '\t' .. session.user .. '\t' .. session.tokens
  end
  local values, count = {}, 0
  for name, value in pairs(pending) do
    if value then
      values[count + 1], values[count + 2], count = name, value, count + 2
      if count == 1000 then call('HSET', hash, unpack(values)) values, count = {}, 0 end
    else
      call('HDEL', hash, name)
    end
  end
  if count > 0 then call('HSET', hash, unpack(values)) end
  if session.rescheduled then call('ZADD', base .. 'due', session.due, id) end
  if session.created then call('ZADD', base .. 'i:' .. session.space, 0, id) end
  if session.gotUser then call('ZADD', base .. 'i:' .. session.space .. session.user, 0, id) end
end
`
