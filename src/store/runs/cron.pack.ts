// Reads a schedule's cron line. cron-parser says which readings of a clock match the line. The step from a clock's
// reading to a moment is taken here, because cron-parser's own answer around a change of daylight saving time
// depends on where its search began, and a process may begin anywhere.
import { CronDate, type CronExpression, CronExpressionParser } from "cron-parser";
import { messageOf } from "../../platform/errors.ts";

const SECOND = 1000;
const MINUTE = 60 * SECOND;
const DAY = 24 * 60 * MINUTE;
const NEVER_FIRES = "it never fires, because no date matches it";

/** Why `line` cannot be a schedule, in words that can follow a colon. */
export function problemWithCron(line: string): string | undefined {
  const fields = line.split(/\s+/).filter(Boolean);
  if (fields.length !== 5 && fields.length !== 6) {
    return `it has ${fields.length} ${fields.length === 1 ? "field" : "fields"}, and needs five (minute, hour, day of the month, month, day of the week), or six with the second first`;
  }
  if (fields.some((field) => /(^|[^a-z])h($|[^a-z])/i.test(field))) {
    return '"H" would pick a different time in each process, so write a number in its place';
  }
  try {
    return parsed(line).hasNext() ? undefined : NEVER_FIRES;
  } catch (error) {
    return inPlainWords(messageOf(error));
  }
}

/** Why `zone` cannot be a schedule's time zone, in words that can follow a colon. */
export function problemWithTimezone(zone: string): string | undefined {
  try {
    // cron-parser alone would also take "local", which is another zone on each machine.
    new Intl.DateTimeFormat("en", { timeZone: zone });
    offsetAt(Date.now(), zone);
    return undefined;
  } catch {
    return 'it is not the name of a time zone, such as "Europe/Amsterdam" or "UTC"';
  }
}

/**
 * The first tick that is later than `after`, in milliseconds since the epoch. A time that the clocks skip fires as if
 * they had not moved yet: 02:30 fires at 03:30. A time that they repeat fires the first time only, unless the line
 * names every hour, or several minutes of several hours.
 */
export function nextTick(line: string, zone: string, after: number): number {
  const expression = parsed(line);
  for (let from = after; ; ) {
    const tick = nearbyTick(expression, zone, from);
    if (tick <= from + DAY / 2) return tick;
    // The clocks may change before then, so look again from closer by.
    from = Math.max(from + DAY / 2, tick - DAY / 2);
  }
}

/** The next tick, knowing only of a change of the clocks that is within a day of `from`. */
function nearbyTick(expression: CronExpression, zone: string, from: number): number {
  const tickAfter = (moment: number, offset: number): number => {
    expression.reset(new Date(moment + offset));
    return expression.next().getTime() - offset;
  };
  const oldOffset = offsetAt(from - DAY, zone);
  const newOffset = offsetAt(from + DAY, zone);
  const byOldClock = tickAfter(from, oldOffset);
  if (oldOffset === newOffset) return byOldClock;

  const change = momentOfChange(from - DAY, from + DAY, zone);
  const oldClockEnds = change + Math.max(0, newOffset - oldOffset);
  const newClockStarts = change + (isInterval(expression) ? 0 : Math.max(0, oldOffset - newOffset));
  const byNewClock = tickAfter(Math.max(from, newClockStarts - 1), newOffset);
  return byOldClock < oldClockEnds ? Math.min(byOldClock, byNewClock) : byNewClock;
}

/** Whether the line means "every so often" and not a time of day. pg-boss draws the same line. */
function isInterval({ fields: { hour, minute } }: CronExpression): boolean {
  return hour.values.length === 24 || (hour.values.length > 1 && minute.values.length > 1);
}

/** The first moment with the offset that `latest` has. */
function momentOfChange(earliest: number, latest: number, zone: string): number {
  const newOffset = offsetAt(latest, zone);
  let [before, after] = [Math.floor(earliest / SECOND), Math.ceil(latest / SECOND)];
  while (after - before > 1) {
    const middle = Math.floor((before + after) / 2);
    if (offsetAt(middle * SECOND, zone) === newOffset) after = middle;
    else before = middle;
  }
  return after * SECOND;
}

function offsetAt(moment: number, zone: string): number {
  return new CronDate(new Date(moment), zone).getUTCOffset() * MINUTE;
}

/** UTC stands for a clock that never changes. */
function parsed(line: string): CronExpression {
  return CronExpressionParser.parse(line, { tz: "UTC", strict: false });
}

function inPlainWords(message: string): string {
  if (message.includes("explicit day of month")) return NEVER_FIRES;
  const [, value, least, most] = /got value (\S+) expected range (\d+)-(\d+)/.exec(message) ?? [];
  if (value) return `it has ${value} in a field that goes from ${least} to ${most}`;
  const reason = message.replace(/^(Constraint|Validation) error, /, "");
  return reason.charAt(0).toLowerCase() + reason.slice(1);
}
