#!lua
-- End a claim. `outcome` is done, failed, gone or untouched. It is safe to repeat.
local claim, files, starts, done, open, ready, waiting, failed, attempts, causes = unpack(KEYS)
local id, owner, claimed, rank, outcome, now, count, cause, retry_at = unpack(ARGV)

if redis.call('GET', claim) == owner then
  redis.call('DEL', claim)
end
redis.call('HDEL', starts, id)
local wanted = redis.call('HGET', files, id)
if outcome == 'untouched' or not wanted then return 0 end

-- Another version is wanted by now. Even if that is done, ours may have been stored over it.
if wanted ~= claimed then
  redis.call('SREM', done, id)
  redis.call('ZREM', waiting, id)
  redis.call('ZADD', open, 'NX', rank, id)
  redis.call('ZADD', ready, 'NX', rank, id)
  return 0
end

for _, key in ipairs({open, ready, waiting, failed}) do redis.call('ZREM', key, id) end
redis.call('HDEL', attempts, id)
redis.call('HDEL', causes, id)
if outcome == 'done' then
  redis.call('SADD', done, id)
elseif outcome == 'gone' then
  redis.call('HDEL', files, id)
elseif redis.call('SISMEMBER', done, id) == 0 then
  redis.call('ZADD', failed, now, id)
  redis.call('HSET', attempts, id, count)
  redis.call('HSET', causes, id, cause)
  if retry_at ~= '' then
    redis.call('ZADD', open, rank, id)
    redis.call('ZADD', waiting, retry_at, id)
  end
end
return 1
