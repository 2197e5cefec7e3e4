// Rounds a number by its decimal digits, as on paper. In binary, 1.005 is a little less, and would round down.
import { ArgumentError } from "../errors.ts";
import type { Value } from "../values/values.ts";
import { integerOf, numberOf } from "./builtin.ts";

const MOST_PLACES = 20;
/** The significant digits that a float always holds. Later ones may be noise, as in 1.15 * 3 = 3.4499999999999997. */
const RELIABLE_DIGITS = 15;

/** The number as text with exactly that many decimals. A half rounds away from zero. */
export function toFixed(value: Value, decimals: Value): string {
  const places = integerOf(decimals);
  if (places < 0 || places > MOST_PLACES)
    throw new ArgumentError(`the places must be from 0 to ${MOST_PLACES}`);
  const units = typeof value === "bigint" ? value * 10n ** BigInt(places) : unitsOf(numberOf(value), places);
  const digits = String(units < 0n ? -units : units).padStart(places + 1, "0");
  const sign = units < 0n ? "-" : "";
  return places === 0 ? sign + digits : `${sign}${digits.slice(0, -places)}.${digits.slice(-places)}`;
}

/** The number in units of its last place: 1.005 to two places is 101. */
function unitsOf(number: number, places: number): bigint {
  const size = Math.abs(number);
  const keepsFewDigits = size < 10 ** (RELIABLE_DIGITS - 1 - places);
  const written = size.toExponential(keepsFewDigits ? RELIABLE_DIGITS - 1 : undefined);
  const [mantissa = "", exponent] = written.split("e");
  const digits = mantissa.replace(".", "");
  const shift = Number(exponent) + 1 - digits.length + places;
  const scale = 10n ** BigInt(Math.abs(shift));
  const units = shift >= 0 ? BigInt(digits) * scale : (BigInt(digits) + scale / 2n) / scale;
  return number < 0 ? -units : units;
}
