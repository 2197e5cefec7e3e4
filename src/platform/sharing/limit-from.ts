import { UserError } from "../errors.ts";

/** Reads the variable that changes a limit. Undefined if it is not set. */
export function limitFrom(variable: string, text: string | undefined): number | undefined {
  if (!text) return undefined;
  if (/^[1-9]\d{0,14}$/.test(text)) return Number(text);
  throw new UserError(`${variable} must be a whole number from 1 up, but is ${JSON.stringify(text)}`);
}
