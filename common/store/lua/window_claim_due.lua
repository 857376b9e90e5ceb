#!lua flags=allow-oom
-- The tiles to announce now. They fall due again later, in case the announcement is lost.
local expected, due = unpack(KEYS)
local now, again = unpack(ARGV)

-- Mapping half a file would be wasted work.
if redis.call('ZCOUNT', expected, now, '+inf') > 0 then return {} end

local tiles = redis.call('ZRANGEBYSCORE', due, '-inf', now)
for _, tile in ipairs(tiles) do redis.call('ZADD', due, again, tile) end
return tiles
