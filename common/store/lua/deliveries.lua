#!lua
-- Every change to subscriptions and their queues. They share one file because each must end by
-- working out when the subscription is next due. deliveries.py describes the keys, and
-- queue_script.py gives them in this order.
local operation, id = ARGV[1], ARGV[2]
local records, revision, disabled, cursors, delivered, pending, failed, due, alerts, turn, heads =
  unpack(KEYS, 1, 11)

-- The server's clock, so that replicas need not agree on the time.
local clock = redis.call('TIME')
local now = clock[1] * 1000 + math.floor(clock[2] / 1000)

if operation == 'poll' then
  return {
    redis.call('GET', revision),
    redis.call('LLEN', alerts),
    redis.call('ZRANGEBYSCORE', due, '-inf', now),
  }
end

-- The other keys are queues, each named for its event.
local queues, event_at = {}, #heads - #'heads' + #'queue:' + 1
for index = 12, #KEYS do queues[KEYS[index]:sub(event_at)] = KEYS[index] end

local function queue(event) return queues[event] end
local function first(event) return redis.call('ZRANGE', queue(event), 0, 0)[1] end
local function delivery_id(position) return id .. '-' .. position end
local function has(hash, field) return redis.call('HEXISTS', hash, field) == 1 end
local function holds(token) return redis.call('HGET', turn, 'token') == token end

local function reschedule()
  local head = redis.call('ZRANGE', heads, 0, 0, 'WITHSCORES')[2]
  if not head or has(disabled, id) then return redis.call('ZREM', due, id) end
  local lease, hold = unpack(redis.call('HMGET', turn, 'lease', 'hold'))
  redis.call('ZADD', due, math.max(head, lease or 0, hold or 0), id)
end

local function enqueue(event, position, delivery)
  redis.call('HSET', pending, delivery_id(position), delivery)
  redis.call('ZADD', queue(event), position, position)
  -- News of a flood is a reason to try again at once whatever holds it up.
  redis.call('ZADD', heads, 'LT', first(event) == position and position or now, event)
end

local function dequeue(event, position)
  redis.call('HDEL', pending, delivery_id(position))
  redis.call('ZREM', queue(event), position)
  local next_position = first(event)
  if next_position then return redis.call('ZADD', heads, next_position, event) end
  redis.call('ZREM', heads, event)
end

local function move_queued(from, to)
  for _, event in ipairs(redis.call('ZRANGE', heads, 0, -1)) do
    redis.call('ZADD', heads, first(event), event)
    for _, position in ipairs(redis.call('ZRANGE', queue(event), 0, -1)) do
      local delivery = redis.call('HGET', from, delivery_id(position))
      if delivery then redis.call('HSET', to, delivery_id(position), delivery) end
      redis.call('HDEL', from, delivery_id(position))
    end
  end
end

local operations = {}

function operations.put(record, start, limit)
  if not has(records, id) and redis.call('HLEN', records) >= tonumber(limit) then return 0 end
  redis.call('HSET', records, id, record)
  redis.call('HSETNX', cursors, id, start)
  redis.call('INCR', revision)
  return 1
end

function operations.remove()
  for _, event in ipairs(redis.call('ZRANGE', heads, 0, -1)) do redis.call('DEL', queue(event)) end
  for _, hash in ipairs({pending, failed}) do
    for _, field in ipairs(redis.call('HKEYS', hash)) do
      if field:sub(1, #id + 1) == delivery_id('') then redis.call('HDEL', hash, field) end
    end
  end
  for _, hash in ipairs({records, disabled, cursors, delivered}) do redis.call('HDEL', hash, id) end
  redis.call('DEL', turn, heads)
  redis.call('INCR', revision)
end

-- What is queued counts as failed meanwhile, but keeps its place in the queue.
function operations.disable(reason)
  if not has(records, id) then return end
  redis.call('HSET', disabled, id, reason)
  move_queued(pending, failed)
  redis.call('INCR', revision)
end

function operations.enable()
  if redis.call('HDEL', disabled, id) == 0 then return end
  redis.call('HDEL', turn, 'hold')
  move_queued(failed, pending)
  redis.call('INCR', revision)
end

function operations.route(before, after, deliveries)
  if redis.call('HGET', cursors, id) ~= before or has(disabled, id) then return 0 end
  redis.call('HSET', cursors, id, after)
  for _, delivery in ipairs(cjson.decode(deliveries)) do enqueue(unpack(delivery)) end
  return 1
end

function operations.resend(event, position, delivery)
  if has(disabled, id) then return 0 end
  local was_failed = redis.call('HDEL', failed, delivery_id(position)) == 1
  if not (was_failed or has(pending, delivery_id(position))) then return 0 end
  redis.call('HDEL', turn, 'hold')
  enqueue(event, position, delivery)
  return 1
end

function operations.claim(token, lease_ms)
  if tonumber(redis.call('ZSCORE', due, id) or math.huge) > now then return false end
  redis.call('HSET', turn, 'token', token, 'lease', now + lease_ms)
  return redis.call('HGET', pending, delivery_id(first(redis.call('ZRANGE', heads, 0, 0)[1])))
end

function operations.renew(token, lease_ms)
  if holds(token) then redis.call('HSET', turn, 'lease', now + lease_ms) end
end

function operations.finish(token, verdict, event, position, delivery, pause_ms, hold_ms)
  if not holds(token) then return 0 end
  redis.call('HDEL', turn, 'token', 'lease')
  redis.call('HSET', turn, 'hold', now + hold_ms)
  if verdict == 'delivered' then
    dequeue(event, position)
    redis.call('HDEL', failed, delivery_id(position))
    redis.call('HSET', delivered, id, now)
    -- The receiver works, so its other floods need not sit out their pauses.
    for _, other in ipairs(redis.call('ZRANGEBYSCORE', heads, now, '+inf')) do
      redis.call('ZADD', heads, now, other)
    end
  elseif verdict == 'failed' then
    dequeue(event, position)
    redis.call('HSET', failed, delivery_id(position), delivery)
  else
    redis.call('HSET', has(disabled, id) and failed or pending, delivery_id(position), delivery)
    redis.call('ZADD', heads, now + pause_ms, event)
  end
  return 1
end

local may_touch_any_queue = {remove = true, disable = true, enable = true, claim = true}
if may_touch_any_queue[operation] then
  for _, event in ipairs(redis.call('ZRANGE', heads, 0, -1)) do
    if not queue(event) then return 'undeclared' end
  end
end
local result = operations[operation](unpack(ARGV, 3))
reschedule()
return result
