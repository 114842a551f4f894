-- OSRM's own car profile, changed into a truck's. The global table `truck` is written in front of this file.
api_version = 4

package.path = truck.profiles .. "/?.lua;" .. truck.folder .. "/?.lua;" .. package.path
local car = require("car")
local Restrictions = require("restrictions")

-- km/h on a free road of each class. Italy allows a truck over 12 t 80 on motorways and 70 on other roads.
local speeds = {
  motorway = 80, motorway_link = 40, trunk = 70, trunk_link = 35, primary = 58, primary_link = 28,
  secondary = 50, secondary_link = 24, tertiary = 38, tertiary_link = 20, unclassified = 24, residential = 22,
  living_street = 8, service = 12,
}
local DIRECTIONS = { "forward", "backward" }

local function setup_truck()
  local profile = car.setup()
  profile.vehicle_height, profile.vehicle_width, profile.vehicle_length = truck.height, truck.width, truck.length
  profile.vehicle_weight = truck.weight * 1000
  profile.vehicle_max_speed = truck.max_speed
  profile.speeds = Sequence { highway = speeds }
  profile.access_tags_hierarchy = Restrictions.MODES
  profile.restrictions = Sequence { "hgv", "motor_vehicle", "vehicle" }
  -- A day's round takes no ferry, and no road class is ever excluded at query time.
  profile.route_speeds = {}
  profile.excludable = Sequence {}
  -- A truck turns round at a stop, as the table of times assumes.
  profile.properties.continue_straight_at_waypoint = false
  return profile
end

-- The way as the car profile should see it: its limits and conditions boiled down to one access tag a direction.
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

-- No gate opens on to a motorway, a dual carriageway, a tunnel or a viaduct, however near it passes.
local function has_entrances(way, highway)
  return not (
    highway:find("^motorway") or (highway:find("^trunk") and is_tagged(way, "oneway"))
    or is_tagged(way, "motorroad") or is_tagged(way, "tunnel") or is_tagged(way, "bridge")
  )
end

local function process_truck_way(profile, way, result, relations)
  local highway = way:get_value_by_key("highway")
  if not highway or way:get_value_by_key("route") == "ferry" then return end
  car.process_way(profile, simplified(profile, way), result, relations)
  result.is_startpoint = result.is_startpoint and has_entrances(way, highway)

  for _, direction in ipairs(DIRECTIONS) do
    -- The car profile turns a limit into the speed. Here a limit can only slow a truck down.
    local stated = way:get_value_by_key("maxspeed:hgv:" .. direction) or way:get_value_by_key("maxspeed:hgv")
    local limit = Measure.get_max_speed(stated) or 0
    local speed = math.min(result[direction .. "_speed"], speeds[highway] or profile.default_speed)
    speed = limit > 0 and math.min(speed, limit) or speed
    if speed > 0 then
      -- It also shuns narrow roads without slowing down on them. Carriers take the quickest.
      result[direction .. "_speed"], result[direction .. "_rate"] = speed, speed / 3.6
    end
  end
  if result.duration > 0 then result.weight = result.duration end
end

local function may_be_obstacle(node)
  local get = node.get_value_by_key
  return get(node, "barrier") or get(node, "highway")
end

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

-- A road or a gate that is for local traffic weighs as much as OSRM allows, on the way in and on the way out.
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
