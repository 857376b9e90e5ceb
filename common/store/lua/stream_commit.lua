#!lua flags=allow-oom
-- Acknowledge a group's entries, if any are given, and delete those that no group needs any more.
local stream = KEYS[1]
if redis.call('EXISTS', stream) == 0 then return end
if #ARGV > 1 then redis.call('XACK', stream, unpack(ARGV)) end

local first_ms, first_number
for _, facts in ipairs(redis.call('XINFO', 'GROUPS', stream)) do
  local group = {}
  for i = 1, #facts, 2 do group[facts[i]] = facts[i + 1] end
  -- It needs its oldest unacknowledged entry, or else the one after the last that it was given.
  local oldest = redis.call('XPENDING', stream, group.name)[2]
  local ms, number = (oldest or group['last-delivered-id']):match('(%d+)-(%d+)')
  ms, number = tonumber(ms), tonumber(number) + (oldest and 0 or 1)
  if not first_ms or ms < first_ms or (ms == first_ms and number < first_number) then
    first_ms, first_number = ms, number
  end
end
if first_ms then
  redis.call('XTRIM', stream, 'MINID', string.format('%d-%d', first_ms, first_number))
end
