#!lua flags=no-writes
-- For each of some lattice cells, in each of these maps of their tile that holds it: the day, then
-- the cell's bytes. The first two arguments say where the day is in a key, from its start and from
-- its end. The rest are each cell's row and column.
local day_from, day_to = tonumber(ARGV[1]), tonumber(ARGV[2])
local cells = {}
for i = 3, #ARGV, 2 do
  cells[#cells + 1] = { row = tonumber(ARGV[i]), col = tonumber(ARGV[i + 1]), parts = {} }
end

local function held_in(place)
  local held = {}
  if place == '' then return held end
  local top, left, height, width = struct.unpack('<HHHH', place)
  for _, cell in ipairs(cells) do
    local down, across = cell.row - top, cell.col - left
    if down >= 0 and down < height and across >= 0 and across < width then
      local offset = 8 + 3 * (down * width + across)
      cell.first, cell.last = tostring(offset), tostring(offset + 2)
      held[#held + 1] = cell
    end
  end
  return held
end

-- A tile's grid seldom changes, so where the cells lie in it is worked out once.
local last_place, held = '', {}
for _, key in ipairs(KEYS) do
  local place = redis.call('GETRANGE', key, '0', '7')
  if place ~= last_place then last_place, held = place, held_in(place) end
  local day = struct.pack('<i4', key:sub(day_from, day_to))
  for i = 1, #held do
    local cell = held[i]
    local parts, count = cell.parts, #cell.parts
    parts[count + 1], parts[count + 2] = day, redis.call('GETRANGE', key, cell.first, cell.last)
  end
end
for i, cell in ipairs(cells) do cells[i] = table.concat(cell.parts) end
return cells
