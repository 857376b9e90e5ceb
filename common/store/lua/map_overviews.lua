#!lua flags=no-writes
-- One small field of each of many tiles, which are the keys after the first, and the time of each
-- one's newest sample (0 if none). Returns nothing if there is no such map.
local day, field = unpack(ARGV)
if redis.call('HEXISTS', KEYS[1], day) == 0 then return nil end

local pieces, newest = {}, {}
for place = 2, #KEYS do
  local held = redis.call('HMGET', KEYS[place], field, 'newest')
  pieces[place - 1], newest[place - 1] = held[1], tonumber(held[2]) or 0
end
return { pieces, newest }
