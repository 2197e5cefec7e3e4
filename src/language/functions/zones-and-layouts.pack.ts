// Named time zones, and times written in Go's layouts, which spell out Mon Jan 2 15:04:05 MST 2006.
import { ArgumentError } from "../errors.ts";
import {
  formatOffset,
  fractionOf,
  isValidClock,
  LOCAL,
  parseRfc3339,
  Time,
  UTC,
  type WallClock,
  Zone,
  zoneOfOffset,
} from "../values/time.ts";

const MONTHS = "January February March April May June July August September October November December".split(
  " ",
);
const DAYS = "Sunday Monday Tuesday Wednesday Thursday Friday Saturday".split(" ");
const FIELD =
  /(January|Jan|Monday|Mon|MST|2006|[-Z]07(?::?00)?|0[1-6]|15|_2(?!006)|[1-5]|PM|pm|[.,](?:0+|9+)(?!\d))/;
const USUAL_LAYOUTS = [
  "2006-01-02",
  "15:04:05",
  "2006-01-02 15:04:05",
  "2006-01-02T15:04:05",
  "02 Jan 06 15:04 MST",
  "Monday, 02-Jan-06 15:04:05 MST",
  "Mon, 02 Jan 2006 15:04:05 MST",
];

class NamedZone extends Zone {
  readonly #offsets: Intl.DateTimeFormat;

  constructor(name: string) {
    super(name);
    this.#offsets = new Intl.DateTimeFormat("en-US", { timeZone: name, timeZoneName: "longOffset" });
  }

  override offsetAt(unixSeconds: number): number {
    const written = /[+-]\d\d:\d\d/.exec(this.#offsets.format(unixSeconds * 1000))?.[0];
    return written ? (zoneOfOffset(written)?.offsetAt(0) ?? 0) : 0;
  }

  override abbreviationAt(unixSeconds: number): string {
    // Each locale abbreviates only the zones that are usual in it.
    const names = ["en-US", "en-GB", "en-AU", "en-IN"].map((locale) => {
      const format = new Intl.DateTimeFormat(locale, { timeZone: this.name, timeZoneName: "short" });
      return format.formatToParts(unixSeconds * 1000).at(-1)?.value ?? "";
    });
    return names.find((name) => /^[A-Z]+$/.test(name)) ?? "";
  }
}

const zones = new Map<string, Zone>([
  ["", UTC],
  ["utc", UTC],
  ["local", LOCAL],
]);

export function zoneNamed(name: string): Zone {
  try {
    const zone = zones.get(name.toLowerCase()) ?? new NamedZone(name);
    zones.set(name.toLowerCase(), zone);
    return zone;
  } catch {
    throw new ArgumentError("the time zone is unknown; write a name such as Europe/Oslo");
  }
}

const pad = (number: number, width = 2): string => String(number).padStart(width, "0");

export function formatTime(time: Time, layout: string): string {
  const shown = time.shown();
  const [year, month, day, hour] = [
    shown.getUTCFullYear(),
    shown.getUTCMonth(),
    shown.getUTCDate(),
    shown.getUTCHours(),
  ];
  const numbers = [month + 1, day, hour % 12 || 12, shown.getUTCMinutes(), shown.getUTCSeconds(), year % 100];

  function write(field: string): string {
    if (/^0?[1-6]$/.test(field)) return pad(numbers[Number(field) - 1] as number, field.length);
    if (field === "2006") return pad(year, 4);
    if (field === "15") return pad(hour);
    if (field === "_2") return String(day).padStart(2);
    if (field === "PM" || field === "pm")
      return hour < 12 ? field.replace("P", "A").replace("p", "a") : field;
    if (field === "MST") return abbreviationOf(time) || formatOffset(time.offset, "");
    if (/^[JM]/.test(field)) {
      const name = (field[0] === "J" ? MONTHS[month] : DAYS[shown.getUTCDay()]) as string;
      return field.length === 3 ? name.slice(0, 3) : name;
    }
    if (/^[.,]/.test(field)) {
      const fraction = (field[0] + pad(Number(time.fraction), 9)).slice(0, field.length);
      return field[1] === "0" ? fraction : fraction.replace(/[.,]?0*$/, "");
    }
    if (field[0] === "Z" && time.offset === 0) return "Z";
    return formatOffset(time.offset, field.includes(":") ? ":" : "").slice(0, field.length);
  }

  return layout
    .split(FIELD)
    .map((part, index) => (index % 2 === 0 ? part : write(part)))
    .join("");
}

function abbreviationOf({ zone, unixSeconds }: Time): string {
  const named = zone === LOCAL ? zoneNamed(new Intl.DateTimeFormat().resolvedOptions().timeZone ?? "") : zone;
  return named.abbreviationAt(unixSeconds);
}

/** Without a layout, tries the usual ones. `zone` applies where the text names none. */
export function parseTime(text: string, layout: string | undefined, zone: Zone): Time {
  let time = layout === undefined ? parseRfc3339(text) : undefined;
  for (const each of layout === undefined ? USUAL_LAYOUTS : [layout])
    time ??= new TimeReader(text, zone).read(each);
  if (time) return time;
  throw new ArgumentError(
    layout === undefined
      ? "the text is not a time such as 2030-01-31 or 2030-01-31T08:05:00Z"
      : "the text is not a time in that layout",
  );
}

const CLOCK_KEYS = ["month", "day", "hour", "minute", "second"] as const;

class TimeReader {
  readonly #clock: WallClock = { year: 0, month: 1, day: 1, hour: 0, minute: 0, second: 0 };
  #rest: string;
  #zone: Zone | undefined;
  #fraction = 0n;
  #half: string | undefined;
  #failed = false;

  constructor(text: string, zone: Zone) {
    this.#rest = text;
    this.#zone = zone;
  }

  read(layout: string): Time | undefined {
    const parts = layout.split(FIELD);
    for (const [index, part] of parts.entries()) {
      if (index % 2 === 1) this.#readField(part, parts[index + 1] ?? "");
      else if (this.#rest.startsWith(part)) this.#rest = this.#rest.slice(part.length);
      else return undefined;
    }
    const clock = this.#clock;
    if (this.#half) clock.hour = (clock.hour % 12) + (this.#half === "pm" ? 12 : 0);
    if (this.#failed || this.#rest !== "" || !this.#zone || !isValidClock(clock)) return undefined;
    return Time.at(clock, this.#fraction, this.#zone);
  }

  #take(pattern: RegExp): string {
    const found = pattern.exec(this.#rest)?.[0];
    this.#failed ||= found === undefined;
    this.#rest = this.#rest.slice(found?.length ?? 0);
    return found ?? "";
  }

  #readField(field: string, following: string): void {
    const clock = this.#clock;
    if (field === "2006") clock.year = Number(this.#take(/^\d{4}/));
    else if (field === "06") clock.year = ((Number(this.#take(/^\d\d/)) + 31) % 100) + 1969;
    else if (field === "15") clock.hour = Number(this.#take(/^\d\d?/));
    else if (field === "_2") clock.day = Number(this.#take(/^ ?\d\d?/));
    else if (field === "PM" || field === "pm") this.#half = this.#take(/^[ap]m/i).toLowerCase();
    else if (field === "MST") this.#readAbbreviation();
    else if (field[0] === "J") clock.month = this.#readName(MONTHS, field) + 1;
    else if (field[0] === "M") this.#readName(DAYS, field);
    else if (/^[.,]/.test(field)) this.#readFraction();
    else if (/^[-Z]/.test(field)) this.#zone = zoneOfOffset(this.#take(/^(?:Z|[+-]\d\d(?::?\d\d)?)/));
    else {
      const key = CLOCK_KEYS[Number(field) - 1] as keyof WallClock;
      clock[key] = Number(this.#take(field.length === 2 ? /^\d\d/ : /^\d\d?/));
      if (key === "second" && !/^[.,]/.test(following)) this.#readFraction();
    }
  }

  #readFraction(): void {
    const digits = this.#take(/^(?:[.,]\d+)?/).slice(1);
    if (digits) this.#fraction = fractionOf(digits);
  }

  #readName(names: readonly string[], field: string): number {
    const spellings = names.map((name) => (field.length === 3 ? name.slice(0, 3) : name).toLowerCase());
    return spellings.indexOf(this.#take(new RegExp(`^(?:${spellings.join("|")})`, "i")).toLowerCase());
  }

  // Abbreviations such as CST are ambiguous, so only UTC, GMT and an offset override the caller's zone.
  #readAbbreviation(): void {
    const written = this.#take(/^(?:[A-Z]{3,5}|[+-]\d{4})/);
    if (written === "UTC" || written === "GMT") this.#zone = UTC;
    else if (/^[+-]/.test(written)) this.#zone = zoneOfOffset(written);
  }
}
