/**
 * The start of every script. KEYS[1] is the prefix of the shard's keys. ARGV[1] holds the input, one value a line, and
 * ARGV[2] the time after which the caller has given up, so that a command sent late does nothing.
 *
 * Text arrives as JSON string literals and stays that way: they hold no tab or line break, so those can separate
 * values, and a reply is made by joining them. Each reply is the server's clock, a space and JSON.
 */
export const PRELUDE = String.raw`
local call, find, sub, match, gmatch = redis.call, string.find, string.sub, string.match, string.gmatch
local concat, tonumber, ipairs, pairs = table.concat, tonumber, ipairs, pairs
local time = call('TIME')
local clock = time[1] * 1000 + math.floor(time[2] / 1000)
local stamp = time[1] .. sub('00000' .. time[2], -6, -4) .. ' '
if clock > tonumber(ARGV[2]) then return stamp end

local base, input, position = KEYS[1], ARGV[1], 1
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

-- Lists are stored with a line break before each item.
local function without(list, item)
  local from, stop = find(list .. '\n', '\n' .. item .. '\n', 1, true)
  return from and sub(list, 1, from - 1) .. sub(list, stop) or list
end
local function items(list) return gmatch(list, '\n([^\n]+)') end
local function keepLast(list, most)
  local _, count = string.gsub(list, '\n', '\n')
  for _ = most + 1, count do list = sub(list, (find(list, '\n', 2, true))) end
  return list
end
`
