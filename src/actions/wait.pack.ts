import { defineAction } from "../engine/action.ts";
import { resolveTime } from "../engine/resource/loop.ts";
import { hasTemplate } from "../language/expression/template-scanner.ts";
import { duration, input } from "../language/fields.ts";
import { toText } from "../language/values/text.ts";
import { type JsonMap, Time, type Value } from "../language/values/values.ts";
import type { BlockProblem } from "../plan/action-definition.ts";
import { messageOf, UserError } from "../platform/errors.ts";

const NEEDS_ONE = 'wait needs either "time" or "until"';
// The last moment of the year 9999. Later ones have no RFC 3339 form, and PostgreSQL's timestamps end too.
const LATEST_TIME = 253_402_300_799_000;

export const action = defineAction({
  key: "wait",
  description: "Pauses the run. A background run holds no worker meanwhile.",
  fields: {
    time: duration("How long to wait."),
    until: input("The moment to wait for, such as 09:30, 2030-01-31 or 2030-01-31T09:30:00Z."),
  },
  check: checkBlock,
  async run({ time, until = null }, context) {
    if (time === undefined && (until === null || until === ""))
      throw new UserError(`${NEEDS_ONE}, and it is empty`);
    const now = context.now();
    const end = time === undefined ? momentOf(until, now) : now + time;
    if (end > LATEST_TIME) throw new UserError("wait cannot last past the year 9999");
    await context.waitUntil(end);
    return { waited: time ?? Math.max(0, end - now) };
  },
});

function momentOf(until: Value, now: number): number {
  if (until instanceof Time) return Number(until.nanoseconds / 1_000_000n);
  return resolveTime(toText(until), new Date(now), "wait.until");
}

function checkBlock({ time, until }: JsonMap): BlockProblem[] {
  if ((time === undefined) === (until === undefined)) return [{ message: NEEDS_ONE }];
  try {
    if (until && !hasTemplate(toText(until))) momentOf(until, Date.now());
    return [];
  } catch (error) {
    return [{ message: messageOf(error), path: ["until"] }];
  }
}
