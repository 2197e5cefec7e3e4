// Times and durations: the functions that make them, and their methods.
import { pack } from "../../platform/bundle/packs.ts";
import { recalled } from "../context/outside.ts";
import { ArgumentError } from "../errors.ts";
import { add, asTime, compare, subtract } from "../expression/operators.ts";
import { HOUR, MICROSECOND, MILLISECOND, MINUTE, parseDuration, SECOND } from "../values/duration.ts";
import { dayOfYear, UTC } from "../values/time.ts";
import { Duration, fromBigInt, Time, type Value, Zone } from "../values/values.ts";
import { type Builtin, type Builtins, contextual, integerOf, pure, stringOf, wrongType } from "./builtin.ts";

const zonesAndLayouts = pack("language/functions/zones-and-layouts");

const timeOf = (value: Value): Time => asTime(value) ?? wrongType("a time", value);
const zoneOf = (value: Value): Zone =>
  value instanceof Zone ? value : zonesAndLayouts().zoneNamed(stringOf(value));

function durationOf(value: Value): Duration {
  const duration = value instanceof Duration ? value : parseDuration(stringOf(value));
  if (duration) return duration;
  throw new ArgumentError("a duration is written like 250ms or 1h30m, in the units ns, us, ms, s, m and h");
}

function date(text: Value, layout?: Value, zone: Value = UTC): Time {
  if (text instanceof Time) return text;
  return zonesAndLayouts().parseTime(
    stringOf(text),
    layout === undefined ? layout : stringOf(layout),
    zoneOf(zone),
  );
}

function addDate(value: Value, years: Value, months: Value, days: Value): Time {
  const time = timeOf(value);
  const shown = time.shown();
  const clock = {
    year: shown.getUTCFullYear() + integerOf(years),
    month: shown.getUTCMonth() + 1 + integerOf(months),
    day: shown.getUTCDate() + integerOf(days),
    hour: shown.getUTCHours(),
    minute: shown.getUTCMinutes(),
    second: shown.getUTCSeconds(),
  };
  return Time.at(clock, time.fraction, time.zone);
}

const ofTime = (read: (time: Time) => Value): Builtin => pure(1, 1, (time) => read(timeOf(time)));
const ofClock = (read: (shown: Date) => number): Builtin => ofTime((time) => read(time.shown()));
const ofOrder = (test: (order: number) => boolean): Builtin =>
  pure(2, 2, (time, other) => test(compare(timeOf(time), timeOf(other), "<")));
const inFractional = (unit: bigint): Builtin =>
  pure(1, 1, (duration) => Number(durationOf(duration).nanoseconds) / Number(unit));
const inWhole = (unit: bigint): Builtin =>
  pure(1, 1, (duration) => fromBigInt(durationOf(duration).nanoseconds / unit));

export const TIME_FUNCTIONS: Builtins = {
  now: contextual(0, 0, (scope) => recalled(scope, "now", Time.now)),
  date: pure(1, 3, date),
  duration: pure(1, 1, durationOf),
  timezone: pure(1, 1, zoneOf),
};

/** Methods of times and durations. In `x.Add(d)`, `x` is the first argument. */
export const TIME_METHODS: Builtins = {
  Year: ofClock((shown) => shown.getUTCFullYear()),
  Month: ofClock((shown) => shown.getUTCMonth() + 1),
  Day: ofClock((shown) => shown.getUTCDate()),
  Hour: ofClock((shown) => shown.getUTCHours()),
  Minute: ofClock((shown) => shown.getUTCMinutes()),
  Second: ofClock((shown) => shown.getUTCSeconds()),
  Weekday: ofClock((shown) => shown.getUTCDay()),
  YearDay: ofClock(dayOfYear),
  Unix: ofTime((time) => time.unixSeconds),
  UnixMilli: ofTime((time) => time.unixSeconds * 1000 + Number(time.fraction / MILLISECOND)),
  UnixNano: ofTime((time) => fromBigInt(time.nanoseconds)),
  UTC: ofTime((time) => new Time(time.nanoseconds)),
  In: pure(2, 2, (time, zone) => new Time(timeOf(time).nanoseconds, zoneOf(zone))),
  Add: pure(2, 2, (time, duration) => add(timeOf(time), durationOf(duration))),
  Sub: pure(2, 2, (time, other) => subtract(timeOf(time), timeOf(other))),
  Before: ofOrder((order) => order < 0),
  After: ofOrder((order) => order > 0),
  Equal: ofOrder((order) => order === 0),
  AddDate: pure(4, 4, addDate),
  Format: pure(2, 2, (time, layout) => zonesAndLayouts().formatTime(timeOf(time), stringOf(layout))),
  String: pure(1, 1, (value) =>
    String(value instanceof Duration || value instanceof Zone ? value : timeOf(value)),
  ),
  Hours: inFractional(HOUR),
  Minutes: inFractional(MINUTE),
  Seconds: inFractional(SECOND),
  Milliseconds: inWhole(MILLISECOND),
  Microseconds: inWhole(MICROSECOND),
  Nanoseconds: inWhole(1n),
};
