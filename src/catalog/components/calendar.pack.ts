// The `calendar` component: writes one event as an iCalendar (.ics) file.

import ical from "ical-generator";
import { writeOutputFile } from "../../actions/output-path.ts";
import { parseRfc3339 } from "../../language/values/time.ts";
import { UserError } from "../../platform/errors.ts";
import { DAY_MS } from "../../platform/timers.ts";
import type { Work } from "../call.ts";

interface Moment {
  /** For a day or a floating time, its UTC fields are what was written. */
  date: Date;
  kind: "day" | "floating" | "utc";
}

const ISO_8601 =
  /^(\d{4})-?(\d\d)-?(\d\d)(?:[T ](\d\d):?(\d\d)(?::?(\d\d)(?:[.,]\d+)?)?(?:(Z)|([+-]\d\d)(?::?(\d\d))?)?)?$/i;

export const work: Work = async (call) => {
  const [start, end] = [readMoment("start", call.needed("start")), readMoment("end", call.needed("end"))];
  if (start.kind !== end.kind)
    throw new UserError("start and end must both be dates, both have an offset, or both have none");
  if (end.date < start.date) throw new UserError("The event's end is before its start");
  const calendar = ical({ prodId: "//kdeps//calendar//EN" });
  calendar.createEvent({
    summary: cleaned(call.needed("title")),
    description: cleaned(call.text("description")) || null,
    start: start.date,
    // The end of a whole-day event is the day after its last.
    end: start.kind === "day" && +end.date === +start.date ? new Date(+end.date + DAY_MS) : end.date,
    allDay: start.kind === "day",
    floating: start.kind === "floating",
  });
  const ics = `${calendar.toString().trimEnd()}\r\n`;
  const path = await writeOutputFile(call.text("outputFile"), "event.ics", ics, call.context);
  return { ics, file: path, outputFile: path };
};

function cleaned(text: string): string {
  return text.replace(/\r\n?/g, "\n").replace(/[^\P{Cc}\n\t]/gu, "");
}

function readMoment(name: string, text: string): Moment {
  const [, year, month, day, hour, minute = "00", second = "00", utc, hours, minutes = "00"] =
    ISO_8601.exec(text.trim()) ?? [];
  const time = parseRfc3339(
    `${year}-${month}-${day}T${hour ?? "00"}:${minute}:${second}${hours ? `${hours}:${minutes}` : "Z"}`,
  );
  if (!time)
    throw new UserError(
      `${name} must be a date or time such as 2030-01-31T09:30:00, not ${JSON.stringify(text.slice(0, 40))}`,
    );
  return {
    date: new Date(time.unixSeconds * 1000),
    kind: hour === undefined ? "day" : utc || hours ? "utc" : "floating",
  };
}
