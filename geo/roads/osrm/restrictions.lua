-- This module decides whether a truck may pass a way or a node, from its access tags and its limits on size and weight.
-- Conditional tags are included.
local Measure = require("lib/measure")
local resolve_access = require("lib/access").resolve_access

local Restrictions = {}

-- These access keys run from the most specific to the least. Mappers often use `motorcar` for cars and anything larger,
-- so it applies unless `hgv` overrides it.
Restrictions.MODES = { "hgv", "motorcar", "motor_vehicle", "vehicle", "access" }
local LIMITS = {
  maxweight = "weight", maxweightrating = "weight", maxlength = "length",
  maxheight = "height", ["maxheight:physical"] = "height", maxwidth = "width", ["maxwidth:physical"] = "width",
}
local LOCAL_PURPOSES = { destination = true, delivery = true }
local DAYS = { mo = 1, tu = 2, we = 3, th = 4, fr = 5, sa = 6, su = 7, ph = 8, sh = 9 }
local WEDNESDAY, TEN_O_CLOCK = 3, 600  -- The time is in minutes after midnight.

-- Conditions are evaluated for a kind of trip. Through traffic is assumed to pass on a weekday morning. A local trip,
-- to a stop beyond the sign, can be timed to fall either within the sign's hours or outside them.
local THROUGH = {}
local LOCAL_TRIPS = { { is_local = true, in_hours = true }, { is_local = true, in_hours = false } }

-- KEYS lists every access key and limit key, in all its forms by direction and condition.
local KEYS, IS_LIMIT_KEY = {}, {}
for _, direction in ipairs { "", ":forward", ":backward" } do
  for _, conditional in ipairs { "", ":conditional" } do
    for _, key in ipairs(Restrictions.MODES) do table.insert(KEYS, key .. direction .. conditional) end
    for key in pairs(LIMITS) do
      IS_LIMIT_KEY[key .. direction .. conditional], IS_LIMIT_KEY[key .. ":hgv" .. direction .. conditional] = true, true
    end
  end
end
for purpose in pairs(LOCAL_PURPOSES) do IS_LIMIT_KEY["maxweight:" .. purpose] = true end
for key in pairs(IS_LIMIT_KEY) do table.insert(KEYS, key) end

-- OSRM processes every node of an extract, tagged or not. For speed, a node is first tested for these few keys, which
-- are the ones used on gates and height bars.
local NODE_KEYS = { "hgv:conditional", "maxweight:conditional", "maxweight:hgv", table.unpack(Restrictions.MODES) }
for key in pairs(LIMITS) do table.insert(NODE_KEYS, key) end

-- Return a measurement in tonnes for a weight and otherwise in metres, or nil if the text is not one.
local function amount(dimension, text)
  if dimension ~= "weight" then return Measure.parse_value_meters(text) end
  local kilograms = Measure.parse_value_kilograms(text)
  return kilograms and kilograms / 1000
end

-- Return whether opening hours, such as "mo-fr 07:00-19:00; sa", include Wednesday at 10:00, or nil for other text.
local function covers_a_weekday_morning(hours)
  for word in hours:gmatch("%a+") do
    if not DAYS[word] and word ~= "off" then return nil end
  end
  for rule in hours:gmatch("[^;]+") do
    local on_the_day, at_the_hour = not rule:find("%a"), not rule:find("%d")
    for first, last in rule:gmatch("(%a%a)%-?(%a?%a?)") do
      local from, to = DAYS[first], DAYS[last] or DAYS[first]
      on_the_day = on_the_day or (from and from <= 7 and (WEDNESDAY - from) % 7 <= (to - from) % 7)
    end
    for h1, m1, h2, m2 in rule:gmatch("(%d+):(%d+)%s*%-%s*(%d+):(%d+)") do
      local from, to = 60 * h1 + m1, 60 * h2 + m2
      at_the_hour = at_the_hour or (TEN_O_CLOCK - from) % 1440 <= (to - from - 1) % 1440
    end
    if on_the_day and at_the_hour and not rule:find("off") then return true end
  end
  return false
end

-- Return whether one condition, such as "weight>7.5", "delivery" or "22:00-06:00", holds for the trip. Conditions on
-- weather and seasons never do.
local function holds(condition, trip)
  local dimension, comparison, figure = condition:match("^(%a+)%s*([<>]=?)%s*(.+)")
  if dimension then
    dimension = dimension:gsub("^max", ""):gsub("rating$", "")
    local own, stated = truck[dimension], amount(dimension, figure)
    if not (own and stated) then return false end
    if own == stated then return #comparison == 2 end
    return (own > stated) == (comparison:sub(1, 1) == ">")
  end
  for word in condition:gmatch("%a+") do
    if LOCAL_PURPOSES[word] then return trip.is_local end
  end
  local now = covers_a_weekday_morning(condition)
  if now ~= nil and trip.is_local then return trip.in_hours end
  return now
end

-- Return the value of the last rule that applies, in a tag such as "no @ (weight>7.5 AND Su); none @ delivery".
local function conditional_value(rules, trip)
  local found
  rules = (rules or ""):lower():gsub("%b()", function(group) return (group:sub(2, -2):gsub(";", "|")) end)
  for value, conditions in rules:gmatch("%s*([^;@]-)%s*@([^;]+)") do
    local applies = true
    for condition in (conditions:gsub("|", ";") .. " and "):gmatch("%s*(.-)%s+and ") do
      applies = applies and holds(condition, trip)
    end
    if applies then found = value end
  end
  return found
end

-- Return the value of the first key that has one. A directional or conditional tag overrides the plain tag.
local function value_of(tags, keys, direction, trip)
  for _, key in ipairs(keys) do
    for _, variant in ipairs { key .. ":" .. direction, key } do
      local value = conditional_value(tags[variant .. ":conditional"], trip) or tags[variant]
      if value then return value end
    end
  end
end

-- Return whether the truck is within every limit on size and weight.
local function fits(tags, direction, trip)
  for key, dimension in pairs(LIMITS) do
    local keys = trip.is_local and { key .. ":destination", key .. ":delivery", key .. ":hgv", key } or { key .. ":hgv", key }
    local limit = amount(dimension, value_of(tags, keys, direction, trip) or "")
    if limit and limit < truck[dimension] then return false end
  end
  return true
end

-- Return the object's tags with these keys, or nil if it has none.
local function read(object, keys)
  local get, tags = object.get_value_by_key, nil  -- Looking the method up costs more than calling it.
  for _, key in ipairs(keys) do
    local value = get(object, key)
    if value then
      tags = tags or {}
      tags[key] = value
    end
  end
  return tags
end

function Restrictions.of_way(way)
  return read(way, KEYS)
end

function Restrictions.of_node(node)
  return read(node, NODE_KEYS) and read(node, KEYS)
end

function Restrictions.is_limit(key)
  return IS_LIMIT_KEY[key]
end

-- Return one access value that sums up all the tags, or nil if they say nothing about access. It is "destination" if
-- through traffic is barred but some local trip is allowed.
function Restrictions.access(profile, tags, direction)
  local function access_for(trip)
    local access = resolve_access(value_of(tags, Restrictions.MODES, direction, trip), profile)
    if not fits(tags, direction, trip) then return "no", true end
    return access, profile.access_tag_blacklist[access] and not profile.restricted_access_tag_list[access]
  end

  local access, is_barred = access_for(THROUGH)
  for _, trip in ipairs(is_barred and LOCAL_TRIPS or {}) do
    if not select(2, access_for(trip)) then return "destination" end
  end
  return is_barred and "no" or access
end

return Restrictions
