#!lua
-- Put every map out of date: once for each new generation of the baseline, or always without one.
local state, all_tiles, stale, due = unpack(KEYS)
local generation = ARGV[1]

if generation ~= '' then
  if redis.call('HGET', state, 'baseline') == generation then return end
  redis.call('HSET', state, 'baseline', generation)
end
local tiles = redis.call('SMEMBERS', all_tiles)
if #tiles == 0 then return end
local serial = redis.call('HINCRBY', state, 'serial', 1)
for _, tile in ipairs(tiles) do
  redis.call('HSET', stale, tile, serial)
  redis.call('ZADD', due, 0, tile)
end
