# What the fleet dashboard shows, worked out once for all who look. It needs alerts.yml's memories.
groups:
  - name: dmdd-fleet
    interval: 1m
    rules:
      # Once for a unit that is both scraped and bridged.
      - record: state:dmdd_vehicles:count
        expr: sum by (state) (max by (device, state) (dmdd_state))

      - record: device_hold:dmdd_hold_info:top
        expr: topk(500, max by (device, hold) (dmdd_hold_info))

      - record: device_warning:dmdd_warning_info:top
        expr: topk(500, max by (device, warning) (dmdd_warning_info))

      - record: device:dmdd_array_temperature_celsius:top
        expr: topk(20, max by (device) (dmdd_array_temperature_celsius))

      - record: device:dmdd_headroom_celsius:bottom
        expr: |
          bottomk(20, min by (device) (
            dmdd_array_temperature_limit_celsius{limit="park_max"}
            - ignoring (limit) dmdd_guard_array_temperature_celsius
          ))

  - name: dmdd-fleet-slow
    interval: 4m
    rules:
      # To the nearer limit, as a share of the band. A parked rail is off.
      - record: device_rail:dmdd_rail_margin_ratio:bottom
        expr: |
          bottomk(20, min by (device, rail) (
            0.5 - abs(
              (dmdd_rail_volts - ignoring (bound) dmdd_rail_limit_volts{bound="min"})
              / (dmdd_rail_limit_volts{bound="max"} - ignoring (bound) dmdd_rail_limit_volts{bound="min"})
              - 0.5
            )
            and on (device) dmdd_state{state=~"running|derated"} == 1
          ))

      - record: fleet:dmdd_silent_vehicles:count
        expr: count(device:dmdd_silence:seconds > 600)

      - record: device:dmdd_silence_seconds:top
        expr: topk(20, device:dmdd_silence:seconds > 600)

      - record: device_budget:dmdd_life_budget_used_ratio:top
        expr: topk(20, last_over_time(device_budget:dmdd_life_budget_used:ratio[2h]))
