#!lua
-- Claim a file to read it. The reply is empty unless it is ready, free, and next in kind.
-- For backfill it needs the claims of the new files too, and asks for those.
local claim, announced, ready, starts, files, attempts = unpack(KEYS, 1, 6)
local id, owner, term_ms, backfill_rank = unpack(ARGV)

redis.call('DEL', announced)
local rank = redis.call('ZSCORE', ready, id)
local holder = redis.call('GET', claim)
if not rank or (holder and holder ~= owner) then return nil end

if not holder then
  if tonumber(rank) >= tonumber(backfill_rank) then
    local declared = {}
    for _, key in ipairs(KEYS) do declared[key] = true end
    for _, new in ipairs(redis.call('ZRANGEBYSCORE', ready, '-inf', '(' .. backfill_rank)) do
      local other = claim:sub(1, -#id - 1) .. new
      if not declared[other] then return { 'undeclared', other } end
      if redis.call('EXISTS', other) == 0 then return nil end
    end
  end
  redis.call('HINCRBY', starts, id, 1)
end
redis.call('SET', claim, owner, 'PX', term_ms)
return {
  redis.call('HGET', files, id),
  redis.call('HGET', starts, id) or 1,
  redis.call('HGET', attempts, id) or 0,
}
