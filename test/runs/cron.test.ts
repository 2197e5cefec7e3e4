import assert from "node:assert/strict";
import { test } from "node:test";
import { CronExpressionParser } from "cron-parser";
import { nextTick, problemWithCron, problemWithTimezone } from "../../src/store/runs/cron.pack.ts";

const MINUTE = 60_000;

function ticks(line, zone, from, count) {
  let time = Date.parse(from);
  return Array.from({ length: count }, () => {
    time = nextTick(line, zone, time);
    return new Date(time).toISOString().replace(":00.000Z", "Z");
  });
}

test("lines of five or six fields are taken", () => {
  for (const line of [
    "* * * * *",
    "*/5 * * * * *",
    " 0 9  * * MON-FRI ",
    "0 0 * * THU",
    "0 0 29 2 *",
    "0 0 L * *",
  ]) {
    assert.equal(problemWithCron(line), undefined, line);
  }
});

test("a wrong line is refused with the reason", () => {
  for (const [line, reason] of [
    ["", /0 fields, and needs five/],
    ["@daily", /1 field, and needs five/],
    ["* * * *", /4 fields/],
    ["* * * * * * *", /7 fields/],
    ["61 * * * *", /61 in a field that goes from 0 to 59/],
    ["0 0 30 2 *", /never fires/],
    ["0 0 31 4,6 *", /never fires/],
    ["H * * * *", /"H" would pick a different time/],
    ["0 1,H(2-5) * * *", /"H"/],
    ["*/0 * * * *", /every 0/],
    ["0 0 * * FUN", /fun/i],
  ]) {
    assert.match(problemWithCron(line) ?? "taken", reason, line);
  }
});

test("a time zone must be the same one on every machine", () => {
  for (const zone of ["UTC", "Europe/Amsterdam", "Asia/Kolkata"])
    assert.equal(problemWithTimezone(zone), undefined);
  for (const zone of ["", "local", "system", "America/New_Yrok"]) {
    assert.match(problemWithTimezone(zone) ?? "taken", /not the name of a time zone/, zone);
  }
});

test("on ordinary days, ticks are cron-parser's own", () => {
  for (const line of [
    "*/20 * * * * *",
    "15 9 * * 1-5",
    "0 12 1 * *",
    "0 12 13 * 5",
    "0 12 29 2 *",
    "0 8 * * 1#2",
  ]) {
    for (const tz of ["UTC", "America/New_York", "Asia/Kathmandu"]) {
      const currentDate = "2026-01-15T10:00:00.500Z";
      const expected = CronExpressionParser.parse(line, { tz, currentDate }).take(6);
      assert.deepEqual(
        ticks(line, tz, currentDate, 6).map(Date.parse),
        expected.map((date) => date.getTime()),
        `${line} in ${tz}`,
      );
    }
  }
});

test("a time that the clocks skip or repeat fires once, wherever the search begins", () => {
  for (const [line, zone, ...expected] of [
    ["30 2 * * *", "America/New_York", "2026-03-07T07:30Z", "2026-03-08T07:30Z", "2026-03-09T06:30Z"],
    ["30 1 * * *", "America/New_York", "2026-10-31T05:30Z", "2026-11-01T05:30Z", "2026-11-02T06:30Z"],
    ["30 2 * * *", "Europe/Amsterdam", "2026-03-28T01:30Z", "2026-03-29T01:30Z", "2026-03-30T00:30Z"],
    ["30 2 * * *", "Europe/Amsterdam", "2026-10-24T00:30Z", "2026-10-25T00:30Z", "2026-10-26T01:30Z"],
    // Here the clocks skip midnight, and below they move by half an hour.
    ["30 0 * * *", "America/Havana", "2026-03-07T05:30Z", "2026-03-08T05:30Z", "2026-03-09T04:30Z"],
    ["45 1 * * *", "Australia/Lord_Howe", "2026-04-03T14:45Z", "2026-04-04T14:45Z", "2026-04-05T15:15Z"],
  ]) {
    const [first, second, third] = expected.map(Date.parse);
    for (let from = second - 180 * MINUTE; from < second + 180 * MINUTE; from += 15 * MINUTE) {
      assert.equal(
        nextTick(line, zone, from),
        from < second ? second : third,
        `${zone} from ${new Date(from).toISOString()}`,
      );
    }
    assert.equal(nextTick(line, zone, first), second);
  }
});

test("a yearly time in the skipped or the repeated hour is found from months before", () => {
  assert.deepEqual(ticks("30 2 8 3 *", "America/New_York", "2025-07-01T00:00Z", 1), ["2026-03-08T07:30Z"]);
  assert.deepEqual(ticks("30 1 1 11 *", "America/New_York", "2026-01-01T00:00Z", 2), [
    "2026-11-01T05:30Z",
    "2027-11-01T05:30Z",
  ]);
});

test("a schedule of every minute or every hour keeps its pace through both changes", () => {
  for (const from of ["2026-03-08T06:00Z", "2026-11-01T05:00Z"]) {
    for (const [line, pace, count] of [
      ["* * * * *", MINUTE, 130],
      ["0 * * * *", 60 * MINUTE, 4],
    ]) {
      assert.deepEqual(
        ticks(line, "America/New_York", from, count).map(Date.parse),
        Array.from({ length: count }, (_, index) => Date.parse(from) + (index + 1) * pace),
      );
    }
  }
});
