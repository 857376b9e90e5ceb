#!lua
-- Record a poll, unless Redis has lost its start, and so perhaps its files, or another has begun.
local state, asking = unpack(KEYS)
local token, now, search = unpack(ARGV)
if redis.call('HGET', state, 'poll') ~= token then return 0 end
redis.call('HSET', state, 'polled_at', now)
redis.call('HSETNX', state, 'began_at', now)
redis.call('HDEL', state, 'poll_error')
if search ~= '' then redis.call('HSET', state, 'search', search) end
for i = 4, #ARGV do redis.call('ZREM', asking, ARGV[i]) end
return 1
