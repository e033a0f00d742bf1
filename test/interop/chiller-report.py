"""A report's figures for the chiller alerts, counted minute by minute with nothing but the standard library."""
import csv
import json
import sys
from collections import Counter
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

folder, zone, until, days = sys.argv[1], ZoneInfo(sys.argv[2]), datetime.fromisoformat(sys.argv[3]), int(sys.argv[4])


def minute_of(clock, clock_zone):
    return int(clock.replace(tzinfo=clock_zone).timestamp()) // 60


with open(f"{folder}/alert_events.csv", encoding="utf-8-sig") as file:
    alerts = [
        {**row, **{name: minute_of(datetime.strptime(row[name], "%m/%d/%y %H:%M"), ZoneInfo("UTC")) for name in ("start_time", "end_time")}}
        for row in csv.DictReader(file)
    ]


def figures(own, last_day):
    end = last_day + timedelta(days=1)
    period = range(minute_of(end - timedelta(days=days), zone), minute_of(end, zone))
    down = {minute for each in own if each["rule_id"] != "RUL0021" for minute in range(each["start_time"], each["end_time"])}
    starts = [each["start_time"] for each in own if each["start_time"] in period]
    hours = sum(minute in down for minute in period) / 60
    stops = sum(minute in down and minute - 1 not in down for minute in period)
    held = []
    for chiller in {each["equipment_name"] for each in own}:
        lengths = {}
        for each in own:
            if each["equipment_name"] == chiller:
                lengths.setdefault(each["start_time"], []).append(each["end_time"] - each["start_time"])
        times = sorted(lengths)
        for first, following in zip(times, times[1:] + [period.stop]):
            minutes = len(range(max(first, period.start), min(following, period.stop)))
            held.append((minutes, sum(lengths[first]) / len(lengths[first])))
    held_minutes = sum(minutes for minutes, _ in held)
    return {
        "alerts": len(starts),
        "down": hours,
        "stops": stops,
        "floods": sum(count > 1 for count in Counter(minute // 60 for minute in starts).values()),
        "length": sum(minutes * value for minutes, value in held) / held_minutes if held_minutes else None,
        "mtbf": (len(period) / 60 - hours) / stops if stops else None,
    }


lines = {}
for name in ["Site", *{each["equipment_name"] for each in alerts}]:
    own = [each for each in alerts if name in ("Site", each["equipment_name"])]
    before = figures(own, until - timedelta(days=days))
    lines[name] = {**figures(own, until), **{f"{measure}_before": value for measure, value in before.items()}}
print(json.dumps(lines))
