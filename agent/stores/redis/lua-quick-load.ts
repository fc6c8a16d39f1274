import { ABANDONED_LOCK_MS } from '../store.ts'
import { FORMAT } from './lua-session.ts'

/**
 * The usual load: nothing is idle, gone or nested, and the lock is free. It comes ahead of the general code, whose
 * functions and tables Lua would build anew on each call, and leaves for it, having changed nothing, in any other case.
 */
export const QUICK_LOAD = String.raw`
repeat
  local name = sub(quotedId, 2, -2)
  local hash = base .. 's:' .. name
  local windowField, conversationField = 'r' .. window, 'r' .. conversation
  local header, rootHead, rootBody, conversationHead, conversationBody, keys = unpack(call('HMGET',
    hash, '#', 'r"session"', 'd"session"', conversationField, 'd' .. conversation, knownShape == 'null' and 'keys' or '-'))
  local windowHead, windowBody
  if window ~= 'null' then windowHead, windowBody = unpack(call('HMGET', hash, windowField, 'd' .. window)) end
  if not header or (queuedAt and queuedAt ~= 'null') or window == ROOT or conversation == ROOT then break end
  local shape, user, tokens = match(header, '^${FORMAT}\t%d+\t%d+\t[^\t]+\t([^\t]+)\t[^\t]+\t([^\t]+)\t()')
  if not shape or (token ~= 'null' and not find(header, '\n' .. token, tokens, true)) then break end
  if conversation ~= 'null' and (conversation == window or not conversationHead) then break end
  if owner and lockKey ~= ROOT and lockKey ~= conversation and not (lockKey == window and windowHead) then break end

  -- Lua hashes every string that it makes, so bodies are joined only once.
  -- The nils make room: a table that grows is copied each time.
  local parts, marks, count = { nil, nil, nil, nil, nil, nil, nil }, { nil, nil, nil, nil }, 1
  local function add(key, head, body, parent, field)
    local last, rest, timeout, above = match(head, '^([^,]+)(),([^,]+),([^\t]+)')
    last = tonumber(last)
    if above ~= parent or last + timeout <= moment then return false end
    if field and not peek and last < moment then marks[#marks + 1], marks[#marks + 2] = field, now .. sub(head, rest) end
    parts[count + 1], parts[count + 2] = (count == 1 and '[' or '],[') .. key .. ',[' .. head .. '],', body
    count = count + 2
    return true
  end
  local usual = add(ROOT, rootHead, rootBody, 'null', 'r"session"')
  if windowHead then
    usual = usual and add(window, windowHead, windowBody, ROOT, windowField)
    local children = find(windowHead, '\n', 1, true)
    if children then
      for key in gmatch(sub(windowHead, children), '\n,([^\n]+)') do
        local head, body = unpack(call('HMGET', hash, 'r' .. key, 'd' .. key))
        usual = usual and add(key, head, body, window)
      end
    end
  end
  if not usual or (conversationHead and not add(conversation, conversationHead, conversationBody, ROOT, conversationField))
    or call('EXISTS', receipt) == 1 then break end

  if owner then
    local lockHash, life = base .. 'l:' .. name, lease + ${ABANDONED_LOCK_MS}
    if call('HSETNX', lockHash, lockKey, format('%s\t%d\t\t', owner, clock + lease)) == 0 then break end
    if call('PTTL', lockHash) < life then call('PEXPIRE', lockHash, format('%d', life)) end
  end
  if marks[1] then call('HSET', hash, unpack(marks)) end
  parts[1] = stamp .. '["loaded",[],' .. lockKey .. ',' .. user .. ',null,' .. shape .. ',['
  parts[count + 1], parts[count + 2] = ']]]\0', shape == knownShape and '' or keys or call('HGET', hash, 'keys')
  return concat(parts, '', 1, count + 2)
until true
`
