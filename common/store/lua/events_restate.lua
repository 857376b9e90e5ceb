#!lua
-- Replace a field of a hash, unless a detector has changed it since it was read.
local field, old, new = unpack(ARGV)
if redis.call('HGET', KEYS[1], field) ~= old then return 0 end
redis.call('HSET', KEYS[1], field, new)
return 1
