/**
 * The start of every script. KEYS[1] is the prefix of the shard's keys. ARGV[1] holds the input, one value a line, and
 * ARGV[2] the time after which the caller has given up, so that a command sent late does nothing.
 *
 * Text arrives as JSON string literals and stays that way: they hold no tab or line break, so those can separate
 * values, and a reply is made by joining them. Each reply is the server's clock, a space and JSON.
 */
export const PRELUDE = String.raw`
local call, find, sub, match, gmatch = redis.call, string.find, string.sub, string.match, string.gmatch
local concat, format, tonumber, ipairs, pairs, unpack = table.concat, string.format, tonumber, ipairs, pairs, unpack
local time = call('TIME')
local stamp = time[1] .. sub('00000' .. time[2], -6, -4) .. ' '
local clock = tonumber(stamp)
if clock > tonumber(ARGV[2]) then return stamp end

local ROOT, base, input, position = '"session"', KEYS[1], ARGV[1], 1
local function take()
  local from, stop = position, find(input, '\n', position, true)
  position = stop + 1
  return sub(input, from, stop - 1)
end
local function takeList()
  local list = {}
  for i = 1, tonumber(take()) do list[i] = take() end
  return list
end
`
