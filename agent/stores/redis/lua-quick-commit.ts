import { taken } from './lua-prelude.ts'
import { FORMAT } from './lua-session.ts'

/** A body is the record's meta, then a line `,name,version,data` for each entry. */
export const BODY = String.raw`
local function withMeta(body, meta)
  local entries = find(body, '\n', 1, true)
  return entries and meta .. sub(body, entries) or meta
end

-- Applies the next entry of the input. On a conflict it also gives the name, and the version and data that are there.
local function withEntry(body, version)
  ${taken('name', 'expected', 'data')}
  local start = '\n,' .. name .. ','
  local from, stop = find(body, start, 1, true)
  local after = from and find(body, '\n', stop, true) or #body + 1
  if expected ~= 'null' and expected ~= (from and match(body, '^%d+', stop + 1) or '0') then
    return body, name .. (from and sub(body, stop, after - 1) or '')
  end
  if data == 'null' then return sub(body, 1, (from or after) - 1) .. sub(body, after) end
  return sub(body, 1, (from or after) - 1) .. start .. version .. ',' .. data .. sub(body, after)
end
`

/**
 * The usual commit: it only updates records, every check passes and nobody waits for its locks. Like the quick load,
 * it leaves for the general code, having changed nothing, in any other case.
 */
export const QUICK_COMMIT = String.raw`
repeat
  if endingCount > 0 or user ~= 'null' or addToken ~= 'null' or #keys > 50 or #freed > 50 then break end
  local name = sub(quotedId, 2, -2)
  local hash, lockHash = base .. 's:' .. name, base .. 'l:' .. name
  local first = keys[1] or freed[1] or ROOT
  local header, rootHead, firstHead, firstBody =
    unpack(call('HMGET', hash, '#', 'r"session"', 'r' .. first, keys[1] and 'd' .. first or '-'))
  local version, afterVersion = match(header or '', '^${FORMAT}\t(%d+)()')
  if not version then break end

  local usual, ownerPrefix = true, owner .. '\t'
  for i = 1, #freed + #held do
    local name = freed[i] or held[i - #freed]
    if i <= #freed or name ~= freed[i - #freed] then
      local lock = call('HGET', lockHash, name)
      usual = usual and lock and sub(lock, 1, #ownerPrefix) == ownerPrefix and not find(lock, '\n', 1, true)
    end
  end

  -- The nils make room: a table that grows is copied each time.
  local values, seen, moment = { nil, nil, nil, nil, nil, nil, nil, nil }, { [ROOT] = false, [first] = false }, tonumber(now)
  local function mark(key, head)
    while key ~= 'null' and not seen[key] do
      head = head or (key == ROOT and rootHead) or (key == first and firstHead) or call('HGET', hash, 'r' .. key)
      seen[key] = true
      if not head then return end
      local last, rest, parent = match(head, '^([^,]+)(),[^,]+,([^\t]+)')
      if last == now then return end
      if tonumber(last) < moment then values[#values + 1], values[#values + 2] = 'r' .. key, now .. sub(head, rest) end
      key, head = parent, nil
    end
  end

  local epochs, start = '', position
  if keys[1] then
    version = format('%d', version + 1)
    values[1], values[2] = '#', '${FORMAT}\t' .. version .. sub(header, afterVersion)
  end
  for i = 1, #keys do
    ${taken('epoch', 'meta', 'timeout')}
    local key, head, body = keys[i], firstHead, firstBody
    if i > 1 then head, body = unpack(call('HMGET', hash, 'r' .. key, 'd' .. key)) end
    usual = usual and head and timeout == 'null' and find(head, '\t,' .. epoch .. '\t\t', 1, true)
    if not usual then break end
    local before, conflict = body, nil
    if meta ~= 'null' then body = withMeta(body, meta) end
    for _ = 1, tonumber(take()) do
      body, conflict = withEntry(body, version)
      usual = usual and not conflict
    end
    if body ~= before then values[#values + 1], values[#values + 2] = 'd' .. key, body end
    mark(key, head)
    epochs = i == 1 and epoch or epochs .. ',' .. epoch
  end
  position = start
  if not usual then break end

  for i = 1, #freed do mark(freed[i]) end
  local reply = '{"status":"committed","version":' .. version .. ',"epochs":[' .. epochs .. '],"removed":[]}'
  -- A bare unlock can be repeated as it is.
  if keys[1] or held[1] then call('SET', receipt, reply, 'PX', keep) end
  if values[1] then call('HSET', hash, unpack(values)) end
  if freed[1] then call('HDEL', lockHash, unpack(freed)) end
  return stamp .. reply
until true
`
