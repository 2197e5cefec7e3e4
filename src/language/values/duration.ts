export const MICROSECOND = 1000n;
export const MILLISECOND = 1_000_000n;
export const SECOND = 1_000_000_000n;
export const MINUTE = 60n * SECOND;
export const HOUR = 60n * MINUTE;

const UNITS: Record<string, bigint> = {
  ns: 1n,
  us: MICROSECOND,
  µs: MICROSECOND,
  μs: MICROSECOND,
  ms: MILLISECOND,
  s: SECOND,
  m: MINUTE,
  h: HOUR,
};

const PAIR = /(?=\.?\d)(\d{0,20})(?:\.(\d{0,20}))?(ns|[u\u00b5\u03bcm]s|[smh])/y;

/** A length of time. */
export class Duration {
  readonly nanoseconds: bigint;

  constructor(nanoseconds: bigint) {
    this.nanoseconds = nanoseconds;
  }

  /** As in `0s`, `250ms`, `1.5s` and `2h0m0s`. */
  toString(): string {
    const total = this.nanoseconds;
    if (total === 0n) return "0s";
    if (total < 0n) return `-${new Duration(-total)}`;
    if (total < MICROSECOND) return `${total}ns`;
    if (total < MILLISECOND) return `${inUnits(total, MICROSECOND)}µs`;
    if (total < SECOND) return `${inUnits(total, MILLISECOND)}ms`;
    const hours = total >= HOUR ? `${total / HOUR}h` : "";
    const minutes = total >= MINUTE ? `${(total % HOUR) / MINUTE}m` : "";
    return `${hours}${minutes}${inUnits(total % MINUTE, SECOND)}s`;
  }
}

function inUnits(nanoseconds: bigint, unit: bigint): string {
  // Adding the unit gives the remainder its leading zeros.
  const fraction = `${unit + (nanoseconds % unit)}`.slice(1).replace(/0+$/, "");
  return fraction ? `${nanoseconds / unit}.${fraction}` : `${nanoseconds / unit}`;
}

/** Reads number and unit pairs, such as `1h30m` or `-1.5s`. */
export function parseDuration(text: string): Duration | undefined {
  if (text === "0") return new Duration(0n);
  let total = 0n;
  PAIR.lastIndex = text[0] === "-" || text[0] === "+" ? 1 : 0;
  do {
    const pair = PAIR.exec(text);
    if (!pair) return undefined;
    const [, whole, fraction = "", unit = ""] = pair;
    total += (BigInt(whole + fraction) * (UNITS[unit] as bigint)) / 10n ** BigInt(fraction.length);
  } while (PAIR.lastIndex < text.length);
  return new Duration(text[0] === "-" ? -total : total);
}
