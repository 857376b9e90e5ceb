#!lua
-- Store changed events with their alerts, and show the day's map: all of it or none of it.
-- It is refused if the window has changed meanwhile, or another detector got here first.
-- events.py describes the keys. After those named here come each event's history, alerts and
-- outlines. After the arguments named here comes each event's outline, which may be empty.
local state, shown, events, listing, open, seasonal, seasonal_alerts = unpack(KEYS, 1, 7)
local unusual_order, all_order, alerts = unpack(KEYS, 8, 10)
local positions = { unusual = KEYS[11], seasonal = KEYS[12] }
local expiring = KEYS[13]
local serial, day, mode, changes = unpack(ARGV, 1, 4)

local current, tracked = unpack(redis.call('HMGET', state, 'serial', 'tracked'))
if current ~= serial or tracked == serial then return 0 end

if redis.call('EXISTS', all_order) == 0 then
  redis.call('ZUNIONSTORE', all_order, 1, unusual_order)
end
for index, change in ipairs(cjson.decode(changes)) do
  local id, outline = change.id, ARGV[4 + index]
  local history, own_alerts, outlines = unpack(KEYS, 11 + 3 * index, 13 + 3 * index)
  local is_seasonal = change.kind == 'seasonal'
  redis.call('HSET', events, id, change.event)
  redis.call('HSET', listing, id, change.listing)
  redis.call('ZADD', all_order, 'NX', day, id)
  if not is_seasonal then redis.call('ZADD', unusual_order, 'NX', day, id) end
  redis.call(is_seasonal and 'SADD' or 'SREM', seasonal, id)
  redis.call(change.open and 'SADD' or 'SREM', open, id)
  redis.call('HSET', history, day, change.listing)
  if outline ~= '' and redis.call('HSET', outlines, day, outline) == 1 then
    redis.call('ZADD', expiring, day, day .. ' ' .. id)
  end
  if change.alert then
    redis.call('ZREM', expiring, day .. ' ' .. id)
    local position = redis.call('RPUSH', alerts, change.alert) - 1
    redis.call('RPUSH', own_alerts, position)
    redis.call('RPUSH', positions[change.kind], position)
    if is_seasonal then redis.call('HINCRBY', seasonal_alerts, id, 1) end
  end
end
redis.call('HSET', shown, day, mode)
redis.call('HSET', state, 'tracked', serial)
return 1
