#!lua
-- Set one batch in the window. The result is the same for any order and repetition of batches.
-- window.py describes the keys. The line above makes a full Redis refuse the script as a whole.
local ns, source, revision, day, part, parts, mode, tile, affected, cells, window_days = unpack(ARGV)
local prefix = ns .. ':window:'
day, window_days = tonumber(day), tonumber(window_days)

local function listed(tiles)
  local list = {}
  for each in string.gmatch(tiles, '%d+') do list[#list + 1] = each end
  return list
end

local serial
local function outdate(tiles)
  serial = serial or string.format('%d', redis.call('HINCRBY', prefix .. 'state', 'serial', 1))
  if #tiles == 0 then return end
  local stale, due = {}, {}
  for i, each in ipairs(tiles) do
    stale[2 * i - 1], stale[2 * i], due[2 * i - 1], due[2 * i] = each, serial, '0', each
  end
  redis.call('HSET', prefix .. 'stale', unpack(stale))
  redis.call('ZADD', prefix .. 'due', unpack(due))
end

-- Remove a day's contributions: all of them, or those whose field starts with `start`.
local function remove(of_day, start)
  local index = redis.call('HGETALL', prefix .. 'day:' .. of_day)
  for i = 1, #index, 2 do
    local field, tiles = index[i], index[i + 1]
    if string.sub(field, 1, #start) == start then
      redis.call('HDEL', prefix .. 'tile:' .. string.match(tiles, '%d+'), field)
      redis.call('HDEL', prefix .. 'day:' .. of_day, field)
      if start ~= '' then outdate(listed(tiles)) end
    end
  end
end

-- Even a superseded batch moves the window: had it come first, it would have.
local last, has_moved = tonumber(redis.call('HGET', prefix .. 'state', 'end')), false
if day and (not last or day > last) then
  if last then
    for old = last - window_days + 1, math.min(last, day - window_days) do remove(old, '') end
  end
  last = day
  redis.call('HSET', prefix .. 'state', 'end', day)
  has_moved = true
  outdate(redis.call('SMEMBERS', prefix .. 'tiles'))
end

local held = tonumber(redis.call('HGET', prefix .. 'revisions', source))
if not held or tonumber(revision) > held then
  redis.call('HSET', prefix .. 'revisions', source, revision)
  if held and last then
    for each = last - window_days + 1, last do remove(each, source .. '|') end
  end
  held = tonumber(revision)
end

if day and day > last - window_days and tonumber(revision) == held then
  local field = source .. '|' .. day .. '|' .. part
  if redis.call('HSETNX', prefix .. 'tile:' .. tile, field, cells) == 1 then
    redis.call('HSET', prefix .. 'day:' .. day, field, tile .. ' ' .. affected)
    affected = listed(affected)
    redis.call('SADD', prefix .. 'tiles', unpack(affected))
    outdate(affected)
  end
end

-- Simulated samples mark the window for good. Replayed ones that only fill it leave it live.
if serial and (has_moved or mode ~= 'replay') then
  local known = redis.call('HGET', prefix .. 'state', 'mode')
  if known ~= mode and known ~= 'simulated' then redis.call('HSET', prefix .. 'state', 'mode', mode) end
end

-- Maps wait for all the batches of a source's revision and day. The last to arrive ends the wait.
local group = source .. '|' .. revision .. '|' .. (day or '')
if redis.call('ZSCORE', prefix .. 'expected', group) then
  local received = prefix .. 'received:' .. group
  redis.call('SADD', received, part)
  if redis.call('SCARD', received) >= tonumber(parts) then
    redis.call('ZREM', prefix .. 'expected', group)
    redis.call('DEL', received)
  end
end
return serial and 1 or 0
