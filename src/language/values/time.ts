// Moments in time and their zones, with nanosecond precision as in Go.
import { ExpressionError } from "../errors.ts";
import { MILLISECOND, SECOND } from "./duration.ts";

/** A time zone with one offset. Zones of the IANA database extend it in zones-and-layouts.pack.ts. */
export class Zone {
  readonly name: string;
  readonly #offset: number;

  constructor(name: string, offsetSeconds = 0) {
    this.name = name;
    this.#offset = offsetSeconds;
  }

  /** Seconds east of UTC. */
  offsetAt(_unixSeconds: number): number {
    return this.#offset;
  }

  /** Such as `CET`; empty if the zone has none. */
  abbreviationAt(_unixSeconds: number): string {
    return this.name;
  }

  toString(): string {
    return this.name;
  }
}

export const UTC = new Zone("UTC");

/** The process's own zone, which `TZ` sets. */
class LocalZone extends Zone {
  override offsetAt(unixSeconds: number): number {
    return Math.round(-60 * new Date(unixSeconds * 1000).getTimezoneOffset());
  }
}

export const LOCAL: Zone = new LocalZone("Local");

/** What a calendar and a clock show. */
export interface WallClock {
  year: number;
  /** From 1. */
  month: number;
  day: number;
  hour: number;
  minute: number;
  second: number;
}

// A little less than a Date can hold, so that an offset can always be added.
const MAX_NANOSECONDS = 8_000_000_000_000n * SECOND;

/** A moment, and the zone in which it is shown. */
export class Time {
  /** Since 1970, UTC. */
  readonly nanoseconds: bigint;
  readonly zone: Zone;

  constructor(nanoseconds: bigint, zone: Zone = UTC) {
    if (nanoseconds > MAX_NANOSECONDS || nanoseconds < -MAX_NANOSECONDS) {
      throw new ExpressionError("The time is out of range");
    }
    this.nanoseconds = nanoseconds;
    this.zone = zone;
  }

  static now(): Time {
    return new Time(BigInt(Date.now()) * MILLISECOND, LOCAL);
  }

  /** The moment at which the zone shows `clock`. Fields past their range carry over. */
  static at(clock: WallClock, fraction: bigint, zone: Zone): Time {
    const shown = secondsOf(clock);
    if (!(Math.abs(shown) < MAX_NANOSECONDS / SECOND)) throw new ExpressionError("The time is out of range");
    const offset = zone.offsetAt(shown - zone.offsetAt(shown));
    return new Time(BigInt(shown - offset) * SECOND + fraction, zone);
  }

  /** Nanoseconds past the second. */
  get fraction(): bigint {
    return ((this.nanoseconds % SECOND) + SECOND) % SECOND;
  }

  get unixSeconds(): number {
    return Number((this.nanoseconds - this.fraction) / SECOND);
  }

  get offset(): number {
    return this.zone.offsetAt(this.unixSeconds);
  }

  /** A Date whose UTC fields are what this time's zone shows. */
  shown(): Date {
    return new Date((this.unixSeconds + this.offset) * 1000);
  }

  /** RFC 3339, with a fraction only if there is one. */
  toString(): string {
    const fraction = `.${String(this.fraction).padStart(9, "0")}`.replace(/\.?0*$/, "");
    const zone = this.offset === 0 ? "Z" : formatOffset(this.offset, ":");
    return this.shown().toISOString().slice(0, -".000Z".length) + fraction + zone;
  }
}

function secondsOf({ year, month, day, hour, minute, second }: WallClock): number {
  // Date.UTC would read the years 0 to 99 as 1900 to 1999.
  return new Date(0).setUTCFullYear(year, month - 1, day) / 1000 + hour * 3600 + minute * 60 + second;
}

export function isValidClock(clock: WallClock): boolean {
  const { month, day, hour, minute, second } = clock;
  if (month < 1 || month > 12 || hour > 23 || minute > 59 || second > 59) return false;
  return new Date(secondsOf(clock) * 1000).getUTCDate() === day;
}

export function formatOffset(seconds: number, separator: string): string {
  const minutes = Math.trunc(Math.abs(seconds) / 60);
  const parts = [Math.trunc(minutes / 60), minutes % 60].map((part) => String(part).padStart(2, "0"));
  return (seconds < 0 ? "-" : "+") + parts.join(separator);
}

/** The zone written as `Z`, `+02`, `+0200` or `+02:00`. */
export function zoneOfOffset(written: string): Zone | undefined {
  const digits = written.slice(1).replace(":", "");
  const hours = Number(digits.slice(0, 2));
  const minutes = Number(digits.slice(2));
  if (hours > 23 || minutes > 59) return undefined;
  const seconds = hours * 3600 + minutes * 60;
  return seconds === 0 ? UTC : new Zone("", written[0] === "-" ? -seconds : seconds);
}

/** The nanoseconds that the digits after a decimal point stand for. */
export function fractionOf(digits: string): bigint {
  return BigInt(digits.slice(0, 9).padEnd(9, "0"));
}

const RFC_3339 = /^(\d{4})-(\d\d)-(\d\d)T(\d\d):(\d\d):(\d\d)(?:\.(\d+))?(Z|[+-]\d\d:\d\d)$/i;

export function parseRfc3339(text: string): Time | undefined {
  const match = RFC_3339.exec(text);
  if (!match) return undefined;
  const [year = 0, month = 0, day = 0, hour = 0, minute = 0, second = 0] = match.slice(1, 7).map(Number);
  const clock = { year, month, day, hour, minute, second };
  const zone = zoneOfOffset(match[8] as string);
  return zone && isValidClock(clock) ? Time.at(clock, fractionOf(match[7] ?? ""), zone) : undefined;
}

/** From 1, for the UTC fields of a Date. */
export function dayOfYear(shown: Date): number {
  const newYear = new Date(0).setUTCFullYear(shown.getUTCFullYear(), 0, 1);
  return Math.floor((shown.getTime() - newYear) / 86_400_000) + 1;
}
