#!lua
-- The files at the head of the queue that no one is reading or has lately been told of.
-- ledger.py describes the keys. It needs two more for each of those files, and asks for them.
local ready, waiting, open = unpack(KEYS, 1, 3)
local now, ahead, again_ms, backfill_rank = unpack(ARGV)

local declared = {}
for _, key in ipairs(KEYS) do declared[key] = true end
local function key_of(kind, id) return ready:sub(1, -#'ready' - 1) .. kind .. ':' .. id end
local function keys_from(place)
  local keys = { 'undeclared' }
  for _, id in ipairs(redis.call('ZRANGE', ready, place, place + 2 * ahead)) do
    table.insert(keys, key_of('claim', id))
    table.insert(keys, key_of('announced', id))
  end
  return keys
end

for _, id in ipairs(redis.call('ZRANGEBYSCORE', waiting, '-inf', now)) do
  redis.call('ZREM', waiting, id)
  redis.call('ZADD', ready, redis.call('ZSCORE', open, id), id)
end

local unclaimed, new_is_waiting, place = {}, false, 0
while #unclaimed < tonumber(ahead) do
  local id, rank = unpack(redis.call('ZRANGE', ready, place, place, 'WITHSCORES'))
  if not id then break end
  local is_backfill = tonumber(rank) >= tonumber(backfill_rank)
  if is_backfill and new_is_waiting then break end
  if not declared[key_of('claim', id)] then return keys_from(place) end
  if redis.call('EXISTS', key_of('claim', id)) == 0 then
    table.insert(unclaimed, id)
    new_is_waiting = not is_backfill
  end
  place = place + 1
end

local due = {}
for _, id in ipairs(unclaimed) do
  if redis.call('SET', key_of('announced', id), 1, 'NX', 'PX', again_ms) then table.insert(due, id) end
end
return { due }
