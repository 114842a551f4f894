-- OSRM's own car profile, changed into a truck's. The global table `truck` is written in front of this file.
api_version = 4

package.path = truck.profiles .. "/?.lua;" .. package.path
local car = require("car")

-- km/h on a road with no stated limit. Italy allows a truck over 12 t 80 on motorways and 70 on other roads.
local speeds = {
  motorway = 80, motorway_link = 40, trunk = 70, trunk_link = 35, primary = 58, primary_link = 28,
  secondary = 50, secondary_link = 24, tertiary = 38, tertiary_link = 20, unclassified = 24, residential = 22,
  living_street = 8, service = 12,
}

local function setup_truck()
  local profile = car.setup()
  profile.vehicle_height, profile.vehicle_width, profile.vehicle_length = truck.height, truck.width, truck.length
  profile.vehicle_weight = truck.weight * 1000
  profile.vehicle_max_speed = truck.max_speed
  profile.speeds = Sequence { highway = speeds }
  -- `motorcar` often stands for cars and anything larger, so it holds for a truck unless `hgv` says otherwise.
  profile.access_tags_hierarchy = Sequence { "hgv", "motorcar", "motor_vehicle", "vehicle", "access" }
  profile.restrictions = Sequence { "hgv", "motor_vehicle", "vehicle" }
  -- A day's round takes no ferry, and no road class is ever excluded at query time.
  profile.route_speeds = {}
  profile.excludable = Sequence {}
  -- A truck turns round at a stop, as the table of times assumes.
  profile.properties.continue_straight_at_waypoint = false
  return profile
end

local function process_truck_way(profile, way, result, relations)
  car.process_way(profile, way, result, relations)

  local limit = Measure.get_max_weight(way:get_value_by_key("maxweight:hgv") or way:get_value_by_key("maxweightrating:hgv"))
  if way:get_value_by_key("route") == "ferry" or (limit and limit < profile.vehicle_weight) then
    result.forward_mode, result.backward_mode = mode.inaccessible, mode.inaccessible
    return
  end

  -- A limit that is stated for cars does not let a truck go faster than its own.
  local fastest = Measure.get_max_speed(way:get_value_by_key("maxspeed:hgv") or "")
    or (way:get_value_by_key("highway") == "motorway" and speeds.motorway or speeds.trunk)
  for _, direction in ipairs { "forward", "backward" } do
    local speed = result[direction .. "_speed"]
    if speed > fastest and fastest > 0 then
      result[direction .. "_speed"] = fastest
      result[direction .. "_rate"] = result[direction .. "_rate"] * fastest / speed
    end
  end
end

return {
  setup = setup_truck,
  process_way = process_truck_way,
  process_node = car.process_node,
  process_turn = car.process_turn,
}
