// Converts values to the parameters that database drivers take, and the drivers' cells back to values.
import { tryParseJson } from "../language/values/json.ts";
import { asBytes, toText } from "../language/values/text.ts";
import { Bytes, Duration, isArray, isMap, type Value } from "../language/values/values.ts";
import type { Outcome } from "./database.ts";

export type Parameter = null | boolean | number | bigint | string | Buffer;

const LARGEST_RESULT = 64 * 1024 * 1024;
export const OVER_SIZE_LIMIT = "over the limit of 64 MiB";

/** A list or a map becomes JSON, and an action's result its content. */
export function toParameter(value: Value): Parameter {
  if (typeof value !== "object" || value === null) return value;
  return value instanceof Duration ? value.nanoseconds : (asBytes(value)?.buffer ?? toText(value));
}

/** Keeps rows up to the limits, and counts them all. */
export class RowCollector<Cell extends Value | Uint8Array = Value> {
  readonly #rows: Cell[][] = [];
  readonly #most: number;
  #count = 0;
  #size = 0;
  #cutAt: Outcome["cutAt"];

  constructor(maxRows: number) {
    this.#most = maxRows;
  }

  /** False once no more are kept. */
  add(row: Cell[]): boolean {
    if (++this.#count > this.#most) this.#cutAt ??= "maxRows";
    if (this.#cutAt) return false;
    for (const cell of row) this.#size += sizeOf(cell);
    if (this.#size > LARGEST_RESULT) this.#cutAt = "size";
    else this.#rows.push(row);
    return !this.#cutAt;
  }

  outcome(columns: string[], rowsAffected = this.#count, lastInsertID: number | bigint = 0): Outcome<Cell> {
    return { columns, rows: this.#rows, cutAt: this.#cutAt, rowsAffected, lastInsertID };
  }
}

function sizeOf(cell: Value | Uint8Array): number {
  if (typeof cell === "string" || cell instanceof Uint8Array) return cell.length + 8;
  if (cell instanceof Bytes) return cell.buffer.length + 8;
  const parts = isArray(cell) ? cell : isMap(cell) ? Object.values(cell) : [];
  // About what each part takes in JSON besides its text.
  return parts.reduce<number>((size, part) => size + sizeOf(part) - 6, 8);
}

/** JSON has no infinity, so that is a word. */
export function fromFloat(number: number): Value {
  return Number.isFinite(number) ? number : String(number);
}

/** JSON that is too deep to be a value stays text, since its statement may have committed already. */
export function fromJson(text: string): Value {
  const value = tryParseJson(text);
  return value === undefined ? text : value;
}

const TIMESTAMP = /^(\d{4}-\d\d-(\d\d))[ T](\d\d:\d\d:\d\d)(\.\d+)?(Z|[+-]\d\d(?::\d\d)?)?$/;

/** A database's timestamp as RFC 3339 in UTC, with all its digits. One without a zone counts as UTC. */
export function toRfc3339(text: string): string {
  const [, date = "", day = "", time, fraction = "", zone = "Z"] = TIMESTAMP.exec(text) ?? [];
  const moment = new Date(`${date}T${time}${zone.length === 3 ? `${zone}:00` : zone}`);
  // Date would move the 31st of February into March.
  const isReal =
    !Number.isNaN(moment.getTime()) && (day < "29" || new Date(date).getUTCDate() === Number(day));
  return isReal ? `${moment.toISOString().slice(0, -5)}${fraction.replace(/\.?0*$/, "")}Z` : text;
}
