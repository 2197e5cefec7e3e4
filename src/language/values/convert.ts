// Converts a value to a boolean, a number or a duration. It is lenient, because YAML and requests often give these as
// text.
import { Duration, parseDuration } from "./duration.ts";
import { asText } from "./text.ts";
import { Bytes, isNumeric, isTruthy, type Value } from "./values.ts";

const TRUE_WORDS = /^(?:true|yes|on|1)$/i;
const FALSE_WORDS = /^(?:false|no|off|0|)$/i;
const DECIMAL = /^[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d+)?$/;

/** Reads a boolean, a number, or one of `true yes on 1` and `false no off 0 ""` in any case. */
export function toBoolean(value: Value): boolean | undefined {
  if (typeof value === "boolean" || isNumeric(value)) return isTruthy(value);
  const word = asText(value)?.trim();
  if (word === undefined) return undefined;
  if (TRUE_WORDS.test(word)) return true;
  return FALSE_WORDS.test(word) ? false : undefined;
}

/** Reads a finite number, or text that holds one in decimal. */
export function toNumber(value: Value): number | undefined {
  if (typeof value === "number") return Number.isFinite(value) ? value : undefined;
  if (value instanceof Bytes) return undefined;
  const digits = isNumeric(value) ? String(value) : asText(value)?.trim();
  return digits !== undefined && DECIMAL.test(digits) ? toNumber(Number(digits)) : undefined;
}

/** Reads a duration that is not negative. A bare number is seconds, and a day, as in `7d`, is 24 hours. */
export function toMilliseconds(value: Value): number | undefined {
  const seconds = toNumber(value);
  if (seconds !== undefined) return seconds < 0 ? undefined : toNumber(Math.round(seconds * 1e9) / 1e6);
  const duration =
    value instanceof Duration ? value : parseDuration(daysAsHours(asText(value)?.trim() ?? ""));
  return duration && duration.nanoseconds >= 0n ? Number(duration.nanoseconds) / 1e6 : undefined;
}

function daysAsHours(text: string): string {
  return text.replace(/^(\d{1,9}(?:\.\d{1,3})?)d/, (_, days: string) => `${(Number(days) * 24).toFixed(3)}h`);
}

/** As in `250ms` and `1m30s`. */
export function formatMilliseconds(milliseconds: number): string {
  return String(new Duration(BigInt(Math.round(milliseconds * 1e6))));
}
