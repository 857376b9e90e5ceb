#!lua flags=allow-oom
-- Take a job that is due. A full Redis must allow this: upkeep is what frees its memory.
local hold_s = unpack(ARGV)
return redis.call('SET', KEYS[1], 1, 'NX', 'EX', hold_s)
