#!lua flags=no-writes
-- The listings of the events that come after one, or of the first, from the newest backwards.
-- Returns nothing if there is no such event.
local order, unusual_order, open_ids, listing = unpack(KEYS)
local after, count, only_open = unpack(ARGV)
-- Release 0.1 kept one order, and had only unusual events.
if redis.call('EXISTS', order) == 0 then order = unusual_order end

local first = 0
if after ~= '' then
  local rank = redis.call('ZREVRANK', order, after)
  if not rank then return nil end
  first = rank + 1
end

local ids = {}
if only_open == '' then
  ids = redis.call('ZREVRANGE', order, first, first + count - 1)
else
  -- The open events are few beside all that there have ever been.
  local open = redis.call('ZINTER', 2, order, open_ids, 'WEIGHTS', 1, 0)
  for index = #open, 1, -1 do
    if #ids == tonumber(count) then break end
    if redis.call('ZREVRANK', order, open[index]) >= first then ids[#ids + 1] = open[index] end
  end
end
if #ids == 0 then return {} end
return redis.call('HMGET', listing, unpack(ids))
