/**
 * The start of every script. KEYS[1] is the prefix of the shard's keys. ARGV[1] holds the input, a NUL after each value, and
 * ARGV[2] the time after which the caller has given up, so that a command sent late does nothing.
 *
 * Text arrives as JSON string literals and stays that way: they hold no NUL, tab or line break, so those can separate
 * values, and a reply is made by joining them. Each reply is the server's clock, a space and JSON.
 */
export const PRELUDE = `
local call, find, sub, match, gmatch = redis.call, string.find, string.sub, string.match, string.gmatch
local concat, format, tonumber, ipairs, pairs, unpack = table.concat, string.format, tonumber, ipairs, pairs, unpack
local time = call('TIME')
local stamp = time[1] .. sub('00000' .. time[2], -6, -4) .. ' '
local clock = tonumber(stamp)
if clock > tonumber(ARGV[2]) then return stamp end

local ROOT, base, input, position = '"session"', KEYS[1], ARGV[1], 1
local split = struct.unpack
local function take()
  local value
  value, position = split('s', input, position)
  return value
end
local function takeList()
  local count = take()
  if count == '1' then return { take() } end
  local list = {}
  if count ~= '0' then for i = 1, tonumber(count) do list[i] = take() end end
  return list
end
`

/** Lua that declares these locals and fills them from the input, at much less cost than `take` for each. */
export function taken(...names: string[]): string {
  return `local ${names.join(', ')}\n${names.join(', ')}, position = split('${'s'.repeat(names.length)}', input, position)`
}
