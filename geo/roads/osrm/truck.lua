-- This profile adapts OSRM's car profile to a truck. server.py writes the global table `truck` in front of this file.
api_version = 4

package.path = truck.profiles .. "/?.lua;" .. truck.folder .. "/?.lua;" .. package.path
local car = require("car")
local Restrictions = require("restrictions")

-- These are the free-flow speeds in km/h by class of road. Italy limits a truck over 12 t to 80 km/h on motorways and
-- to 70 km/h on other roads.
local speeds = {
  motorway = 80, motorway_link = 40, trunk = 70, trunk_link = 35, primary = 58, primary_link = 28,
  secondary = 50, secondary_link = 24, tertiary = 38, tertiary_link = 20, unclassified = 24, residential = 22,
  living_street = 8, service = 12,
}
local DIRECTIONS = { "forward", "backward" }

-- Running the profile on each way is the largest part of a graph's build. These steps of the car profile are skipped:
-- `Restrictions` applies the limits, the weight is set below, and nothing reads the lanes or the classes.
for _, step in ipairs { "handle_height", "handle_length", "handle_weight", "penalties", "turn_lanes", "classes" } do
  WayHandlers[step] = function() end
end
collectgarbage("generational")  -- Almost all of the profile's values live for one call.

local function setup_truck()
  local profile = car.setup()
  profile.vehicle_height, profile.vehicle_width, profile.vehicle_length = truck.height, truck.width, truck.length
  profile.vehicle_weight = truck.weight * 1000
  profile.vehicle_max_speed = truck.max_speed
  profile.speeds = Sequence { highway = speeds }
  profile.access_tags_hierarchy = Restrictions.MODES
  profile.restrictions = Sequence { "hgv", "motor_vehicle", "vehicle" }
  -- A collection truck takes no ferry, and no road class is ever excluded at query time.
  profile.route_speeds = {}
  profile.excludable = Sequence {}
  -- A truck may turn round at a stop, as the matrix of travel times assumes.
  profile.properties.continue_straight_at_waypoint = false
  -- Most nodes have no tags, and so cannot be obstacles. The car profile means to skip them, but misspells this name.
  profile.properties.call_tagless_node_function = false
  profile.properties.left_hand_driving = false  -- This saves looking up the country of each way.
  return profile
end

-- Return a proxy of the way for the car profile, with one access tag per direction in place of limits and conditions.
local function simplified(profile, way)
  local tags = Restrictions.of_way(way)
  if not tags then return way end
  local access = {}
  for _, direction in ipairs(DIRECTIONS) do
    access["hgv:" .. direction] = Restrictions.access(profile, tags, direction)
  end
  local function get_value_by_key(_, key)
    return access[key] or (not Restrictions.is_limit(key) and way:get_value_by_key(key)) or nil
  end
  return setmetatable({ get_value_by_key = get_value_by_key }, {
    __index = function(_, method) return function(_, ...) return way[method](way, ...) end end,
  })
end

local function is_tagged(way, key)
  return (way:get_value_by_key(key) or "no") ~= "no"
end

-- Return whether a point may be snapped to this way. No site has its entrance on a motorway, an expressway, a
-- dual-carriageway trunk road, a tunnel or a bridge, however near that passes.
local function has_entrances(way, highway)
  return not (
    highway:find("^motorway") or (highway:find("^trunk") and is_tagged(way, "oneway"))
    or is_tagged(way, "motorroad") or is_tagged(way, "tunnel") or is_tagged(way, "bridge")
  )
end

-- Set a way's access and speeds. Its routing weight is its travel time.
local function process_truck_way(profile, way, result, relations)
  local highway = way:get_value_by_key("highway")
  if not highway or way:get_value_by_key("route") == "ferry" then return end
  car.process_way(profile, simplified(profile, way), result, relations)
  result.is_startpoint = result.is_startpoint and has_entrances(way, highway)

  for _, direction in ipairs(DIRECTIONS) do
    -- The car profile derives the speed from the speed limit. Here a limit can only lower the class's speed.
    local stated = way:get_value_by_key("maxspeed:hgv:" .. direction) or way:get_value_by_key("maxspeed:hgv")
    local limit = Measure.get_max_speed(stated) or 0
    local speed = math.min(result[direction .. "_speed"], speeds[highway] or profile.default_speed)
    speed = limit > 0 and math.min(speed, limit) or speed
    if speed > 0 then
      -- The car profile would add weight to narrow roads, but carriers take the fastest route.
      result[direction .. "_speed"], result[direction .. "_rate"] = speed, speed / 3.6
    end
  end
  if result.duration > 0 then result.weight = result.duration end
end

local function may_be_obstacle(node)
  local get = node.get_value_by_key
  return get(node, "barrier") or get(node, "highway")
end

-- Make a node a barrier if the truck may not pass it, or a gate with a weight if only local traffic may.
local function process_truck_node(profile, node, result, relations)
  local tags = Restrictions.of_node(node)
  local access = tags and Restrictions.access(profile, tags, "forward")
  if access == "no" then
    obstacle_map:add(node, Obstacle.new(obstacle_type.barrier))
  elseif access == "destination" or access == "delivery" then
    obstacle_map:add(node, Obstacle.new(obstacle_type.gate, obstacle_direction.both, 0, 1))
  elseif tags or may_be_obstacle(node) then
    car.process_node(profile, node, result, relations)
  end
end

-- Give OSRM's largest weight to a turn that enters or leaves a road for local traffic, or that passes a gate for it.
-- A truck then uses such a road to reach a stop, but not as a short cut.
local function process_truck_turn(profile, turn)
  car.process_turn(profile, turn)
  local is_local = turn.source_restricted ~= turn.target_restricted
  for _, obstacle in pairs(obstacle_map:get(turn.from, turn.via)) do
    is_local = is_local or obstacle.weight > 0
  end
  if is_local then turn.weight = constants.max_turn_weight end
end

return {
  setup = setup_truck,
  process_way = process_truck_way,
  process_node = process_truck_node,
  process_turn = process_truck_turn,
}
