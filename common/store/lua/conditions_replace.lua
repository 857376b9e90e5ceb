#!lua
-- Replaces the record, unless another notifier has changed it since it was read.
local record, before, after = KEYS[1], ARGV[1], ARGV[2]
if (redis.call('GET', record) or '') ~= before then return 0 end
redis.call('SET', record, after)
return 1
