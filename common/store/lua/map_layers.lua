#!lua flags=no-writes
-- Fields of some tiles of a day's map, as they are at one instant. The keys after the first are the
-- tiles. The last arguments are pairs: how many of those, and their fields, separated by spaces.
-- Returns nothing if there is no such map, and only the latest day if this one was to be it and is
-- not. Else the map's mode, the time of those tiles' newest sample (0 if none), and for the first
-- field, the second and so on, all the pieces end to end.
local shown, day, must_be_latest = KEYS[1], ARGV[1], ARGV[2]

if must_be_latest ~= '' then
  local latest
  for _, each in ipairs(redis.call('HKEYS', shown)) do
    latest = math.max(latest or -math.huge, tonumber(each))
  end
  if latest ~= tonumber(day) then return latest end
end
local mode = redis.call('HGET', shown, day)
if not mode then return nil end

local place, newest, layers = 1, 0, {}
for pair = 3, #ARGV, 2 do
  local names = {}
  for name in ARGV[pair + 1]:gmatch('%S+') do
    names[#names + 1] = name
    layers[#names] = layers[#names] or {}
  end
  for _ = 1, tonumber(ARGV[pair]) do
    place = place + 1
    local held = redis.call('HMGET', KEYS[place], 'newest', unpack(names))
    if held[1] then
      newest = math.max(newest, tonumber(held[1]))
      for index, pieces in ipairs(layers) do pieces[#pieces + 1] = held[index + 1] or nil end
    end
  end
end
for index, pieces in ipairs(layers) do layers[index] = table.concat(pieces) end
return { mode, newest, layers }
